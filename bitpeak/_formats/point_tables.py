"""Reading a table of points and their values, as people save it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._formats import spelling
from bitpeak._formats.delimited import cells_by_line
from bitpeak._formats.errors import line_error
from bitpeak._formats.option_cells import from_text_cell
from bitpeak._formats.point_columns import PointColumns
from bitpeak._formats.point_headers import BITS, TableLayout, bit_of, layout_of
from bitpeak._formats.source import Source

_FAILED = re.compile(r"(?:#?n/?a|null|none|fail(?:ed)?|[-+]?(?:nan|inf|infinity))?", re.IGNORECASE)


@dataclass(frozen=True)
class PointTable:
    points: Bits
    values: Floats
    """NaN where the cell is empty, or says that the point failed."""
    is_blank: Array
    lines: list[int]
    extras: dict[str, list[str]]


def read_table(
    data: bytes, columns: PointColumns, extras: Collection[str] = (), max_bytes: int | None = None
) -> PointTable:
    """From CSV or a workbook. Of the other columns, those named in `extras` are kept, if the table has them."""
    source = Source(data, max_bytes=max_bytes, known_words=columns.words())
    layout = layout_of(source.text, columns, extras)
    taken = {*layout.variables, layout.value}
    kept = {cell.lower(): k for k, cell in enumerate(layout.header) if cell.lower() in extras and k not in taken}
    bits, levels, cells, others = bytearray(), [], {}, {name: list[str]() for name in kept}
    for line, row in _rows(source.text, layout, columns):
        chosen = [row[position] for position in layout.variables]
        if columns.encoding:
            levels.append(_levels(line, chosen, columns, layout.delimiter == ";"))
        else:
            bits.extend(
                _bits(line, list(re.sub(r"[\[\](),' ]", "", chosen[0])) if layout.is_packed else chosen, columns)
            )
        cells[line] = row[layout.value]
        for name, position in kept.items():
            others[name].append(from_text_cell(row[position]) if position < len(row) else "")
    if columns.encoding:
        source.check_entries(len(levels) * columns.size / 4)  # A category's one cell is a bit for each of its values.
        points = columns.encoding.bits(np.array(levels, np.int64).reshape(-1, len(columns.names)))
    else:
        points = np.frombuffer(bits, np.uint8).reshape(-1, columns.size)
    is_blank = np.array([not cell for cell in cells.values()], bool)
    return PointTable(points, _values(cells, layout.delimiter == ";"), is_blank, list(cells), others)


def _rows(text: bytes, layout: TableLayout, columns: PointColumns) -> Iterator[tuple[int, list[str]]]:
    """Without comments, a header that comes again, and notes below the table."""
    below = text.split(b"\n", layout.line)[-1] if layout.line <= text.count(b"\n") else b""
    needed, width = max(*layout.variables, layout.value) + 1, len(layout.header)
    named, note = max(needed, *(k + 1 for k, cell in enumerate(layout.header) if cell), 0), None
    for line, row in cells_by_line(b"\n" * layout.line + below, layout.delimiter):
        first = next(filter(None, row))
        is_comment = first[0] == "#" and first[1:2] in " "
        if row == layout.header or (is_comment and not _is_an_option(first, columns)):
            continue
        if bit_of(first) is None and _is_note(row, layout) and not _is_an_option(first, columns):
            note = note or (line, first)
            continue
        if note:
            raise line_error(note[0], f"{checks.shown(note[1])} stands among the points; remove it, or put # before it")
        # A decimal comma without quotes pushes the cells after it along, also where the last of them is empty.
        is_pushed = len(row) > width and layout.delimiter == "," and row[layout.value + 1].isdigit()
        if len(row) < needed or any(row[named:]) or is_pushed:
            raise line_error(line, f"the row has {len(row)} cells; give {named}, as the first row has")
        yield line, row


def _is_an_option(cell: str, columns: PointColumns) -> bool:
    return any(option.level(cell, False) is not None for option in columns.options)


def _is_note(row: list[str], layout: TableLayout) -> bool:
    """A line of prose, or of totals."""
    filled = [cell for cell in row if cell]
    if spelling.TOTAL.fullmatch(filled[0]) and row.index(filled[0]) in layout.variables:
        return True
    if layout.delimiter != " " and (any(row[layout.value :][:1]) or not all(" " in cell for cell in filled[1:])):
        return False
    return bool(re.search(r"[^\W\d]{2}", filled[0])) and all(bit_of(cell) is None for cell in filled)


def _bits(line: int, cells: list[str], columns: PointColumns) -> list[int]:
    if len(cells) != columns.size:
        raise line_error(line, f"x has {len(cells)} bits; give {columns.size}, with any leading zeros")
    try:
        return [BITS[cell] for cell in cells]
    except KeyError:
        bits = list(map(bit_of, cells))
    if None in bits:
        raise line_error(line, f"{checks.shown(cells[bits.index(None)])} is not a bit; give 0 or 1")
    return [bit or 0 for bit in bits]


def _levels(line: int, cells: list[str], columns: PointColumns, semicolons: bool) -> list[int]:
    levels = []
    for name, option, cell in zip(columns.names, columns.options, cells, strict=True):
        if (level := option.level(cell, semicolons)) is None:
            raise line_error(line, f"{checks.shown(name)} is {checks.shown(cell)}; give {option.described()}")
        levels.append(level)
    return levels


def _values(cells: dict[int, str], semicolons: bool) -> Floats:
    given = {line: from_text_cell(cell) for line, cell in cells.items() if not _FAILED.fullmatch(cell)}
    for line, cell in given.items():
        if not spelling.is_number(cell):
            mend = "give a number, or nan for a point that failed"
            raise line_error(line, f"the value is {checks.shown(cell)}; {mend}")
    numbers = dict(zip(given, spelling.numbers_of(given, semicolons).tolist(), strict=True))
    return np.array([numbers.get(line, np.nan) for line in cells], np.float64)
