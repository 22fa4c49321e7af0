"""A walk does one episode at a time, such as an anneal or a tabu search, in pieces of bounded work.

Work is an estimate of nanoseconds, made from counts alone, so that it is the same in every run.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bitpeak._base.arrays import Bits, Floats, Indices
from bitpeak._base.state import Stateful
from bitpeak._jit.spin_lock import new_lock
from bitpeak._jit.vectors import LANES

# What Python takes to make one call of a kernel.
CALL_WORK = 25_000
# Each change of temperature refills the table of noise, which takes a few microseconds.
_WORK_AT_ONE_TEMPERATURE, _MOST_LEVELS = 40_000, 64


def difference(one: Bits, other: Bits) -> Bits:
    """Where a point differs from another, or from its mirror image if that is closer: a cut equals its mirror image."""
    differs = one ^ other
    return differs ^ np.uint8(1) if 2 * np.count_nonzero(differs) > len(differs) else differs


@dataclass(slots=True)
class Allowance:
    """What a walk may still spend in this step."""

    work: float
    evaluations: int
    seed: int
    lock: Indices = field(default_factory=new_lock)

    def spend(self, work: float, evaluations: int = 0) -> None:
        self.work -= work + CALL_WORK
        self.evaluations -= evaluations

    def random(self) -> np.uint64:
        self.seed = (self.seed * 0xD1342543DE82EF95 + 1) % 2**64
        return np.uint64(self.seed)


class Walk(Stateful, ABC):
    """`progress` goes from 0 to 1 over an episode's main phase, whose `remaining` work may be refitted at any step."""

    stored = "phase progress remaining schedule"

    def __init__(self) -> None:
        self.phase = "idle"
        self.progress = 0.0
        self.remaining = 0.0
        self.schedule: Floats = np.zeros((2, 1))
        """A row of values of `progress` over a row of temperatures."""

    def advance(self, tables: Any, allowance: Allowance) -> None:
        while self.phase != "idle" and allowance.work > 0 and allowance.evaluations > 0:
            getattr(self, f"_{self.phase}")(tables, allowance)

    @abstractmethod
    def best_score(self, tables: Any) -> float:
        """An estimate of the model's score at `best_point`, or minus infinity if there is nothing to show yet."""

    def own_score(self, tables: Any) -> float:
        """The best score that the episode reached without help from the results of others."""
        return self.best_score(tables)

    @abstractmethod
    def best_point(self, tables: Any) -> Bits: ...

    @abstractmethod
    def work_per_evaluation(self, tables: Any) -> float: ...

    def move_size(self, tables: Any) -> int:
        """The most evaluations that the episode makes at once. It may overdraw an allowance by one less."""
        return LANES

    def main_work(self, tables: Any, work: float) -> float:
        """The part of `work` that the main phase can have, if the episode is to end within it."""
        return work

    def _begin(self, phase: str, length: float, schedule: Floats | None) -> None:
        self.phase, self.progress, self.remaining = phase, 0.0 if length else 1.0, length
        self.schedule = np.zeros((2, 1)) if schedule is None else schedule

    def _work_until(self, progress: float) -> float:
        return self.remaining * (min(1.0, progress) - self.progress) / (1 - self.progress)

    def _temperatures(self, work: float) -> Floats:
        """The schedule over the next `work`."""
        levels = int(min(_MOST_LEVELS, 1 + work // _WORK_AT_ONE_TEMPERATURE))
        span = (1 - self.progress) * min(1.0, work / max(1.0, self.remaining))
        return np.interp(self.progress + (np.arange(levels) + 0.5) * (span / levels), *self.schedule)

    def _record(self, work: float) -> None:
        self.progress = 1.0 if work >= self.remaining else self.progress + (1 - self.progress) * work / self.remaining
        self.remaining = max(0.0, self.remaining - work)
