"""A square matrix or a table of its entries, the way spreadsheets, pandas, R and `numpy.savetxt` write it."""

import re
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from bitpeak._formats import biqmac, orlib, pair_lists, scanner, spelling
from bitpeak._formats.csv import cells, totals
from bitpeak._formats.csv.cells import GAP, CellRow
from bitpeak._formats.csv.layout import MatrixTable, table_of, without_text_columns
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.pair_headers import header_of
from bitpeak._formats.source import Source

_SIZE = re.compile(rb"([0-9]{1,9})(?:(?: ++| *+x *+)\1)?")


def _read(source: Source) -> Content:
    """A header such as i,j,weight shows a table of entries, unless the table may as well be a matrix."""
    header = header_of(source.head)
    if not header or len(header.columns) < 3:
        return _square(source)
    square = fault = None
    try:
        square = _square(source)
    except InputError as error:
        fault = error
    if square:
        below = b"".join(source.head.split(b"\n", header.line)[header.line :])
        has_named_rows = all(cell.encode() in below for cell in header.cells[-len(square.matrix) :])
        ends = square.matrix[:, :2]
        if has_named_rows or not (header.is_certain or (len(ends) == 3 and ((ends >= 0) & (ends % 1 == 0)).all())):
            return square
        if not header.is_certain:
            mend = "head it i, j and weight for entries, or name its rows too for a matrix"
            raise line_error(header.line, f"the table may be a matrix, or may list three entries; {mend}")
    entries, _, labels = pair_lists.read(source)
    if (
        fault
        and not header.is_certain
        and len(entries) <= 3
        and not any(isinstance(name, str) for name in labels or ())
    ):
        raise fault
    return Content(entries.matrix(), len(entries), variables=labels)


def _square(source: Source) -> Content:
    """The plainest reading that works. If none does, the fault of the plainest is the one to report."""
    errors: list[InputError] = []
    for has_marked_names in (False, True) if cells.MARKED_NAME.search(source.head) else (False,):
        # Tabs may separate cells or only align them, so where two delimiters do equally well each gets its turn.
        for delimiter in cells.likeliest_delimiters(source.text, has_marked_names):
            read = partial(_tidied, source=source, delimiter=delimiter)
            try:
                rows = cells.split(source.text, delimiter, has_marked_names)
                content = totals.without_totals(rows, read, delimiter == b";") or read(rows)
            except InputError as error:
                errors.append(error)
                continue
            totals.refuse_other_totals(content)
            return content
    raise errors[0]


def _tidied(rows: list[CellRow], source: Source, delimiter: bytes) -> Content:
    """The matrix, also where columns of text stand beside it or its size stands above it."""
    try:
        return _content(rows, source, delimiter)
    except InputError as error:
        if rearranged := without_text_columns(rows):
            with suppress(InputError):
                return _content(rearranged, source, delimiter)
        first = next((row for row in rows if not row.is_comment and row.last.isdecimal()), None)
        if not first or not (size := _SIZE.fullmatch(first.text.replace(GAP, b" ").strip())):
            raise
        try:
            content = _content([row for row in rows if row is not first], source, delimiter)
        except InputError as below:
            raise (below if len(rows) == int(size[1]) + 1 else error) from None
        if len(content.matrix) != int(size[1]):
            cause = f"this line announces {int(size[1])} rows, but the matrix below has {len(content.matrix)}"
            raise line_error(first.line, f"{cause}; correct or remove it") from None
        return content


def _content(rows: list[CellRow], source: Source, delimiter: bytes) -> Content:
    table = table_of(rows, by_blanks=delimiter == b" ")
    source.check_size(len(table.rows))
    matrix = _matrix(table, delimiter)
    return Content(matrix, int(np.count_nonzero(matrix)), variables=table.names)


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
        mend = (
            "head it i, j and weight if it lists entries" if spans[0][1] == 3 < size else "give as many rows as columns"
        )
        mend = f"check that the file is whole, and {mend}"
        raise line_error(rows[-1].line, f"{cause}; {mend}")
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
    has_numbers = re.search(rb"(?m)[0-9](?:[.\"; \t,|]*+$|[;,|\t] *+-?[0-9])", source.head)
    return bool(has_numbers) and not biqmac.fits(source) and not orlib.FORMAT.fits(source)


def _read_workbook(source: Source) -> Content:
    count = len(source.sheets)
    return replace(_read(source), instances=count if count > 1 else None)


WORKBOOK = Format("a matrix in a workbook", _read_workbook, lambda source: source.is_archive, (".xlsx", ".xlsm"))
FORMAT = Format("a square matrix", _read, endings=(".csv", ".tsv"), fits=_fits)
