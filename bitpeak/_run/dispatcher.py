"""Deciding when the search steps, when a batch goes out, and how many points it has."""

import math

import numpy as np

from bitpeak._problems.base import Problem
from bitpeak._run.ledger import Ledger
from bitpeak._run.pace import BatchSizes
from bitpeak._run.referee import FINAL_SHARE
from bitpeak._run.settings import Settings
from bitpeak._run.supply import Supply
from bitpeak._run.window import Batch, Window
from bitpeak._search.contract import Budget, Found

# In an ordered run, a batch is chosen from the values of those that lie this many for each evaluator before it.
# With log-normal times (sigma 1), lags of 1, 2, 3 and 4 keep eight evaluators 42, 62, 75 and 84% busy.
_LAG_AN_EVALUATOR = 4
# A short run takes down to half of that, or most of its points would be chosen blindly.
_LEAST_LAGS_A_RUN = 5


class Dispatcher:
    """It stores nothing. In an ordered run, the times at which values come decide only when it acts, not how."""

    def __init__(
        self, problem: Problem, settings: Settings, ledger: Ledger, window: Window, supply: Supply, pace: BatchSizes
    ) -> None:
        self._problem, self._settings = problem, settings
        self._ledger, self._window, self._supply, self._pace = ledger, window, supply, pace
        self.limits = settings.limits
        self.concurrency = problem._concurrency
        self.ordered = settings.ordered
        self.is_finished = False
        """The search is done, and the last `work` found nothing left to send or to wait for."""

    @property
    def is_waiting(self) -> bool:
        return self._window.is_held_up or self._window.out >= self.concurrency

    @property
    def target_score(self) -> float:
        return math.inf if self.limits.target is None else self._problem._sign * self.limits.target

    def _budget(self) -> Budget:
        ledger, limits, need = self._ledger, self.limits, self._settings.batch_size or 1
        free = 1 if self.ordered else self.concurrency - self._window.out
        return Budget(
            evaluations=ledger.evaluations + self._window.unrecorded_count,
            max_evaluations=limits.max_evaluations,
            seconds=ledger.seconds,
            time_limit=limits.time_limit,
            thinking_seconds=ledger.thinking_seconds,
            best_score=ledger.leaders.best,
            target_score=self.target_score,
            free_points=self.concurrency * self._pace.free_points if limits.timed else 1,
            wanted=max(1, free * need - len(self._supply)),
        )

    @property
    def _width(self) -> int | None:
        if self._settings.batch_size is None and self.concurrency == 1:
            return None
        return (self._settings.batch_size or 1) * self.concurrency

    @property
    def _lag(self) -> int:
        batches = (self.limits.max_evaluations or 2**62) // (self._settings.batch_size or 1)
        most = 1 if self.concurrency == 1 else _LAG_AN_EVALUATOR * self.concurrency
        return min(most, max(2 * self.concurrency, batches // _LEAST_LAGS_A_RUN))

    def work(self) -> None:
        """One step of the search, or one new batch, or the decision to wait."""
        supply, window, budget = self._supply, self._window, self._budget()
        self.is_finished = False
        if self._problem._has_coefficients and not window.issued and len(supply.own.queue) > budget.evaluations_left:
            self._ledger.record_found(Found(supply.own.queue))  # Like any check of a candidate, this is not counted.
        if self._ledger.owes_a_point and (budget.evaluations_left <= 0 or budget.seconds_left <= 0) and not len(supply):
            # The budget is gone and the search has shown nothing, yet a matrix always gets an answer.
            self._ledger.record_found(Found(np.zeros((1, self._problem.size), np.uint8)))
            return
        if budget.evaluations_left <= 0 or (not len(supply) and self._has_asked_for_all()):
            window.needed = window.issued
            return
        if not supply.own.refill(budget, self._width or 1, supply.end is not None):
            supply.end = "converged"
        if len(supply) < (least := self._least_batch(budget)) and not self._gather(budget, least):
            return
        budget.seconds = self._ledger.seconds
        size = self._batch_size(budget)
        window.open(Batch(window.issued + 1, supply.take(size)), self._ledger.seconds)
        if self.ordered:
            window.needed = max(window.needed, window.issued + 1 - self._lag)

    def _has_asked_for_all(self) -> bool:
        cache = self._ledger.cache
        return cache is not None and len(cache) + self._window.unrecorded_count >= self._supply.space.count

    def _least_batch(self, budget: Budget) -> int:
        """A `batch_size` that the user gave is filled, because a short batch takes a black box as long."""
        if self._settings.batch_size is None or self._problem._has_coefficients:
            return 1
        least = min(self._pace.batch_size(budget), budget.evaluations_left)
        if (cache := self._ledger.cache) is not None:
            return max(1, min(least, self._supply.space.count - len(cache) - self._window.unrecorded_count))
        return least

    def _gather(self, budget: Budget, least: int) -> bool:
        """Get more points by one step. True if a batch should go out now."""
        supply, window = self._supply, self._window
        # Once a noisy objective has had every point, only drawing the likeliest again tells more.
        is_worn_out = self._ledger.referee is not None and len(self._ledger.archive or ()) >= supply.space.count
        if is_worn_out and self.limits.max_evaluations is None and self.limits.time_limit is None:
            supply.end = "converged"
        if supply.can_step and not is_worn_out:
            if supply.prepare(budget, self._width, self.concurrency > 1 or not self.ordered):
                self._ledger.tick()
                budget = self._budget()
            supply.step(budget, self.concurrency)
            return len(supply) >= least
        if supply.end is not None:
            if not len(supply):
                window.needed = window.issued
                self.is_finished = not window
        elif window and self.ordered and not len(supply) and not is_worn_out:
            window.need_oldest()
        elif not supply.own.fill(least - len(supply)) and not len(supply):
            if window:
                window.need_oldest()
            else:
                supply.end = "converged"
        return len(supply) > 0

    def _batch_size(self, budget: Budget) -> int:
        supply, size = self._supply, min(self._pace.batch_size(budget), budget.evaluations_left)
        if self._settings.batch_size is not None and not self._problem._has_coefficients:
            return size
        if len(supply.own.queue):
            return min(size, math.ceil(len(supply.own.queue) / self.concurrency))
        if self._ledger.referee is not None and budget.max_evaluations is not None:
            before_final = math.ceil((1 - FINAL_SHARE) * budget.max_evaluations) - budget.evaluations
            size = min(size, before_final) if before_final > 0 else size
        return min(size, supply.portion)
