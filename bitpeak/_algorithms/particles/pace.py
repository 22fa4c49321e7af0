"""Spreading a budget over the rounds of a particle algorithm, so that it converges before the budget ends."""

import math

from bitpeak._base.state import Stateful
from bitpeak._search.contract import Budget

# The end of the budget is kept for polishing the best point: enough for a few passes over its neighbours.
_PASSES = 3
_SMALLEST_RESERVE, _LARGEST_RESERVE = 0.05, 0.5
# What a timed run asks for before it knows the objective's speed.
_FIRST_POINTS = 8
# A particle's cost is averaged over about three rounds, so that one stall does not upset the plan.
_LATEST_WEIGHT = 0.3


class RoundPace(Stateful):
    """Measures work in shares of the budget: of its evaluations where that limit is set, else of its time."""

    stored = "round_began deadline particle_cost limits has_used_reserve"

    def __init__(self, size: int, width: int | None) -> None:
        self._size, self._width = size, width
        self._budget: Budget
        self.round_began = 0.0
        self.deadline = 0.0
        self.particle_cost = 0.0
        self.limits: list[float | None] = []
        self.has_used_reserve = False

    def observe(self, budget: Budget) -> None:
        self._budget = budget
        if (limits := [budget.max_evaluations, budget.time_limit, self.is_timed]) != self.limits:
            # Shares of other limits mean nothing now.
            self.limits, self.has_used_reserve, self.particle_cost = limits, False, 0.0
            self.round_began = self.deadline = self._share

    @property
    def width(self) -> int:
        """How many points the objective takes in the time of one."""
        return self._width or self._budget.free_points

    @property
    def is_limited(self) -> bool:
        return self._budget.max_evaluations is not None or self._budget.time_limit is not None

    @property
    def is_timed(self) -> bool:
        """Whether seconds steer. Beside a limit on evaluations they do so only once they are sure to end the run."""
        budget = self._budget
        return budget.timed or budget.seconds / (budget.time_limit or math.inf) > 0.2 + 2 * budget.share

    @property
    def is_overdue(self) -> bool:
        return self.is_limited and self._share >= self.deadline

    def end_round(self, particles: int) -> None:
        """Learn what a particle costs in a round."""
        if (cost := (self._share - self.round_began) / particles) > 0:
            self.particle_cost += (cost - self.particle_cost) * (_LATEST_WEIGHT if self.particle_cost else 1)

    def particle_rounds_left(self) -> float:
        """How many rounds fit before the reserve, times their number of particles."""
        return self._share_left / self.particle_cost if self.particle_cost else math.inf

    def points_left(self) -> float:
        return self._share_left * self._points if self.is_limited else math.inf

    def begin_round(self, rounds: float) -> None:
        """Give the next round its part of what is left, if that many are to come."""
        self.round_began = self._share
        self.deadline = self._share + self._share_left / rounds

    def affordable(self, fewest: int, most: int) -> int:
        """How many points, within these bounds, the round still has room for."""
        if not self.is_limited:
            return most
        points = min((self.deadline - self._share) * self._points, most)
        return min(most, max(fewest, self.in_full_batches(points)))

    def in_full_batches(self, points: float) -> int:
        return int(points) // self.width * self.width

    def longest_block(self) -> float:
        """The most points to propose at once, so that a slow objective does not carry one block into the reserve."""
        points = self.points_left() or math.inf
        if self.is_timed:
            points = min(points, self._budget.evaluations)  # Trust the measured speed only as far as it was measured.
        return max(points, _FIRST_POINTS, self.width)

    def enters_reserve(self) -> bool:
        """True once for each set of limits, when only the reserve is left."""
        if not self.is_limited or self._share_left > 0 or self.has_used_reserve:
            return False
        self.has_used_reserve = True
        return True

    def points_to_the_end(self) -> float:
        return (1 - self._share) * self._points if self.is_limited else math.inf

    @property
    def _share(self) -> float:
        budget = self._budget
        return budget.seconds / budget.time_limit if budget.time_limit and self.is_timed else budget.share

    @property
    def _points(self) -> float:
        """The evaluations of the whole budget, at the speed so far where it is one of time."""
        if self.is_timed:
            return max(1, self._budget.evaluations) / max(self._share, 1e-9)
        return self._budget.max_evaluations or math.inf

    @property
    def _share_left(self) -> float:
        reserve = min(max(_PASSES * self._size / self._points, _SMALLEST_RESERVE), _LARGEST_RESERVE)
        return max(0.0, 1 - reserve - self._share)
