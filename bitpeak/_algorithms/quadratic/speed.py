"""How much work a budget buys."""

import math

from bitpeak._base.state import Stateful
from bitpeak._search.contract import Budget

# About five steps are remembered: one stall must not decide, and the speed changes with the temperature.
_FADING = 0.8


class Speed(Stateful):
    """Fading sums of work and seconds. They start on the slow side, so that a very short run ends in time."""

    stored = "work seconds last_work last_seconds"

    def __init__(self, pass_work: float) -> None:
        self._pass_work = pass_work
        self.work = 2e5
        self.seconds = 2.5e-4
        self.last_work = 0.0
        self.last_seconds = 0.0

    def observe(self, work: float, seconds: float, *, is_typical: bool) -> None:
        """Take the run's totals. The stretch since the last call counts only if it is typical of the work ahead.

        The very first is not: it holds the end of set-up, and finds the caches cold.
        """
        if is_typical and work > self.last_work > 0 and seconds >= self.last_seconds:
            self.work = _FADING * self.work + work - self.last_work
            self.seconds = max(1e-6, _FADING * self.seconds + seconds - self.last_seconds)
        self.last_work, self.last_seconds = work, seconds

    def affordable(self, budget: Budget, deadline: float, work_per_evaluation: float = 0.0) -> float:
        """The work that a walk can do until that share of the budget is used."""
        share = max(0.0, deadline - budget.share)
        if budget.max_evaluations is not None:
            return share * budget.max_evaluations * work_per_evaluation
        if budget.time_limit is None:
            return math.inf
        # The run must still value the last point, which takes about half a pass.
        return max(0.0, share * budget.time_limit - 0.5e-9 * self._pass_work) * self.work / self.seconds
