"""What a format provides, and what it makes of a file."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from bitpeak._base.arrays import Floats
from bitpeak._formats.source import Source
from bitpeak._problems.base import Algebraic
from bitpeak._problems.integer_models import IntegerModel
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


@dataclass(frozen=True)
class Blueprint:
    """A file's problem where it is more than a matrix. `problem` makes it, once the sense is settled."""

    problem: Callable[[str], Algebraic]
    entries: int | None
    """None stands for the problem's coefficients that are not zero."""
    sense: str | None
    instances: int | None = None

    @classmethod
    def of(cls, model: IntegerModel, sense: str, source: Source) -> Self:
        return cls(lambda sense: model.problem(sense, source), model.entries, sense)


def _never(source: Source) -> bool:
    return False


@dataclass(frozen=True)
class Format:
    """A reader, and the three ways in which a file may point to it, from the strongest to the weakest.

    `is_marked` finds a mark that no other format has. `fits` says only that the layout is this format's, which
    settles nothing if another fits too or if `needs_naming` is set.
    """

    summary: str
    read: Callable[[Source], Content | Blueprint]
    is_marked: Callable[[Source], bool] = _never
    endings: tuple[str, ...] = ()
    fits: Callable[[Source], bool] = _never
    needs_naming: bool = False
    is_graph: bool = False
