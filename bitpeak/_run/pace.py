"""How many points go into one batch."""

from bitpeak._base.state import Stateful
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._search.contract import Budget

_LARGEST_DEFAULT = 1024
# Where the clock shows that it pays, short points go in larger batches, whose JSON stays within a megabyte.
_LARGEST_TIMED, _BITS_IF_TIMED = 4096, 2**19 - 2**14
_OPERATIONS_A_BATCH = 4_000_000
_BITS_A_BATCH = 2**24
_LONGEST_SECONDS = 10.0
_FIRST_TRIES = 3
_BATCHES_A_RETRY = 32
_NEARLY = 0.75


class BatchSizes(Stateful):
    """Batches are as large as the user's `batch_size`. Without one, they are small enough to stop on time."""

    stored = "seconds_a_point points_a_second tries free_points"

    def __init__(self, problem: Problem, batch_size: int | None) -> None:
        self._problem = problem
        self._batch_size = batch_size
        self._largest = next(
            (n for n in (_LARGEST_TIMED, _LARGEST_TIMED // 2) if n * problem.size <= _BITS_IF_TIMED), _LARGEST_DEFAULT
        )
        self.seconds_a_point = 0.0
        # Entry k is about batches of up to 2^k points: the best speed seen, and how many there were.
        self.points_a_second = [0.0] * self._largest.bit_length()
        self.tries = [0] * self._largest.bit_length()
        self.free_points = 1

    def restored(self) -> None:
        # A checkpoint may know fewer sizes.
        missing = self._largest.bit_length() - len(self.tries)
        self.points_a_second += [0.0] * missing
        self.tries += [0] * missing

    def observe(self, points: int, seconds: float) -> None:
        self.seconds_a_point = seconds / points
        if self._batch_size is None and seconds > 0 and points <= self._largest:
            k = (points - 1).bit_length()
            self.tries[k] += 1
            self.points_a_second[k] = max(self.points_a_second[k], points / seconds)
            self.free_points = self._worthwhile_size()

    def _worthwhile_size(self) -> int:
        """The smallest size that is nearly as quick a point as any, and now and then a larger one.

        Behind a URL most of the time can be a fixed cost for each batch, and only trying larger batches shows it.
        """
        quick = _NEARLY * max(self.points_a_second)
        k = next(k for k, speed in enumerate(self.points_a_second) if speed >= quick)
        retries = sum(self.tries[k + 1 :]) - _FIRST_TRIES
        if retries >= self.tries[k] // _BATCHES_A_RETRY:
            return 2**k
        # The luckiest of many batches can beat a usual one of twice its size, so a retry looks further.
        return min(self._largest, 2 ** (k + 1 if retries < 0 else k + 2))

    def batch_size(self, budget: Budget) -> int:
        if isinstance(self._problem, Algebraic):
            return max(1, _OPERATIONS_A_BATCH // self._problem._cost)
        size = float(self._batch_size or (self._default(budget) if self._problem._takes_batches else 1))
        if self.seconds_a_point and budget.time_limit is not None:
            # With a limit on evaluations, this bites only where the time limit is about to decide the result anyway.
            size = min(size, budget.seconds_left / self.seconds_a_point + 1)
            if budget.timed and self._batch_size is None:
                size = min(size, min(budget.seconds_left / 2, _LONGEST_SECONDS) / self.seconds_a_point + 1)
        return max(1, int(size))

    def _default(self, budget: Budget) -> int:
        size = min(self._largest if budget.timed else _LARGEST_DEFAULT, _BITS_A_BATCH // self._problem.size)
        if budget.max_evaluations is not None:
            # A small budget hints at a slow objective, and a crash loses the batch in flight.
            size = min(size, max(4, budget.max_evaluations // 50))
        if budget.time_limit is not None:
            size = min(size, max(2, 2 * budget.evaluations))  # Nothing is known yet about the objective's speed.
        return size
