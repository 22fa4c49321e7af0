"""How many points go into one batch."""

from bitpeak._problems.base import Algebraic, Problem
from bitpeak._search import Budget
from bitpeak._state import Stateful

_LARGEST_DEFAULT = 1024
_OPERATIONS_A_BATCH = 4_000_000
_BITS_A_BATCH = 2**24
_LONGEST_SECONDS = 10.0


class Pace(Stateful):
    """Batches are as large as the user's `batch_size`. Without one, they are small enough to stop on time."""

    def __init__(self, problem: Problem, batch_size: int | None) -> None:
        self._problem = problem
        self._batch_size = batch_size
        self.seconds_a_point = 0.0

    def observe(self, points: int, seconds: float) -> None:
        self.seconds_a_point = seconds / points

    def batch_size(self, budget: Budget) -> int:
        if isinstance(self._problem, Algebraic):
            return max(1, _OPERATIONS_A_BATCH // self._problem._cost)
        size = float(self._batch_size or self._default(budget))
        if self.seconds_a_point and budget.time_limit is not None:
            # With a limit on evaluations, this bites only where the time limit is about to decide the result anyway.
            size = min(size, budget.seconds_left / self.seconds_a_point + 1)
            if budget.timed and self._batch_size is None:
                size = min(size, min(budget.seconds_left / 2, _LONGEST_SECONDS) / self.seconds_a_point + 1)
        return max(1, int(size))

    def _default(self, budget: Budget) -> int:
        size = min(_LARGEST_DEFAULT, _BITS_A_BATCH // self._problem.size)
        if budget.max_evaluations is not None:
            # A small budget hints at a slow objective, and a crash loses the batch in flight.
            size = min(size, max(4, budget.max_evaluations // 50))
        if budget.time_limit is not None:
            size = min(size, max(2, 2 * budget.evaluations))  # Nothing is known yet about the objective's speed.
        return size
