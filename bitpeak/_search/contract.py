"""What an algorithm is: explicit state, a step, and a tell. It never calls the objective, the clock or the store.

Searches always maximize a *score*: the value times the problem's sign. A point that failed or is infeasible scores
minus infinity.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Words, pack
from bitpeak._base.state import Stateful
from bitpeak._problems.base import Problem
from bitpeak._search.archive import Archive
from bitpeak._search.leaders import Leaders
from bitpeak._search.pending import Pending
from bitpeak._search.space import Space


class Limited:
    """Whatever has a run's two limits."""

    __slots__ = ()
    max_evaluations: int | None
    time_limit: float | None

    @property
    def timed(self) -> bool:
        """Whether the clock steers the run, so that a seed does not repeat it."""
        return self.max_evaluations is None and self.time_limit is not None


@dataclass(frozen=True)
class Task(Limited):
    """What a search is made for. A resumed run rebuilds its search from an equal task, then loads the state."""

    problem: Problem
    rng: np.random.Generator
    """The only source of randomness. Keep it in a public attribute, so that it is saved."""
    time_limit: float | None
    max_evaluations: int | None
    """The limits that the search was made for, for choosing defaults. `Budget` has the current ones."""
    width: int | None
    """How many points the objective takes at once, or None where the user leaves that to the search."""
    initial: Bits
    """Points to start from, perhaps none, perhaps infeasible. The run pays for them before any other."""
    archive: Archive | None
    """Every point evaluated so far, or None on a matrix. Read it in steps, never in the constructor."""
    top_k: int
    threads: int
    space: Space
    pending: Pending | None = None
    """The points that are on their way into the archive. None where that is."""
    leaders: Leaders | None = None
    """The run's best points so far. Read them in steps."""
    overlaps: bool = False
    """Evaluators come for points while others are still at work, so a search should `Propose` and not `Ask`."""
    reports: list[dict[str, float | int | str]] = field(default_factory=list)
    """Append a step's diagnostics here, in the user's sense and scale; the run moves them into its history."""


@dataclass(slots=True)
class Budget(Limited):
    """Where the run stands. Unless it is `timed`, seconds must not steer a search, or seeds stop reproducing it."""

    evaluations: int
    """Those that are out included."""
    max_evaluations: int | None
    seconds: float
    time_limit: float | None
    thinking_seconds: float
    """The part of `seconds` that was spent inside the search."""
    best_score: float
    target_score: float
    """Infinite if there is no target."""
    free_points: int = 1
    """Ask for at least this many points at once: they take hardly longer than fewer. 1 unless the run is `timed`."""
    wanted: int = 1
    """How many new points could go out at once. More than that wait in a queue, and grow stale there."""

    @property
    def share(self) -> float:
        """The part of the budget that is used: of evaluations where that limit is set, else of time."""
        if self.max_evaluations is not None:
            return min(1.0, self.evaluations / self.max_evaluations)
        return 0.0 if self.time_limit is None else min(1.0, self.seconds / self.time_limit)

    @property
    def evaluations_left(self) -> int:
        return 2**62 if self.max_evaluations is None else self.max_evaluations - self.evaluations

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds


@dataclass
class _WithPoints:
    points: Array
    """Rows of bits, or packed ones."""

    def packed(self) -> Words:
        """A copy, so the search may write into its own array again."""
        return self.points.copy() if self.points.dtype == np.uint64 else pack(np.asarray(self.points, np.uint8))


class Ask(_WithPoints):
    """Points whose scores the search needs before its next step. They come through `tell`.

    On a matrix, only an algorithm that `needs_archive` may ask or propose. Any number of points will do: the run
    batches them, and neither a known point nor one that breaks a constraint costs anything.
    """


class Propose(_WithPoints):
    """Points to evaluate, for which the search does not wait. It is never told, and finds their scores in the archive.

    Until then they are `pending`. A point that breaks a constraint is dropped, and comes into neither.
    """


@dataclass(slots=True)
class Wait:
    """The search can do nothing until a pending point has its score. Evaluators idle, or get the run's own points."""


@dataclass(slots=True)
class Found:
    """The outcome of work that the search did by itself: candidates for the best, and the moves that it scored.

    The run recomputes the candidates' values and checks their constraints: of the infeasible ones it keeps only the
    closest, for its error. `estimates` of their scores let it skip those that cannot matter.
    `Found()` only hands control back, which is how a search splits long thinking into short steps.
    """

    points: Bits | None = None
    evaluations: int = 0
    estimates: Floats | None = None


@dataclass(slots=True)
class Done:
    """The search has `converged`, or has proved its best point `optimal` or the problem `infeasible`."""

    reason: str = "converged"


Step = Ask | Propose | Wait | Found | Done


class Search(Stateful, ABC):
    """An algorithm under way. It can be saved between any two calls, also between an `Ask` and its `tell`."""

    @abstractmethod
    def step(self, budget: Budget) -> Step:
        """Do a short piece of work, measured in operations and never in seconds.

        Limits, pause and cancel act only between steps. A call after `Done` means that the user resumed the run:
        start afresh.
        """

    def tell(self, scores: Floats) -> None:
        """Take the scores of the last `Ask`, in its order. On a noisy objective they are means."""
        raise NotImplementedError

    def receive(self, points: Bits, scores: Floats) -> None:
        """Take good feasible points, best first, that a search on another worker has found. It may ignore them."""

    def marginals(self) -> Floats | None:
        """For each variable, the share of the particle system in which it is 1."""
        return None

    def bound(self) -> float | None:
        """A score that provably no point exceeds."""
        return None
