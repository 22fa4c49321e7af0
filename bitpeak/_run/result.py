"""What a run reports, while it runs and at its end."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError


@dataclass(frozen=True, eq=False)
class Solution:
    """A point and its value, in the problem's own sense and scale."""

    value: float
    x: Bits
    _variables: Sequence[Hashable] | None = field(default=None, repr=False)
    _decode: Callable[[Bits], dict[Any, Any]] | None = field(default=None, repr=False)

    @property
    def assignment(self) -> dict[Any, Any]:
        """Each variable's bit, number or option, by name, or by position where the variables have no names."""
        if self._decode is not None:
            return self._decode(self.x)
        return dict(zip(self._variables or range(len(self.x)), self.x.tolist(), strict=True))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Solution) and self.value == other.value and np.array_equal(self.x, other.x)

    def __hash__(self) -> int:
        return hash((self.value, self.x.tobytes()))


@dataclass(frozen=True)
class Progress:
    """The state of a run that is under way. `value` is the best so far, or None before there is one."""

    value: float | None
    evaluations: int
    seconds: float
    time_limit: float | None
    max_evaluations: int | None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The outcome of a run. `solutions` holds the best distinct points, best first."""

    solutions: list[Solution]
    evaluations: int
    seconds: float
    stop_reason: str
    seed: int
    history: list[dict[str, Any]]
    bound: float | None = None
    marginals: Floats | None = None
    _effects: Callable[[], list[dict[str, Any]]] | None = None

    @property
    def value(self) -> float:
        return self.solutions[0].value

    @property
    def x(self) -> Bits:
        return self.solutions[0].x

    @property
    def assignment(self) -> dict[Any, Any]:
        return self.solutions[0].assignment

    def effects(self) -> list[dict[str, Any]]:
        """Which variables of a black box matter, and which way; the strongest first.

        The value is better by `size`, give or take `margin`, with the `variable` at `best` than at `worst`. That it
        matters at all has the `certainty` "clear", "likely" or "unclear". A variable that never varied is left out.
        """
        if self._effects is None:
            raise InputError("this result holds no evaluations of a black box; for a job, call job.effects()")
        return self._effects()

    def __repr__(self) -> str:
        return (
            f"Result(value={self.value!r}, evaluations={self.evaluations}, seconds={self.seconds:.3f}, "
            f"stop_reason={self.stop_reason!r}, seed={self.seed})"
        )
