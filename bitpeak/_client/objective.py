"""What an evaluator runs, whether that is a function or a command."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bitpeak._base.arrays import Bits, Floats
from bitpeak._problems.black_box import checked_values


@dataclass(frozen=True)
class Points:
    """Rows of bits, with the options that they stand for or else with the names of the bits, if any."""

    x: Bits
    assignments: list[dict[Any, Any]] | None = None
    variables: Sequence[Hashable] | None = None

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: slice | list[int]) -> "Points":
        numbers = range(len(self))[rows] if isinstance(rows, slice) else rows
        return Points(self.x[rows], self.assignments and [self.assignments[row] for row in numbers], self.variables)

    def as_json(self, row: int) -> Any:
        return self.assignments[row] if self.assignments else self.x[row].tolist()


class Measurement(NamedTuple):
    """A point's value, or NaN and perhaps the reason why it failed."""

    value: float = math.nan
    error: str | None = None


class Objective(ABC):
    slots = 1
    """How many threads may be inside `measure` at once."""
    is_in_process = False
    """With one slot, it is run on the caller's thread."""
    takes_single_points = False
    """It gains nothing from a batch."""

    @abstractmethod
    def measure(self, points: Points) -> Iterator[list[Measurement]]:
        """One for each point, in order, as soon as they are known."""

    def shares(self, count: int) -> list[slice]:
        """How a batch is divided among the slots."""
        parts = count if self.takes_single_points else min(count, self.slots)
        return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]

    def close(self) -> None:  # noqa: B027
        """End the work that is under way, if that can be done. Its `measure` then raises KeyboardInterrupt."""


class InProcess(Objective):
    """A function as BlackBox takes it, or as Choices does where the points have options."""

    is_in_process = True

    def __init__(self, function: Callable[[Any], Any], slots: int) -> None:
        self._function, self.slots = function, slots

    def shares(self, count: int) -> list[slice]:
        return [slice(0, count)]

    def measure(self, points: Points) -> Iterator[list[Measurement]]:
        if points.assignments is None:
            yield measurements(checked_values(self._function(points.x.copy()), len(points)))
        for assignment in points.assignments or ():
            yield measurements(checked_values([self._function(dict(assignment))], 1))


def measurements(values: Floats) -> list[Measurement]:
    return list(map(Measurement, values.tolist()))
