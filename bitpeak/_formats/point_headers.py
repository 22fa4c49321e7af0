"""Finding a problem's columns in a table that a person or another program made."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

from bitpeak._base import checks
from bitpeak._formats.delimited import cells_by_line
from bitpeak._formats.errors import line_error
from bitpeak._formats.option_cells import as_text_cell
from bitpeak._formats.point_columns import VALUE_COLUMN, PointColumns
from bitpeak._formats.source import plain_text

BITS = {"0": 0, "1": 1, "false": 0, "true": 1}
DETAILS = ("began", "ended", "evaluator", "error")
"""What an export may say of each point beside its value."""
_PADDED_BIT = re.compile(r"\+?0*([01])(?:[.,]0*)?(?:e[-+]?0+)?")
_NUMBERED = re.compile(r"([^0-9]*+)([0-9]{1,9}+)([^0-9]*+)")
_MOST_TITLES = 100


@dataclass(frozen=True)
class TableLayout:
    delimiter: str
    line: int
    """The last line above the points."""
    header: list[str]
    variables: list[int]
    value: int
    is_packed: bool = False
    """One column, x, holds all bits."""


def bit_of(cell: str) -> int | None:
    spelled = _PADDED_BIT.fullmatch(cell.lower())
    return int(spelled[1]) if spelled else BITS.get(cell.lower())


def layout_of(text: bytes, columns: PointColumns, extras: Collection[str]) -> TableLayout:
    """The delimiter is the one under which a header fits, since titles and notes may hold any sign."""
    count, own = len(columns.names), columns.header(VALUE_COLUMN).replace(b"\r", b"").removesuffix(b"\n")
    if text.startswith(own) and (rest := re.match(rb'((?:,"?\w*+"?)*+)(?:\n|\Z)', text[len(own) :][:1000])):
        # An export needs no guessing, however odd its names are.
        header = [*columns.names, VALUE_COLUMN, *rest[1].decode().replace('"', "").split(",")[1:]]
        if columns.is_named or not any(_NUMBERED.fullmatch(cell) for cell in header[count:]):
            return TableLayout(",", own.count(b"\n") + 1, header, list(range(count)), count)
    headless, closest = [], (0, 1, [""])
    for delimiter in ";\t|, ":
        is_first = True
        for line, row in islice(cells_by_line(text, delimiter, strict=False), _MOST_TITLES):
            if found := _header_columns(row, columns, extras):
                return TableLayout(delimiter, line, row, *found)
            filled = [position for position, cell in enumerate(row) if cell]
            closest = max(closest, (min(len(filled), count + 1) - (delimiter == " "), -line, row))
            if _is_point(row[filled[0] :], columns):
                # 0,1,2 could also be the header that pandas writes for columns without names.
                if is_first and len(row) - filled[0] == count + 1 and row != list(map(str, range(count + 1))):
                    places = list(range(filled[0], len(row)))
                    headless.append(TableLayout(delimiter, line - 1, [""] * len(row), places[:-1], places[-1]))
                break
            is_first &= len(filled) < count + (count == 1) or (delimiter == " " and not _has_names(row, columns))
    if headless:
        return headless[0]
    names = checks.shown([*columns.names[:4], "..."] if count > 5 else columns.names)
    mend = f"begin with a header that names the {count} variables {names} and the column {VALUE_COLUMN!r}"
    raise line_error(abs(closest[1]), f"the columns {checks.shown(closest[2])} do not fit the problem; {mend}")


def _has_names(row: list[str], columns: PointColumns) -> bool:
    return len(row) == len(columns.names) + 1 or not set(row).isdisjoint(columns.names)


def _is_point(row: list[str], columns: PointColumns) -> bool:
    return columns.options[0].level(row[0], False) is not None if columns.options else bit_of(row[0]) is not None


def _header_columns(
    header: list[str], columns: PointColumns, extras: Collection[str]
) -> tuple[list[int], int, bool] | None:
    """Where the variables are, where the value is, and whether one column holds all bits."""
    header = [header[0].removeprefix("# "), *header[1:]]  # As numpy.savetxt writes it.
    places = [position for position, cell in enumerate(header) if cell]
    # A variable may itself be called "value"; an export then has that name twice, and the values last.
    value = next((position for position in reversed(places) if header[position].lower() == VALUE_COLUMN), None)
    if value is None:
        return None
    places.remove(value)
    further = {*DETAILS, *extras}
    if columns.is_named:
        found = _by_name(header, places, columns.names, further)
    else:
        found = _by_number(header, [k for k in places if header[k].lower() not in further], len(columns.names))
    if not columns.encoding and "x" in header and (not found or (found == [header.index("x")] and columns.size > 1)):
        return [header.index("x")], value, True
    return (found, value, False) if found else None


def _by_name(header: list[str], places: list[int], names: list[str], further: set[str]) -> list[int] | None:
    for spelled in (str, lambda name: " ".join(name.casefold().split())):
        found = defaultdict(list)
        for position in places:
            found[spelled(header[position])].append(position)
        matches = []
        for name in names:
            escaped, plain = (spelled(plain_text(form).strip()) for form in (as_text_cell(name), name))
            match = found.get(escaped) or found.get(plain, [])
            matches += match[:1] if len(match) == 1 + (name in further) or len(match) == 1 else []
        if len(set(matches)) == len(names):
            return matches
    return None


def _by_number(header: list[str], places: list[int], count: int) -> list[int] | None:
    """Bits without names may be headed in any way. Names that count, such as x1, x2 and x3, are put in their order."""
    stems = defaultdict(list)
    for position in places:
        if numbered := _NUMBERED.fullmatch(header[position].lower()):
            stems[numbered[1], numbered[3]].append((int(numbered[2]), position))
    largest = max(map(sorted, [[], *stems.values()]), key=len)
    if [number for number, _ in largest] in (list(range(count)), list(range(1, count + 1))):
        return [position for _, position in largest]
    is_shuffled = any(group != sorted(dict(group).items()) for group in stems.values())
    return places if len(places) == count and not is_shuffled else None
