"""A run: one search on one problem, inside a budget.

A driver loops, inside `with run.running()`, until `run.stop_reason` is set:

    for batch in run.advance():
        run.tell(batch, objective(batch.points))

With several evaluators it sends each batch once, calls `advance` until `run.is_waiting`, and then waits for any answer.
On a matrix `advance` returns nothing, because the run evaluates by itself. Between any two calls the driver may save
the run, drop it, and go on from the saved state elsewhere.
"""

import math
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from bitpeak._algorithms.registry import algorithm_named
from bitpeak._base.arrays import Bits, Floats, Indices, pack
from bitpeak._base.state import State, Stateful
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import checked_values
from bitpeak._run.dispatcher import Dispatcher
from bitpeak._run.ledger import Ledger
from bitpeak._run.pace import BatchSizes
from bitpeak._run.result import Progress, Result
from bitpeak._run.settings import Limits, Settings
from bitpeak._run.supply import Supply
from bitpeak._run.window import Batch, Window
from bitpeak._search.contract import Found
from bitpeak._search.pending import table_of


def _with_window_and_supply(state: State) -> State:
    asked, own = state["request"]["points"], state["own"]
    supply = {"plan": None, "search": state["search"], "end": state["search_end"], "asked": asked, "own": own}
    queue = own["queue"][:0] if asked is None else asked[state["request"]["waiting"]]
    supply |= {"queue": queue, "portion": max(1, len(queue)), "is_stalled": False}
    return {name: state[name] for name in ("stop_reason", "ledger", "pace")} | {
        "window": state["round"],
        "supply": supply,
    }


class Run(Stateful):
    stored = "stop_reason ledger window supply pace"
    upgrades = (_with_window_and_supply,)

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem = problem
        self._settings = settings
        keeps_archive = not problem._has_coefficients or algorithm_named(settings.algorithm).needs_archive
        self.stop_reason: str | None = None
        self.ledger = Ledger(problem, settings.top_k, keeps_archive)
        self.window = Window()
        self.supply = Supply(problem, settings, self.ledger, self.window)
        self.pace = BatchSizes(problem, settings.batch_size)
        self._dispatcher = Dispatcher(problem, settings, self.ledger, self.window, self.supply, self.pace)

    def restored(self) -> None:
        if self.ledger.archive is not None and self.ledger.archive.was_corrected:
            self.supply.drop_search()

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def settings(self) -> Settings:
        """The settings that the run began with. `limits` has the current limits."""
        return self._settings

    @property
    def limits(self) -> Limits:
        return self._dispatcher.limits

    @property
    def repeats(self) -> bool:
        """Whether the run, taken up again from an earlier state, would ask for the same batches."""
        return self._dispatcher.ordered and not self.limits.timed

    @property
    def is_waiting(self) -> bool:
        """Whether `advance` can do nothing until a value comes, or the time is up."""
        return self.window.is_full(self._dispatcher.concurrency)

    def set_limits(self, limits: Limits) -> None:
        """Go on under these limits, even after a stop. Only a proof stays final."""
        self._dispatcher.arrange(limits, self._dispatcher.concurrency, self._dispatcher.ordered)
        if "converged" in (self.stop_reason, None if self._dispatcher.ordered else self.supply.end):
            self.supply.end = None
            if self.ledger.referee is not None:
                self.ledger.referee.final_rounds = 0
        if self.stop_reason not in ("optimal", "infeasible"):
            self.stop_reason = None
        if not self._dispatcher.ordered:
            self.window.needed = 0

    def set_evaluators(self, concurrency: int, ordered: bool | None = None) -> None:
        """How many batches may be out at once, and whether their values must reach the search in order."""
        self._dispatcher.arrange(self.limits, concurrency, self._dispatcher.ordered if ordered is None else ordered)

    def running(self) -> AbstractContextManager[None]:
        """Charge the time inside to the run, except for compiling. Enter and leave on one thread."""
        return self.ledger.running()

    def charge(self, seconds: float) -> None:
        """Charge time that passed outside `running`, while batches were out."""
        self.ledger.seconds += seconds

    def advance(self) -> list[Batch]:
        """Do one short piece of work, and return the batches that await values, if any. May set `stop_reason`."""
        self.ledger.tick()
        self.stop_reason = self.stop_reason or self.reason_to_stop()
        if self.stop_reason is None and not self.is_waiting:
            self._dispatcher.work()
            if self._dispatcher.is_finished and self.supply.end == "converged":
                self.stop_reason = "converged"
        self._release()
        if self.stop_reason is not None:
            self.ledger.complete_leaders(self.limits)
            return []
        if (batches := self.window.unanswered()) and self._problem._has_coefficients:
            assert isinstance(self._problem, Algebraic)
            for batch in batches:
                self.tell(batch, self._problem._values(batch.points))
            return []
        return batches

    def tell(self, batch: Batch, values: Any, rows: Indices | None = None) -> None:
        """Take the values of a batch, or of some of its rows. A malformed answer raises and changes nothing."""
        scores = self.ledger.scores_of(checked_values(values, len(batch.points if rows is None else rows)))
        began = self.window.answer(batch.number, rows, scores)
        self.ledger.tick()
        if began is not None:
            self.pace.observe(len(batch.points), self.ledger.seconds - began)
        self._release()

    def absorb(self, points: Bits, values: Floats, *, charged: bool) -> None:
        """Take evaluations from anywhere. They settle points that are out. Known and infeasible points are ignored."""
        values, cache, words = checked_values(values, len(points)), self.ledger.cache, pack(points)
        is_left = self._problem._allows(points)
        if self.window:
            places: dict[bytes, list[int]] = {}
            for place, point in enumerate(points):
                places.setdefault(point.tobytes(), []).append(place)
            for batch in self.window.unanswered():
                for row in self.window.missing_rows(batch.number):
                    if equal := places.get(batch.points[row].tobytes()):
                        is_left[place := equal.pop(0)] = False
                        self.tell(batch, values[place : place + 1], np.array([row]))
            if cache is not None and (held := self.window.held()):
                is_left &= table_of(np.concatenate([each for each, _ in held]), self._problem.size).find(words) < 0
        words, values = words[is_left], values[is_left]
        if cache is not None:
            new = cache.unseen(words)
            words, values = words[new], values[new]
        self.ledger.record(words, self.ledger.scores_of(values), charged=charged)
        if cache is not None:
            self.supply.drop(cache)

    def correct(self, points: Bits, values: Floats) -> None:
        """Replace the values of points. If any had another, a new search goes on from the corrected data."""
        self.absorb(points, values, charged=False)
        for released in self.window.release(in_order=False):
            self.ledger.record(*released)
        if self.ledger.correct(points, self.ledger.scores_of(checked_values(values, len(points)))):
            self.supply.drop_search()

    def adopt(self, batch: Batch) -> None:
        """Wait for a batch that went out after this run's state was saved, and ask for none of it again."""
        self.window.open(batch, words := pack(batch.points), self.ledger.seconds)
        self.supply.drop(table_of(words, self._problem.size))

    def receive(self, points: Bits) -> None:
        """Take good points of a matrix from a run on another worker. They cost no evaluations."""
        assert isinstance(self._problem, Algebraic)
        self.ledger.record_found(Found(points))
        if self.supply.search is not None:
            self.supply.search.receive(points, self.ledger.scores_of(self._problem._values(points)))

    def standing(self) -> Ledger:
        """The ledger as users see it, with the values that have not reached the search yet. Only read it."""
        return self.ledger.including(held) if (held := self.window.held()) else self.ledger

    @property
    def evaluations(self) -> int:
        """Those of `standing`."""
        return self.ledger.evaluations + sum(len(scores) for _, scores in self.window.held())

    def progress(self) -> Progress:
        ledger, limits = self.standing(), self._dispatcher.limits
        return Progress(
            ledger.best_value, ledger.evaluations, ledger.seconds, limits.time_limit, limits.max_evaluations
        )

    def bound(self) -> float | None:
        if self.stop_reason == "optimal":
            return self.ledger.best_value
        bound = None if self.supply.search is None else self.supply.search.bound()
        if bound is None or not math.isfinite(bound):
            return None
        return self.ledger.value_of(max(float(bound), self.ledger.leaders.best))

    def marginals(self) -> Floats | None:
        return None if self.supply.search is None else self.supply.search.marginals()

    def result(self, stop_reason: str | None = None) -> Result:
        """The outcome so far. Raises InfeasibleError or ObjectiveError if no point has a value."""
        ledger = self.standing()
        if ledger.best_value is None:
            raise ledger.lack_of_a_best(proved=self.stop_reason == "infeasible", has_asked=self.window.issued > 0)
        return Result(
            solutions=ledger.solutions(),
            evaluations=ledger.evaluations,
            seconds=ledger.seconds,
            stop_reason=stop_reason or self.stop_reason or "interrupted",
            seed=self._settings.seed,
            history=list(ledger.history.entries),
            bound=self.bound(),
            marginals=self.marginals(),
            _effects=None if self._problem._has_coefficients else self.ledger.sample().effects,
        )

    def reason_to_stop(self) -> str | None:
        ledger, limits, problem = self.ledger, self._dispatcher.limits, self._problem
        has_best, is_settled = len(ledger.leaders.scores) > 0, not self.window
        if is_settled:
            cache = ledger.cache
            is_exhausted = cache is not None and len(cache) >= self.supply.space.count
            if is_exhausted or self.supply.end in ("optimal", "infeasible") or (has_best and problem._is_constant):
                return "optimal" if has_best or (is_exhausted and len(cache or ())) else "infeasible"
            if not has_best and problem._constraints is not None and problem._constraints.is_contradictory:
                return "infeasible"
        if limits.target is not None and self._reaches_target() and not self._owes_initial:
            return "target"
        if is_settled and ledger.evaluations >= (limits.max_evaluations or math.inf):
            return None if ledger.owes_a_point else "max_evaluations"
        if limits.time_limit is not None and ledger.seconds >= limits.time_limit and not self._owes_initial:
            has_tried = has_best or ledger.closest is not None or (not problem._has_coefficients and self.window.issued)
            return "time_limit" if has_tried else None
        return None

    def _reaches_target(self) -> bool:
        """A value counts as soon as it has come. A noisy one must be confirmed first."""
        target = self._dispatcher.target_score
        if self.ledger.referee is None and (held := self.window.held()) and max(s.max() for _, s in held) >= target:
            return True
        return self.ledger.reaches(target)

    @property
    def _owes_initial(self) -> bool:
        """The user's starting points are the first that a run pays for. Only a spent budget excuses it from any."""
        is_paying = bool(self.window) or len(self.supply.own.queue) > 0
        return is_paying and not self._problem._is_remote and self.ledger.evaluations < len(self._settings.initial)

    def _release(self) -> None:
        for words, scores in self.window.release(in_order=self._dispatcher.ordered and self.stop_reason is None):
            self.ledger.record(words, scores)
            self.supply.is_stalled = False
