"""What a format provides, and what it makes of a file."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

from bitpeak._base.arrays import Floats
from bitpeak._formats.errors import line_error as line_error
from bitpeak._formats.source import Source
from bitpeak._problems.base import Algebraic
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo


@dataclass(frozen=True)
class Content:
    """A file's function: x'Mx + offset, or with `fields` h the function h's + s'Ms + offset of spins."""

    matrix: Any
    entries: int
    sense: str | None = None
    offset: float = 0.0
    variables: Sequence[Hashable] | None = None
    fields: Floats | None = None
    instances: int | None = None

    def problem(self, sense: str) -> Algebraic:
        if self.fields is None:
            return Qubo(self.matrix, sense, self.offset, self.variables)
        return Ising(self.fields, self.matrix, sense, self.offset, self.variables)


def _never(source: Source) -> bool:
    return False


@dataclass(frozen=True)
class Format:
    """A reader, and the three ways in which a file may point to it, from the strongest to the weakest.

    `is_marked` finds a mark that no other format has. `fits` says only that the layout is this format's, which
    settles nothing if another fits too or if `needs_naming` is set.
    """

    summary: str
    read: Callable[[Source], Content]
    is_marked: Callable[[Source], bool] = _never
    endings: tuple[str, ...] = ()
    fits: Callable[[Source], bool] = _never
    needs_naming: bool = False
