"""Telling a table's title, header and column of names from its numbers.

Numbers count as names only on clear evidence, since a row taken for a header would silently change the problem.
"""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from bitpeak._base import checks
from bitpeak._formats.csv.cells import CellRow
from bitpeak._formats.errors import line_error
from bitpeak._formats.spelling import is_number

_MISSING_VALUES = ("nan", "na", "n/a", "#n/a", "null", "none", "inf", "infinity")
_MOST_REARRANGED = 1000  # Each cell becomes a string, and larger tables are not annotated by hand.


@dataclass(frozen=True)
class MatrixTable:
    """The rows of numbers alone. `row_order` sorts them as the header has their names, where they stand otherwise."""

    rows: list[CellRow]
    names: list[str] | None
    row_order: list[int] | None = None


def table_of(rows: list[CellRow], by_blanks: bool) -> MatrixTable:
    above, body = _parted(rows)
    margin = min(row.indent for row in body)
    above, body = ([row.outdented(margin) for row in part] for part in (above, body))
    if _opens_with_numeric_header(body):
        above, body = [body[0]], body[1:]
    header = _header(above, body, by_blanks)
    labels = [row.first for row in body] if _has_labels(header, body) else None
    if labels:
        body = [row.without_first() for row in body]
    names = header.cells[-len(body) :] if header else None
    if header and header.width > len(body) and not labels and max(row.width for row in body) == len(body):
        raise _header_error(header, len(body))
    if {row.width for row in body} == {body[0].width} != {len(body)}:
        return MatrixTable(body, None)  # That it is not square is the fault to report.
    return _named(body, names, labels, header.line if header else body[0].line)


def without_text_columns(rows: list[CellRow]) -> list[CellRow] | None:
    """Columns of remarks are dropped, and one with the rows' names is moved to the front. None if there are none."""
    body = [row for row in rows if not row.is_comment and any(map(is_number, row.cells))]
    header = next((row for row in reversed(rows) if len(body) > 1 and row.line < body[0].line and row.width > 1), None)
    if not header or len(body) > _MOST_REARRANGED or max(row.width for row in body) > header.width:
        return None
    table = [row.cells + [""] * (header.width - row.width) for row in (header, *body)]
    columns = [column for column in zip(*table, strict=True) if any(column)]
    front, kept = list[tuple[str, ...]](), list[tuple[str, ...]]()
    for column in columns:
        if any(map(is_number, column[1:])) or not any(map(_is_word, column[1:])):
            kept.append(column)
        elif not front and (not kept or set(column[1:]) <= set(table[0])):
            front.append(column)
    if (chosen := front + kept) == columns:
        return None
    lines = zip((header, *body), zip(*chosen, strict=True), strict=True)
    return [CellRow(row.line, "\0".join(cells).rstrip("\0").encode()) for row, cells in lines]


def _parted(rows: list[CellRow]) -> tuple[list[CellRow], list[CellRow]]:
    """The titles and headers, and the rows from the first to the last that has numbers."""
    data = [row for row in rows if not row.is_comment]
    start = next((k for k, row in enumerate(data) if _is_numeric(row)), None)
    if start is None:
        for row in data:
            _refuse_damaged(row)
        raise line_error(rows[-1].line if rows else 1, "the file ends without a row of numbers; give a square matrix")
    while not any(map(is_number, data[-1].cells)):
        data.pop()
    # "Problem 3" looks like a name and its number, but not above a whole matrix whose rows have no names.
    if data[start].width == 2 and _is_word(data[start].first) and _is_bare_square(data[start + 1 :]):
        start += 1
    if start and len(data) - start < max(row.width for row in data[start:]):
        _refuse_damaged(data[start - 1], {row.first for row in data[start:]})
    return [row for row in rows if row.line < data[start].line], data[start:]


def _is_bare_square(rows: list[CellRow]) -> bool:
    return len(rows) > 2 and all(row.width == len(rows) and is_number(row.first) for row in rows)


def _is_numeric(row: CellRow) -> bool:
    """Whether it has numbers and nothing else, but perhaps for a name in front."""
    filled = [cell for cell in row.cells if cell]
    return all(map(is_number, filled[1:] or filled))


def _refuse_damaged(row: CellRow, labels: set[str] | None = None) -> None:
    """A first row with one misspelled number must not pass for a header."""
    words = [cell for cell in row.cells[1:] if cell and not is_number(cell)]
    if len(words) == 1 and sum(map(is_number, row.cells)) and words[0] not in (labels or ()):
        raise line_error(row.line, f"{checks.shown(words[0])} is not a number; correct it")


def _counts(names: list[str], start: int) -> bool:
    return all(name == str(position) for position, name in enumerate(names, start))


def _is_numbering(names: list[str]) -> bool:
    return _counts(names, 0) or _counts(names, 1)


def _are_item_numbers(names: list[str], rows: list[CellRow]) -> bool:
    """Whole numbers that rise, and have more digits than any entry."""
    if len(names) < 2 or not all(name.isascii() and name.isdigit() and 3 <= len(name) < 20 for name in names):
        return False
    as_long = re.compile(rb"(?<![0-9.,])[0-9]{%d}" % min(map(len, names)))
    return all(int(a) < int(b) for a, b in pairwise(names)) and not any(as_long.search(row.text) for row in rows)


def _is_word(cell: str) -> bool:
    is_missing = cell.lower().lstrip("+-") in _MISSING_VALUES or (cell[:1] == "#" and cell[-1] in "!?")
    return bool(cell) and not is_number(cell) and not is_missing


def _opens_with_numeric_header(body: list[CellRow]) -> bool:
    """pandas numbers the columns from 0, and names may look like numbers."""
    top, firsts = body[0].cells, [row.first for row in body[1:]]
    width = max((row.width for row in body[1:]), default=0)
    if not firsts or len(top) not in (len(firsts), len(firsts) + 1):
        return False
    if width == len(firsts) == len(top):
        return (
            _counts(top, 0) or _are_item_numbers(top, body[1:]) or (_is_word(top[0]) and not any(map(_is_word, firsts)))
        )
    names = top[-len(firsts) :]
    corner = top[0] if len(top) > len(names) else ""
    if width != len(firsts) + 1 or (corner and not _is_word(corner)):
        return False
    if sorted(names) == sorted(set(firsts)):
        # A symmetric matrix with a slip in its first cell looks the same.
        is_slip = (len(corner) == 1 and corner.islower() and corner not in "ijq") or corner[:1].isdigit()
        return not is_slip or _is_numbering(names) or any(map(_is_word, names))
    return not corner and _is_numbering(names) and all(map(_is_word, firsts))


def _header(above: list[CellRow], body: list[CellRow], by_blanks: bool) -> CellRow | None:
    """The last row above the numbers that has a cell for each column. The others are titles."""
    size, width = len(body), max(row.width for row in body)
    for row in reversed(above):
        if row.is_comment and (by_blanks or row.width == 1 or b" " in row.text):
            continue
        reads_as_sentence = by_blanks or row.width - row.indent == 1 or b" " in row.text
        if row.width == size or row.width == size + 1 == width:
            return row
        if not reads_as_sentence and not row.is_comment and row is above[-1] and width in (size, size + 1):
            raise _header_error(row, size)
    return None


def _header_error(header: CellRow, size: int) -> Exception:
    cause = f"the header has {header.width - header.indent} names for {size} row{'s' * (size > 1)}"
    return line_error(header.line, f"{cause}; check that the file is whole, and name each column")


def _has_labels(header: CellRow | None, body: list[CellRow]) -> bool:
    firsts = [row.first for row in body]
    if 2 * sum(map(_is_word, firsts)) > len(body):
        return True
    if max(row.width for row in body) != len(body) + 1:
        return False
    if header is None:
        return len(body) > 1 and (
            _counts(firsts, 0) or _are_item_numbers(firsts, [row.without_first() for row in body])
        )
    if header.width == len(body):  # R leaves out the corner.
        return _is_numbering(firsts) or set(firsts) == set(header.cells)
    return header.first in ("", "index", "Unnamed: 0") or set(firsts) == set(header.cells[1:])


def _named(rows: list[CellRow], columns: list[str] | None, labels: list[str] | None, line: int) -> MatrixTable:
    for names in filter(None, (columns, labels)):
        name, count = Counter(names).most_common(1)[0]
        if count > 1 or "" in names:
            where = line if names is columns else rows[names.index(name if count > 1 else "")].line
            cause = "a name is empty" if "" in names else f"the name {checks.shown(name)} is used {count} times"
            raise line_error(where, f"{cause}; give each variable its own name")
    row_order = None
    if columns and labels and columns != labels:
        if set(columns) == set(labels):
            position = {label: k for k, label in enumerate(labels)}
            row_order = [position[name] for name in columns]
        elif _is_numbering(columns):
            columns = labels
        elif not _is_numbering(labels) and list(map(str.casefold, columns)) != list(map(str.casefold, labels)):
            row, label = next((row, label) for row, label in zip(rows, labels, strict=True) if label not in columns)
            cause = f"the row {checks.shown(label)} has no column of that name"
            raise line_error(row.line, f"{cause}; use the same names in the header and the first column")
    chosen = columns or labels
    return MatrixTable(rows, None if not chosen or _counts(chosen, 0) else chosen, row_order)
