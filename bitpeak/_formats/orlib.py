"""OR-Library: the number of instances, and then `n m` and m lines `i j v` for each."""

from bitpeak._base.errors import InputError
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, opening_widths
from bitpeak._formats.source import Source


def _read(source: Source) -> Content:
    numbers = NumberLines.below_title(source.text)
    (count,) = numbers.counts("instances")
    if count == 0:
        raise line_error(numbers.line, "the file announces no instances; give at least one")
    if (source.index is None and count > 1) or (source.index or 1) > count:
        given = "missing" if source.index is None else source.index
        raise InputError(f"index is {given}, but the file has {count} instance{'s' * (count > 1)}; give 1 to {count}")
    # Every instance is checked: with a wrong count in one, the others cannot be told apart.
    for index in range(1, count + 1):
        entries = numbers.sized_entries(source)
        if index == (source.index or 1):
            chosen = entries
    numbers.finish()
    chosen.refuse_both_triangles()
    return Content(chosen.upper(2), len(chosen), "max", instances=count)


def _fits(source: Source) -> bool:
    widths = opening_widths(source, 4)
    # A matrix's lower triangle opens the same way, but its fourth row has four numbers.
    return widths in ([1, 2, 3, 3], [1, 2, 3, 2]) or (widths == [1, 2, 3] and b"," not in source.head)


FORMAT = Format("OR-Library, maximized", _read, fits=_fits)
