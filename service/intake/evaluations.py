"""Evaluations that a user imports, from JSON or from CSV as people save it."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source
from bitpeak._formats.spelling import plain_signs, with_decimal_points
from service.evaluation_export import VALUE_COLUMN, Block, as_text_cell, csv_header

Row = tuple[int, list[str]]
"""A line's number and its cells."""

_BITS = {"0": 0, "1": 1, "false": 0, "true": 1}
_PADDED_BIT = re.compile(r"\+?0*([01])(?:[.,]0*)?(?:e[-+]?0+)?")
_FAILED = re.compile(rb"(?:#?n/?a|null|none|[-+]?(?:nan|inf|infinity))?", re.IGNORECASE)
_NUMBER = re.compile(rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


def from_json(items: Any, size: int) -> Block:
    mend = 'give items of the form {"x": [0, 1, ...], "value": 1.5}'
    if not isinstance(items, list):
        raise InputError(f"items is {checks.shown(items)}; {mend}")
    points, values = bytearray(), []
    for index, item in enumerate(items):
        if not isinstance(item, dict) or item.keys() != {"x", "value"}:
            raise InputError(f"items[{index}] is {checks.shown(item)}; {mend}")
        x, value = item["x"], item["value"]
        if not (isinstance(x, list) and len(x) == size == x.count(0) + x.count(1)):
            raise InputError(f"items[{index}].x is {checks.shown(x)}; give {size} values of 0 or 1")
        points.extend(map(bool, x))
        values.append(math.nan if value is None else checks.number(f"items[{index}].value", value))
    return np.frombuffer(points, np.uint8).reshape(-1, size), np.array(values, np.float64)


@dataclass(frozen=True)
class _Layout:
    width: int
    bits: Callable[[list[str]], Any]
    """Picks a row's bits, in the order of the variables."""
    value: int


def from_csv(data: bytes, names: list[str], *, named: bool, max_bytes: int | None = None) -> Block:
    """`names` are the columns that an export has. Where they are only positions, any other names will do."""
    text = Source(data, None, None, max_bytes, None).text.decode()
    own_header = csv_header(names).replace("\r", "")
    if text.startswith(own_header):
        # An export needs no guessing, however odd its names are.
        delimiter, layout, first = ",", _in_order(len(names)), list[Row]()
        rows = _rows("\n" * own_header.count("\n") + text[len(own_header) :], delimiter)
    else:
        delimiter = _delimiter(text)
        rows = _rows(text, delimiter)
        layout, first = _layout(rows, names, named)
    points, cells = bytearray(), {}
    for source in (first, rows):
        for line, row in source:
            if len(row) < layout.width or any(row[layout.width :]):
                raise line_error(line, f"the row has {len(row)} cells; give {layout.width}, as the first row has")
            points.extend(_point(line, layout.bits(row), len(names)))
            cells[line] = row[layout.value]
    return np.frombuffer(points, np.uint8).reshape(-1, len(names)), _values(cells, delimiter == ";")


def _delimiter(text: str) -> str:
    """Judged by the last row of numbers, since a title or a name may hold any sign."""
    lines = (line.strip() for line in reversed(text[-(2**24) :].split("\n")))
    last = next((line for line in lines if re.search("[0-9]", line) and not line.startswith("#")), ",")
    return next((sign for sign in ";|\t," if sign in last), " ")


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield reader.line_num, cells
    except csv.Error as error:
        raise line_error(reader.line_num, f"this is not CSV ({error}); check its quotes") from None


def _layout(rows: Iterator[Row], names: list[str], named: bool) -> tuple[_Layout, list[Row]]:
    """Read past any title to the header. Where there is none, also give back the first row of numbers."""
    size, widest = len(names), (1, [""])
    for line, row in rows:
        if layout := _header_layout(row, names, named):
            return layout, []
        if _bit(row[0]) is not None:
            # 0,1,2 could also be the header that pandas writes for columns without names.
            if len(row) == size + 1 and row != list(map(str, range(size + 1))) and len(widest[1]) <= size:
                return _in_order(size), [(line, row)]
            widest = widest if len(widest[1]) >= len(row) else (line, row)
            break
        widest = widest if len(widest[1]) > len(row) else (line, row)
    columns = checks.shown([*names[:4], "..."] if size > 5 else names)
    mend = f"begin with a header that names the {size} variables {columns} and the column {VALUE_COLUMN!r}"
    raise line_error(widest[0], f"the columns {checks.shown(widest[1])} do not fit the problem; {mend}")


def _header_layout(header: list[str], names: list[str], named: bool) -> _Layout | None:
    header = [header[0].removeprefix("# "), *header[1:]]  # As numpy.savetxt writes it.
    filled = [position for position, cell in enumerate(header) if cell]
    # A variable may itself be called "value"; an export then has that name twice, and the values last.
    value = next((position for position in reversed(filled) if header[position].lower() == VALUE_COLUMN), None)
    if value is None:
        return None
    others = [position for position in filled if position != value]
    for spelling in (str, str.casefold):
        found = {spelling(header[position]): position for position in others}
        wanted = [spelling(name) for name in names]
        columns = [found.get(as_text_cell(name).strip(), found.get(name.strip(), -1)) for name in wanted]
        if -1 not in columns and len(set(columns)) == len(names) and len(found) == len(others):
            return _Layout(filled[-1] + 1, _picker(columns), value)
    if not named and len(others) == len(names):
        return _Layout(filled[-1] + 1, _picker(others), value)
    if "x" in header:
        x = header.index("x")
        return _Layout(filled[-1] + 1, lambda row: list(re.sub(r"[\[\](), ]", "", row[x])), value)
    return None


def _in_order(size: int) -> _Layout:
    return _Layout(size + 1, itemgetter(slice(size)), size)


def _picker(columns: list[int]) -> Callable[[list[str]], list[str]]:
    return lambda row: [row[column] for column in columns]


def _bit(cell: str) -> int | None:
    spelled = _PADDED_BIT.fullmatch(cell.lower())
    return int(spelled[1]) if spelled else _BITS.get(cell.lower())


def _point(line: int, cells: list[str], size: int) -> list[int]:
    if len(cells) != size:
        raise line_error(line, f"x has {len(cells)} bits; give {size}, with any leading zeros")
    bits: list[Any] = list(map(_BITS.get, cells))
    if None in bits:
        bits = list(map(_bit, cells))
    if None in bits:
        raise line_error(line, f"{checks.shown(cells[bits.index(None)])} is not a bit; give 0 or 1")
    return bits


def _values(cells: dict[int, str], semicolons: bool) -> Any:
    """The whole column is read at once, as only that can tell a decimal comma from one between thousands."""
    column = "\n".join(cells.get(line, "").replace("\n", " ") for line in range(1, max(cells, default=0) + 1))
    spelled = with_decimal_points(plain_signs(column.encode()), semicolons).split(b"\n")
    values = np.full(len(cells), np.nan)
    for index, (line, cell) in enumerate(cells.items()):
        word = spelled[line - 1]
        if _NUMBER.fullmatch(word) and math.isfinite(float(word)):
            values[index] = float(word)
        elif not _FAILED.fullmatch(word):
            mend = "give a number, or leave the cell empty for a point that failed"
            raise line_error(line, f"the value is {checks.shown(cell)}; {mend}")
    return values
