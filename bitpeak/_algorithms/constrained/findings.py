"""What the methods of one search know together, and what each is given for its turn."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.position import Kept
from bitpeak._algorithms.constrained.reformulation import Reformulation
from bitpeak._base.arrays import Bits, Floats, pack
from bitpeak._base.state import Stateful
from bitpeak._search.contract import Found, Task
from bitpeak._search.leaders import Leaders

_MOST_KEPT_POINTS, _MOST_KEPT_LEVELS = 256, 2**22
# Below every score, and finite, so that the run still looks at the point.
_INFEASIBLE_ESTIMATE = -1e307


class SharedFindings(Stateful):
    """Every point passes through here, and is checked against the problem's own rows before it counts."""

    stored = "rng leaders best distance bound prices relaxed balance"

    def __init__(self, task: Task, reformulation: Reformulation) -> None:
        self._reformulation = reformulation
        self._places = max(1, min(task.top_k, _MOST_KEPT_POINTS, _MOST_KEPT_LEVELS // task.problem.size))
        self._new: list[tuple[Bits, float]] = []
        self.rng = task.rng
        self.leaders = Leaders(task.problem.size, task.top_k)
        self.best: Floats = np.zeros(reformulation.model.size)
        """The best feasible point, or the closest while there is none."""
        self.distance = math.inf
        self.bound = math.inf if reformulation.box is not None else -math.inf
        self.prices: Floats | None = None
        """What a unit of each row is worth in the linear relaxation, once that is solved."""
        self.relaxed: Floats = np.empty(0)
        self.balance = 0.0
        """See `primal_dual`."""
        self.take(reformulation.levels(task.initial))

    @property
    def reformulation(self) -> Reformulation:
        return self._reformulation

    @property
    def score(self) -> float:
        return self.leaders.best

    @property
    def noise(self) -> float:
        """Scores that are this close count as equal."""
        return self._reformulation.grain.tolerance

    @property
    def is_proved(self) -> bool:
        return self.bound <= self.score + self.noise

    def lower_bound_to(self, bound: float) -> None:
        self.bound = min(self.bound, self._reformulation.grain.rounded(bound))

    def room(self, size: int, own_best: float = math.inf) -> Kept:
        """For a kernel to keep those points in that could join the leaders, or that beat its own best."""
        floor = min(self.leaders.threshold, own_best)
        return Kept(np.full((self._places, size), -1.0), np.full(self._places, floor), self.noise)

    def offer(self, points: Floats) -> float:
        """Returns the best score among the feasible ones."""
        rows, best = self._reformulation.problem._constraints, -math.inf
        assert rows is not None
        if not len(points):
            return best
        bits = self._reformulation.bits(points)
        for x, point, distance in zip(points, bits, rows.distances(bits).tolist(), strict=True):
            score = -math.inf if distance else self._reformulation.model.score(x)
            if score > self.score or distance < self.distance:
                self.best, self.distance = x.copy(), distance
                self._new += [(point, _INFEASIBLE_ESTIMATE / 2 * (1 + distance / (1 + distance)))] * (distance > 0)
            if score > self.leaders.threshold:
                self.leaders.offer(pack(point[None]), np.array([score]))
                self._new.append((point, score + self.noise))
            best = max(best, score)
        return best

    def take(self, points: Floats) -> None:
        """Points that the run has already."""
        self.offer(np.minimum(points, self._reformulation.model.tops))
        self._new.clear()

    def handed_over(self, evaluations: int) -> Found:
        """The points that are new since the last call."""
        new, self._new = self._new, []
        if not new:
            return Found(None, evaluations)
        return Found(np.array([point for point, _ in new]), evaluations, np.array([score for _, score in new]))


class RotaTurn(NamedTuple):
    work: float
    """How long to go on, in estimated nanoseconds."""
    evaluations: int
    share: float
    """The part of the budget that is used."""
    done: float
    """The work of all methods so far."""
    seconds: float
    """Those that are left."""
    is_timed: bool


class Effort(NamedTuple):
    evaluations: int
    work: float
    score: float = -math.inf
    """The best that the method itself has reached in this turn."""


class RotaMethod(Stateful, ABC):
    def __init__(self, findings: SharedFindings) -> None:
        self._findings = findings
        self._whole = findings.reformulation.model

    def is_ready(self, done: float) -> bool:
        """`done` is the work of all methods so far."""
        return True

    @property
    def urgency(self) -> float:
        """A factor on its share of the time."""
        return 1.0

    @abstractmethod
    def work_on(self, turn: RotaTurn) -> Effort: ...
