"""What Python prints for a dictionary of terms, for nested lists or for a numpy matrix. Nothing in it is run."""

import ast
import re
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._formats import scanner
from bitpeak._formats.definition import Blueprint, Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source, line_at
from bitpeak._formats.spelling import plain_signs
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

_GAP = rb"(?:\s++|#[^\n]*+)*+"
_STRING = rb"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
_NUMBER = scanner.NUMBER.encode()
# As in "Q = ({...}, 2.5)", which has an offset, or "defaultdict(<class 'int'>, {...})".
OPENING = re.compile(
    rb"%s(?:\w++\s*+[=:]\s*+)?+(\(\s*+)?+(?:[\w.]++\((?:<class '\w++'>,|\w++,)?+\s*+)?+(\{(?=%s\()|\[(?=\s*+\[))"
    % (_GAP, _GAP)
)
_ITEM = re.compile(
    rb"%s(\((?:%s|\((?:%s|[^()'\"])*+\)|[^()'\"])*+\))\s*+:\s*+(%s)%s(?:,|(?=\}))"
    % (_GAP, _STRING, _STRING, _NUMBER, _GAP)
)
_CLOSING = re.compile(rb"%s\}[\s)]*+(?:,\s*+(%s)\s*+\)?+)?+%s\Z" % (_GAP, _NUMBER, _GAP))
_NUMPY_SCALAR = re.compile(rb"\bnp\.\w++\((%s|%s)\)" % (_NUMBER, _STRING))
_ROW = re.compile(rb"%s\[([^\[\]]*+)\]\s*+,?+" % _GAP)
_END_OF_ROWS = re.compile(rb"%s\]\s*+(?:,\s*+(?:dtype=[\w.]++|shape=\([0-9, ]*+\))\s*+)*+\)?+%s\Z" % (_GAP, _GAP))
_LONGEST_KEY = 10_000


def key_of(text: str) -> tuple[Hashable, ...] | None:
    """The labels of a printed tuple, or None if the text is none."""
    if pair := re.fullmatch(r"\((0|[1-9][0-9]{0,17}), ?(0|[1-9][0-9]{0,17})\)", text):  # Ten times as quick.
        return int(pair[1]), int(pair[2])
    try:
        with warnings.catch_warnings(action="ignore"):
            key = ast.literal_eval(text) if len(text) <= _LONGEST_KEY else None
        hash(key := tuple(key) if isinstance(key, list) else key)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError, OverflowError):
        return None
    return key if isinstance(key, tuple) and all(map(_is_label, key)) else None


def _is_label(label: Any) -> bool:
    return all(map(_is_label, label)) if isinstance(label, tuple) else isinstance(label, str | int | float)


def _read(source: Source) -> Content | Blueprint:
    source.check_length(len(source.text))
    text = _NUMPY_SCALAR.sub(rb"\1", plain_signs(source.text))
    if not (opening := OPENING.match(text)):
        raise _unexpected(text, 0, "a dictionary such as {(0, 1): 2.5}, or rows such as [[1, 2], [0, 3]]")
    return (_dictionary if opening[2] == b"{" else _rows)(text, opening.end())


def _dictionary(text: bytes, position: int) -> Blueprint:
    terms: dict[tuple[Hashable, ...], float] = {}
    while (item := _ITEM.match(text, position)) and (key := key_of(item[1].decode(errors="replace"))) is not None:
        if key in terms:
            raise line_error(line_at(text, item.start(1)), f"the key {checks.shown(key)} comes twice; add its weights")
        terms[key], position = scanner.number(item[2], 0), item.end()
    if not (closing := _CLOSING.match(text, position)):
        raise _unexpected(text, position, "a term such as (0, 1): 2.5, or the closing brace and nothing more")
    kind = Qubo if all(len(key) == 2 for key in terms) else Polynomial
    offset = scanner.number(closing[1] or b"0", 0)
    return Blueprint(lambda sense: kind(terms, sense, offset), len(terms), None)


def _rows(text: bytes, position: int) -> Content:
    rows = []
    while row := _ROW.match(text, position):
        rows.append(row)
        position = row.end()
    if not _END_OF_ROWS.match(text, position):
        raise _unexpected(text, position, "a row such as [1, 2], or the closing bracket and nothing more")
    if (cut := text.find(b"...", rows[0].start(), position)) >= 0:
        raise line_error(line_at(text, cut), "numpy has left numbers out here; save the matrix with numpy.save")
    for row in rows:
        if (width := len(row[1].replace(b",", b" ").split())) != len(rows):
            cause = f"the row has {width} numbers, and the matrix {len(rows)} rows"
            raise line_error(line_at(text, row.start(1)), f"{cause}; give a square matrix")
    cells = re.sub(rb"#[^\n]*+", b"", text[rows[0].start() : position]).translate(bytes.maketrans(b"[],", b"   "))
    values = scanner.scan(cells, line_at(text, rows[0].start())).values
    if len(values) != len(rows) ** 2:
        raise line_error(line_at(text, rows[0].start()), "a comment stands inside a row; remove it")
    return Content(values.reshape(len(rows), -1), int(np.count_nonzero(values)))


def _unexpected(text: bytes, position: int, wanted: str) -> Exception:
    rest = text[position : position + 1000]
    found = checks.shown(rest.lstrip()[:40].decode(errors="replace")) if rest.strip() else "the file's end"
    line = line_at(text, position + len(rest) - len(rest.lstrip()) if rest.strip() else position)
    return line_error(line, f"expected {wanted}, but found {found}; correct it")


FORMAT = Format("a dictionary or matrix as Python prints it", _read, lambda source: bool(OPENING.match(source.head)))
