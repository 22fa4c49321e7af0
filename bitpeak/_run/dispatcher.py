"""Deciding when the search steps, when a batch goes out, and how many points it has."""

import math

import numpy as np

from bitpeak._base.arrays import unpack
from bitpeak._problems.base import Problem
from bitpeak._run.ledger import Ledger
from bitpeak._run.pace import BatchSizes
from bitpeak._run.referee import FINAL_SHARE
from bitpeak._run.settings import Limits, Settings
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
        # A `batch_size` that the user gave is filled, because a short batch takes a black box as long.
        self._fills_batches = settings.batch_size is not None and not problem._has_coefficients
        self.is_finished = False
        """The search is done, and the last `work` found nothing left to send or to wait for."""
        self.arrange(settings.limits, problem._concurrency, settings.ordered)

    def arrange(self, limits: Limits, concurrency: int, ordered: bool) -> None:
        """Work out once what every step needs."""
        self.limits, self.concurrency, self.ordered = limits, concurrency, ordered
        self.target_score = math.inf if limits.target is None else self._problem._sign * limits.target
        self._is_timed = limits.timed
        self._width = self._settings.width(concurrency)
        batches = (limits.max_evaluations or 2**62) // (self._settings.batch_size or 1)
        most = 1 if concurrency == 1 else _LAG_AN_EVALUATOR * concurrency
        self._lag = min(most, max(2 * concurrency, batches // _LEAST_LAGS_A_RUN))

    def work(self) -> None:
        """One step of the search, or one new batch, or the decision to wait."""
        supply, window, ledger = self._supply, self._window, self._ledger
        queued, self.is_finished = len(supply), False
        budget = self._budget(queued)
        left, unasked = budget.evaluations_left, self._unasked()
        if self._problem._has_coefficients:
            if queued > left and not window.issued:
                ledger.record_found(Found(supply.own.queue))  # Like any check of a candidate, this is not counted.
            if not queued and (left <= 0 or budget.seconds_left <= 0) and ledger.owes_a_point:
                # The budget is gone and the search has shown nothing, yet a matrix always gets an answer.
                ledger.record_found(Found(np.zeros((1, self._problem.size), np.uint8)))
                return
        if left <= 0 or (not queued and unasked <= 0):
            window.needed = window.issued
            return
        if not supply.own.refill(budget, self._width or 1, supply.end is not None):
            supply.end = "converged"
        least = max(1, min(self._pace.batch_size(budget), left, unasked)) if self._fills_batches else 1
        if len(supply) < least and not self._gather(budget, least):
            return
        budget.seconds = ledger.seconds
        words = supply.take(self._batch_size(budget))
        window.open(Batch(window.issued + 1, unpack(words, self._problem.size)), words, ledger.seconds)
        if self.ordered:
            window.needed = max(window.needed, window.issued + 1 - self._lag)

    def _budget(self, queued: int) -> Budget:
        ledger, limits = self._ledger, self.limits
        free = 1 if self.ordered else self.concurrency - self._window.out
        return Budget(
            evaluations=ledger.evaluations + self._window.unrecorded_count,
            max_evaluations=limits.max_evaluations,
            seconds=ledger.seconds,
            time_limit=limits.time_limit,
            thinking_seconds=ledger.thinking_seconds,
            best_score=ledger.leaders.best,
            target_score=self.target_score,
            free_points=self.concurrency * self._pace.free_points if self._is_timed else 1,
            wanted=max(1, free * (self._settings.batch_size or 1) - queued),
        )

    def _unasked(self) -> int:
        """At most this many points are worth asking for."""
        cache = self._ledger.cache
        return 2**62 if cache is None else self._supply.space.count - len(cache) - self._window.unrecorded_count

    def _gather(self, budget: Budget, least: int) -> bool:
        """Get more points by one step. True if a batch should go out now."""
        supply, window = self._supply, self._window
        # Once a noisy objective has had every point, only drawing the likeliest again tells more.
        is_worn_out = self._ledger.referee is not None and len(self._ledger.archive or ()) >= supply.space.count
        if is_worn_out and self.limits.max_evaluations is None and self.limits.time_limit is None:
            supply.end = "converged"
        if not is_worn_out and supply.is_ready():
            if supply.prepare(budget, self._width, self.concurrency > 1 or not self.ordered):
                self._ledger.tick()
                budget = self._budget(len(supply))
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
        if self._fills_batches:
            return size
        if len(supply.own.queue):
            return min(size, math.ceil(len(supply.own.queue) / self.concurrency))
        if self._ledger.referee is not None and budget.max_evaluations is not None:
            before_final = math.ceil((1 - FINAL_SHARE) * budget.max_evaluations) - budget.evaluations
            size = min(size, before_final) if before_final > 0 else size
        return min(size, supply.portion)
