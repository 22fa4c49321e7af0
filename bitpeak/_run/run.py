"""A run: one search on one problem, inside a budget.

A driver loops, inside `with run.running()`, until `run.stop_reason` is set:

    for batch in run.advance():
        run.tell(batch, objective(batch.points))

On a matrix `advance` returns nothing, because the run evaluates by itself. Between any two calls the driver may save
the run, drop it, and go on from the saved state elsewhere.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from bitpeak._algorithms.registry import algorithm_named
from bitpeak._base.arrays import Bits, Floats, Indices, pack
from bitpeak._base.errors import ObjectiveError
from bitpeak._base.state import ForeignStateError, Stateful
from bitpeak._jit.compiler import clock
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import Opaque, checked_values
from bitpeak._run.batches import Batch, Request, Round
from bitpeak._run.ledger import Ledger
from bitpeak._run.own_points import OwnPoints
from bitpeak._run.pace import Pace
from bitpeak._run.referee import FINAL_SHARE
from bitpeak._run.result import Progress, Result
from bitpeak._run.settings import Limits, Settings
from bitpeak._search.contract import Ask, Budget, Done, Found, Search, Task

# A round holds more batches than run at once, so that one slow answer does not idle the other connections.
_BATCHES_A_CONNECTION = 4


class Run(Stateful):
    stored = "stop_reason ledger search search_end request round round_began pace own"

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem = problem
        self._settings = settings
        self._limits = settings.limits
        self._algorithm = algorithm_named(settings.algorithm)
        self._concurrency = problem._concurrency if isinstance(problem, Opaque) else 1
        self._mark: float | None = None
        self._reports: list[dict[str, Any]] = []
        self.stop_reason: str | None = None
        self.ledger = Ledger(problem, settings.top_k, isinstance(problem, Opaque) or self._algorithm.needs_archive)
        self.search: Search | None = None
        self.search_end: str | None = None
        self.request = Request()
        self.round = Round()
        self.round_began = 0.0
        self.pace = Pace(problem, settings.batch_size, self._concurrency)
        self.own = OwnPoints(self.ledger, settings.initial, settings.seed, self._width or 1)

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def settings(self) -> Settings:
        """The settings that the run began with. `limits` has the current limits."""
        return self._settings

    @property
    def limits(self) -> Limits:
        return self._limits

    def set_limits(self, limits: Limits) -> None:
        """Go on under these limits, even after a stop. Only a proved optimum stays final."""
        self._limits = limits
        if self.stop_reason == "converged":
            self.search_end = None
            if self.ledger.referee is not None:
                self.ledger.referee.final_rounds = 0
        if self.stop_reason != "optimal":
            self.stop_reason = None

    @contextmanager
    def running(self) -> Iterator[None]:
        """Charge the time inside to the run, except for compiling. Enter and leave on one thread."""
        self._mark = clock()
        try:
            yield
        finally:
            self._tick()
            self._mark = None

    def charge(self, seconds: float) -> None:
        """Charge time that passed outside `running`, while batches were out."""
        self.ledger.seconds += seconds

    def absorb(self, points: Bits, values: Floats, *, charged: bool) -> None:
        """Take in evaluations that the run did not ask for. Points that the cache already has are ignored."""
        cache = self.ledger.cache
        if cache is not None:
            new = cache.unseen(pack(points))
            points, values = points[new], values[new]
        self.ledger.record(points, self.ledger.scores_of(checked_values(values, len(points))), charged=charged)
        if cache is not None and self.request.points is not None:
            self.request.skip_known(cache)

    def advance(self) -> list[Batch]:
        """Do one short piece of work, and return the batches that await values, if any. May set `stop_reason`."""
        self._tick()
        if self.stop_reason is None:
            self.stop_reason = self._reason_to_stop()
        if self.stop_reason is not None:
            self._collect(in_order=False)
            return []
        if not self.round:
            self._work()
        if isinstance(self._problem, Algebraic):
            for batch in self.round.unanswered():
                self.tell(batch, self._problem._values(batch.points))
        return self.round.unanswered()

    def tell(self, batch: Batch, values: Any) -> None:
        """Take a batch's values, in any order of batches. A malformed answer raises and changes nothing."""
        self.round.answer(batch.number, self.ledger.scores_of(checked_values(values, len(batch.points))))
        self._tick()
        self.pace.observe(len(batch.points), self.ledger.seconds - self.round_began)
        self._collect(in_order=True)

    def progress(self) -> Progress:
        ledger, limits = self.ledger, self._limits
        return Progress(
            ledger.best_value, ledger.evaluations, ledger.seconds, limits.time_limit, limits.max_evaluations
        )

    def bound(self) -> float | None:
        if self.stop_reason == "optimal":
            return self.ledger.best_value
        bound = None if self.search is None else self.search.bound()
        if bound is None or not math.isfinite(bound):
            return None
        return self.ledger.value_of(max(float(bound), self.ledger.leaders.best))

    def marginals(self) -> Floats | None:
        return None if self.search is None else self.search.marginals()

    def result(self, stop_reason: str | None = None) -> Result:
        """The outcome so far. Raises ObjectiveError if no point has a value."""
        ledger = self.ledger
        if ledger.best_value is None:
            if not ledger.evaluations:
                raise ObjectiveError("the run ended before any value arrived; check the objective or raise time_limit")
            raise ObjectiveError(
                f"all {ledger.evaluations} evaluated points failed (null, NaN or infinite); "
                "check the objective, or give a feasible point as initial"
            )
        return Result(
            solutions=ledger.solutions(),
            evaluations=ledger.evaluations,
            seconds=ledger.seconds,
            stop_reason=stop_reason or self.stop_reason or "interrupted",
            seed=self._settings.seed,
            history=list(ledger.history.entries),
            bound=self.bound(),
            marginals=self.marginals(),
        )

    def restore(self, state: dict[str, Any]) -> None:
        search = None if state["search"] is None else self._new_search()
        super().restore(state | {"search": None})
        if search is not None:
            try:
                search.load(state["search"])
                self.search = search
            except ForeignStateError:
                self.request = Request()

    def _tick(self) -> None:
        if self._mark is not None:
            now = clock()
            self.ledger.seconds += now - self._mark
            self._mark = now

    @property
    def _target_score(self) -> float:
        return math.inf if self._limits.target is None else self._problem._sign * self._limits.target

    def _reason_to_stop(self) -> str | None:
        ledger, limits = self.ledger, self._limits
        has_best = ledger.best_value is not None
        # Batches that are out were cut to fit the budget, and the result must not depend on which returns first.
        if not self.round:
            is_constant = isinstance(self._problem, Algebraic) and has_best and self._problem._is_constant
            if is_constant or self.search_end == "optimal" or (ledger.cache is not None and not ledger.cache.missing):
                return "optimal"
            if ledger.reaches(self._target_score):
                return "target"
            if limits.max_evaluations is not None and ledger.evaluations >= limits.max_evaluations:
                return None if self._owes_a_point else "max_evaluations"
        if limits.time_limit is not None and ledger.seconds >= limits.time_limit:
            may_stop = has_best or (isinstance(self._problem, Opaque) and self.round.issued)
            return "time_limit" if may_stop and not self._owes_initial else None
        return None

    @property
    def _owes_a_point(self) -> bool:
        return isinstance(self._problem, Algebraic) and self.ledger.best_value is None

    @property
    def _owes_initial(self) -> bool:
        return isinstance(self._problem, Algebraic) and len(self.own.queue) > 0

    def _budget(self) -> Budget:
        ledger, limits = self.ledger, self._limits
        return Budget(
            evaluations=ledger.evaluations,
            max_evaluations=limits.max_evaluations,
            seconds=ledger.seconds,
            time_limit=limits.time_limit,
            thinking_seconds=ledger.thinking_seconds,
            best_score=ledger.leaders.best,
            target_score=self._target_score,
            free_points=self.pace.free_points if limits.timed else 1,
        )

    @property
    def _width(self) -> int | None:
        if self._settings.batch_size is None and self._concurrency == 1:
            return None
        return (self._settings.batch_size or 1) * self._concurrency

    def _new_search(self) -> Search:
        settings = self._settings
        task = Task(
            problem=self._problem,
            rng=np.random.default_rng([settings.seed, 0]),
            time_limit=settings.limits.time_limit,
            max_evaluations=settings.limits.max_evaluations,
            width=self._width,
            initial=settings.initial,
            archive=self.ledger.archive,
            top_k=settings.top_k,
            threads=settings.threads,
            reports=self._reports,
        )
        return self._algorithm.create(task, settings.params)

    def _work(self) -> None:
        budget = self._budget()
        if self._owes_a_point and (budget.evaluations_left <= 0 or budget.seconds_left <= 0) and not self._owes_initial:
            # The budget is gone and the search has shown nothing, yet a matrix always gets an answer.
            self.ledger.record_found(Found(np.zeros((1, self._problem.size), np.uint8)))
            return
        self.own.refill(budget, self.search_end is not None)
        if len(self.own.queue):
            self._send_own(budget)
        elif self.search_end is not None:
            self.stop_reason = self.search_end
        else:
            if not len(self.request.waiting):
                self._think(budget)
            if len(self.request.waiting):
                self._send_requested(self._budget())

    def _think(self, budget: Budget) -> None:
        began, cache = clock(), self.ledger.cache
        if self.search is None:
            self.search = self._new_search()
            self._tick()
            budget = self._budget()
        if self.request.points is not None:
            self.search.tell(self.request.close(cache))
        step = self.search.step(budget)
        self.ledger.thinking_seconds += clock() - began
        self._tick()
        match step:
            case Ask(points):
                self.request.open(points, cache)
                self.own.note_ask(len(self.request.waiting) > 0)
            case Found():
                self.ledger.record_found(step)
            case Done(reason):
                self.search_end = reason
        for diagnostics in self._reports:
            self.ledger.record_step(diagnostics)
        self._reports.clear()

    def _round_shape(self, budget: Budget) -> tuple[int, int]:
        """The size of a batch, and the most points of a round."""
        size = self.pace.batch_size(budget)
        runs_ahead = self._concurrency > 1 and self._limits.target is None
        most = size * self._concurrency * (_BATCHES_A_CONNECTION if runs_ahead else 1)
        return size, max(1, min(most, budget.evaluations_left))

    def _send_own(self, budget: Budget) -> None:
        size, most = self._round_shape(budget)
        points = self.own.take(most)
        if self.ledger.cache is not None:
            points = points[self.ledger.cache.unseen(pack(points))]
        self._open(points, None, size)

    def _send_requested(self, budget: Budget) -> None:
        size, most = self._round_shape(budget)
        if self.ledger.referee is not None and budget.max_evaluations is not None:
            before_final = math.ceil((1 - FINAL_SHARE) * budget.max_evaluations) - budget.evaluations
            most = min(most, before_final) if before_final > 0 else most
        self._open(*self.request.take(most), size)

    def _open(self, points: Bits, positions: Indices | None, size: int) -> None:
        if self._settings.batch_size is None:
            size = min(size, max(1, math.ceil(len(points) / self._concurrency)))
        self.round.open(points, positions, size)
        self.round_began = self.ledger.seconds

    def _collect(self, *, in_order: bool) -> None:
        for points, positions, scores in self.round.take(in_order=in_order):
            self.ledger.record(points, scores)
            if positions is not None and self.ledger.cache is None:
                self.request.scores[positions] = scores
