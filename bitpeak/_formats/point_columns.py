"""The columns that hold a problem's points in a table, and such a table as CSV."""

import csv
import io
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import orjson

from bitpeak._base.arrays import Bits
from bitpeak._formats.option_cells import OptionCells, as_text_cell
from bitpeak._problems.base import Problem
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.labels import plain_label

VALUE_COLUMN = "value"


class PointColumns:
    """One column for each option, or else for each bit. Further columns follow them."""

    def __init__(
        self, size: int, variables: Sequence[Hashable] | None = None, encoding: Encoding | None = None
    ) -> None:
        self.size, self.encoding = size, encoding
        self._labels = encoding.names if encoding else variables
        self.is_named = bool(self._labels)

    @classmethod
    def of(cls, problem: Problem) -> Self:
        return cls(problem.size, problem.variables, problem._encoding)

    @cached_property
    def names(self) -> list[str]:
        """A string as it is, and any other name as its JSON."""
        if not self._labels:
            return [f"x{position}" for position in range(self.size)]
        return [name if isinstance(name, str) else orjson.dumps(plain_label(name)).decode() for name in self._labels]

    @cached_property
    def options(self) -> list[OptionCells]:
        return list(map(OptionCells, self.encoding.values)) if self.encoding else []

    def words(self) -> Iterator[str]:
        yield from self.names
        for values in self.encoding.values if self.encoding else ():
            yield from (value for value in values if isinstance(value, str)) if isinstance(values, tuple) else ()

    def header(self, *further: str) -> bytes:
        return _line([*map(as_text_cell, self.names), *further])

    def lines(self, points: Bits, *further: Iterable[Any]) -> bytes:
        """Each of `further` has an item for each point. None and NaN are empty cells."""
        tails = [list(map(_cell, items)) for _, *items in zip(points, *further, strict=True)]
        if self.encoding:
            rows = zip(self.encoding.levels(points).tolist(), tails, strict=True)
            return b"".join(_line([*map(OptionCells.cell, self.options, levels), *tail]) for levels, tail in rows)
        letters = np.full((len(points), 2 * self.size - 1), ord(","), np.uint8)
        letters[:, ::2] = points + ord("0")
        ends = (_line(["0", *tail]).lstrip(b'"0') for tail in tails)
        return b"".join(row.tobytes() + end for row, end in zip(letters, ends, strict=True))


def _cell(item: Any) -> str:
    if isinstance(item, str):
        return as_text_cell(item.replace("\0", ""))
    return "" if item is None or (isinstance(item, float) and math.isnan(item)) else str(item)


def _line(cells: list[str]) -> bytes:
    line, joined = io.StringIO(), "".join(cells)
    # With every cell quoted, a spreadsheet that splits at semicolons cannot cut a formula out of one.
    quoting: Any = csv.QUOTE_ALL if ";" in joined or "\t" in joined else csv.QUOTE_MINIMAL
    csv.writer(line, quoting=quoting).writerow(cells)
    return line.getvalue().encode(errors="replace")
