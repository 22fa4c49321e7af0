"""A square matrix as text, the way spreadsheets, pandas, R and `numpy.savetxt` write it."""

import re

import numpy as np

from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from bitpeak._formats import biqmac, orlib, scanner, spelling
from bitpeak._formats.csv import cells
from bitpeak._formats.csv.cells import GAP, CellRow
from bitpeak._formats.csv.layout import MatrixTable, table_of
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source


def _read(source: Source) -> Content:
    # Tabs may separate cells or only align them, so where two delimiters do equally well the second gets its turn.
    errors = []
    for delimiter in cells.likeliest_delimiters(source.text):
        try:
            table = table_of(cells.split(source.text, delimiter), by_blanks=delimiter == b" ")
            source.check_size(len(table.rows))
            matrix = _matrix(table, delimiter)
            return Content(matrix, int(np.count_nonzero(matrix)), variables=table.names)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _matrix(table: MatrixTable, delimiter: bytes) -> Floats:
    size = len(table.rows)
    shape = _shape(table.rows, packed=delimiter == b" ")
    values = _values(table.rows, delimiter)
    if shape == "full":
        matrix = values.reshape(size, size)
    else:  # The empty triangle is zero: nothing is mirrored.
        matrix, lower = np.zeros((size, size)), np.tri(size, dtype=bool)
        matrix[lower if shape == "lower" else lower.T] = values
    return matrix if table.row_order is None else matrix[table.row_order]


def _shape(rows: list[CellRow], packed: bool) -> str:
    """Whether the cells fill the square, its lower triangle or its upper one. Blanks cannot mark empty cells."""
    size, spans = len(rows), [(row.indent, row.width) for row in rows]
    shapes = [
        ("full", [(0, size)] * size),
        ("lower", [(0, k + 1) for k in range(size)]),
        ("upper", [(0, size - k) if packed and size > 2 else (k, size) for k in range(size)]),
    ]
    shape, wanted = max(shapes, key=lambda named: sum(a == b for a, b in zip(spans, named[1], strict=True)))
    if len(set(spans)) == 1 and spans[0][1] != size:
        cause = f"the matrix ends after {size} row{'s' * (size > 1)} of {spans[0][1]} numbers, so it is not square"
        raise line_error(rows[-1].line, f"{cause}; check that the file is whole, and give as many rows as columns")
    if spans != wanted and shape == "full" and (odd := [row for row in rows if row.width != rows[0].width]):
        usual = rows[-1].width if len(odd) == size - 1 and rows[-1].width == size else rows[0].width
        row = next(row for row in rows if row.width != usual)
        raise line_error(row.line, f"the row has {row.width} numbers where others have {usual}; fill every cell")
    for row, (start, end) in zip(rows, wanted, strict=True):
        if row.indent > start:
            raise _missing(row, start)
        if (row.indent, row.width) != (start, end):
            found = f"the row fills columns {row.indent + 1} to {row.width}"
            raise line_error(row.line, f"{found}, where the {shape} triangle has {start + 1} to {end}; correct it")
    return shape


def _values(rows: list[CellRow], delimiter: bytes) -> Floats:
    first, lines = rows[0].line, np.array([row.line for row in rows])
    pieces = []
    for row, gap in zip(rows, np.diff(lines, append=lines[-1] + 1), strict=True):
        pieces += [row.text, b"\n" * gap]
    text = spelling.without_spacing(b"".join(pieces))
    text = spelling.with_decimal_points(text.replace(GAP, b"\t"), delimiter == b";", first)
    values, lines, widths = scanner.scan(text, first)
    counted = dict(zip(lines.tolist(), widths.tolist(), strict=True))
    for row in rows:
        if counted.get(row.line) != row.width - row.indent:
            if "" in row.cells[row.indent :]:
                raise _missing(row, row.indent)
            raise line_error(row.line, "a cell does not hold exactly one number; use one delimiter throughout")
    if not np.isfinite(values).all():
        line = lines[np.searchsorted(np.cumsum(widths), np.argmin(np.isfinite(values)), side="right")]
        raise line_error(int(line), "a number is too large for a double; scale the problem down")
    return values


def _missing(row: CellRow, start: int) -> InputError:
    cause = f"the number in column {row.cells.index('', start) + 1} is missing"
    return line_error(row.line, f"{cause}; write 0, or leave a whole triangle empty")


def _fits(source: Source) -> bool:
    has_numbers = re.search(rb"(?m)[0-9][.\"; \t,|]*+$", source.head)
    return bool(has_numbers) and not biqmac.fits(source) and not orlib.FORMAT.fits(source)


FORMAT = Format("a square matrix", _read, endings=(".csv", ".tsv"), fits=_fits)
