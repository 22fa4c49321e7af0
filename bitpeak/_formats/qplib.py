"""QPLIB, of the types with a quadratic objective over bits and no constraints: x'Qx / 2 + b'x + constant."""

import re
from collections.abc import Hashable

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Floats
from bitpeak._formats import spelling
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, check_size, without_comments
from bitpeak._formats.source import Source, line_at

_OPENING = re.compile(
    rb"^[ \t]*+([LDCQ][CBMIG][NBLDCQ])\b[^\n]*+\n[\s;,]*+(min|max)imi[sz]e\b[^\n]*+", re.IGNORECASE | re.MULTILINE
)
_NAME = re.compile(rb"\n[ \t]*+([0-9]{1,9}+)[ \t]++(?![-+.0-9])(\S++)")
_TAIL_BYTES = 4096


def _read(source: Source) -> Content:
    text = without_comments(without_comments(spelling.plain_signs(source.text), b"#"), b"!")
    if not (opening := _OPENING.search(text, 0, len(source.head))):
        raise line_error(1, "expected a name, a type such as QBN, and minimize or maximize; check the format")
    kind = opening[1].decode().upper()
    if kind[1] != "B" or kind[2] not in "BN":
        cause = f"the type {kind} has constraints or variables that are not binary; give one of type QBN or QBB"
        raise line_error(line_at(text, opening.start()), cause)
    # Names come last, so a look at the end saves searching millions of entries for them.
    first_name = _NAME.search(text, len(text) - _TAIL_BYTES) and _NAME.search(text, opening.end())
    end = first_name.start() if first_name else len(text)
    numbers = NumberLines(text[opening.end() : end], line_at(text, opening.end()))
    (size,) = numbers.counts("variables")
    check_size(source, size, numbers.line)
    terms = numbers.take(0 if kind[0] == "L" else numbers.counts("terms")[0], "i j v").entries(size, base=1)
    linear = _linear_terms(numbers, size)
    offset = float(numbers.take(1, "constant").values[0, 0])
    if numbers.next_width != 1:  # What follows does not bear on the objective, but it shows that the file is whole.
        numbers.take(1, "infinity")
    matrix = terms.upper().tocsr() / 2 + sparse.diags_array(linear)
    entries = len(terms) + int(np.count_nonzero(linear))
    return Content(matrix, entries, opening[2].decode().lower(), offset, _names(text[end:], size))


def _linear_terms(numbers: NumberLines, size: int) -> Floats:
    linear = np.full(size, numbers.take(1, "default").values[0, 0])
    exceptions = numbers.take(numbers.counts("exceptions")[0], "i v")
    linear[exceptions.whole(0, "an index", 1, size) - 1] = exceptions.values[:, 1]
    return linear


def _names(tail: bytes, size: int) -> list[Hashable] | None:
    given = {int(index): name.decode() for index, name in _NAME.findall(tail)}
    return [given.get(index, f"x{index}") for index in range(1, size + 1)] if given else None


FORMAT = Format(
    "QPLIB", _read, lambda source: bool(_OPENING.search(without_comments(source.head, b"#"))), endings=(".qplib",)
)
