"""A row and a column of totals, which spreadsheets and pivot tables put beside a matrix."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from bitpeak._formats import spelling
from bitpeak._formats.csv.cells import GAP, CellRow
from bitpeak._formats.definition import Content

# Totals may be of numbers with more digits than the file shows.
_ROUNDING = 0.01
_MOST_NOTES = 100


def without_totals(rows: list[CellRow], read: Callable[[list[CellRow]], Content], semicolons: bool) -> Content | None:
    """The matrix, if a last row or column is named as totals and adds up. Else it is a variable of that name."""
    numbered = [row for row in rows[-_MOST_NOTES:] if not row.is_comment and spelling.is_number(row.last)]
    header = next((row for row in rows[:_MOST_NOTES] if row.width > 1 and spelling.TOTAL.fullmatch(row.last)), None)
    if not numbered or not (header or spelling.TOTAL.fullmatch(numbered[-1].outdented(numbered[-1].indent).first)):
        return None
    bottom = numbered[-1]
    for has_row, has_column in ((True, True), (True, False), (False, True)):
        kept = [row for row in rows if not (has_row and row is bottom)]
        cut = {row.line: row.last for row in kept if has_column and row.width > 1 and spelling.is_number(row.last)}
        if header and has_column:
            cut = {line: cell for line, cell in cut.items() if line > header.line}
        shorter = [_without_last(row) if row.line in cut or (has_column and row is header) else row for row in kept]
        with suppress(InputError):
            matrix = (content := read([row for row in shorter if row.text])).matrix
            below = [cell for cell in bottom.cells if spelling.is_number(cell)] * has_row
            below = below[len(below) - len(matrix) - (has_column and len(below) > len(matrix)) :][: len(matrix)]
            sides = (spelling.numbers_of(cells, semicolons) for cells in (dict(enumerate(below, 1)), cut))
            if any(map(_adds_up, sides, (matrix.T, matrix))):
                return content
    return None


def refuse_other_totals(content: Content) -> None:
    """Totals that do not come last, or whose name is not known as that of totals."""
    matrix, names = content.matrix, content.variables or ()
    for k, name in enumerate(names if len(names) > 2 else ()):
        is_named = bool(spelling.TOTAL.fullmatch(str(name)))
        # The square of a sum such as x + 2y + 3z has the look of totals too, but its rows are multiples of each other.
        with np.errstate(all="ignore"):
            is_suspect = k == len(names) - 1 and matrix[0, 0] * matrix[1, 1] != matrix[0, 1] * matrix[1, 0]
            if (is_named or is_suspect) and matrix[k, k]:
                lines = ((matrix.sum(axis=0), matrix[k]), (matrix.sum(axis=1), matrix[:, k]))
                if all(np.allclose(sums, 2 * own, rtol=1e-9, atol=0) for sums, own in lines):
                    cause = f"the row and column {checks.shown(name)} hold the totals of the others"
                    raise InputError(f"{cause}; remove them, or if they are a variable, save the matrix without names")


def _without_last(row: CellRow) -> CellRow:
    return replace(row, text=row.text.rpartition(GAP)[0].rstrip(GAP))


def _adds_up(totals: Floats, matrix: Floats) -> bool:
    """The rows may stand in another order than the matrix has them."""
    with np.errstate(all="ignore"):
        order = np.argsort(sums := matrix.sum(axis=1))
        allowed = _ROUNDING * np.abs(matrix).sum(axis=1)[order]
        return len(totals) == len(sums) and bool((np.abs(np.sort(totals) - sums[order]) <= allowed).all())
