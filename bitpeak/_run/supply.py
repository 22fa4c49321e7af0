"""Where a run's next points come from: its search, which this makes, steps and replaces, and the run's own points."""

import math
import weakref
from typing import Any

import numpy as np

from bitpeak._algorithms.registry import algorithm_named
from bitpeak._base.arrays import Bits, Words, pack, unpack
from bitpeak._base.state import ForeignStateError, State, Stateful
from bitpeak._jit.compiler import clock
from bitpeak._problems.base import Problem
from bitpeak._run.ledger import Ledger
from bitpeak._run.own_points import OwnPoints
from bitpeak._run.settings import Settings
from bitpeak._run.window import Window
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Ask, Budget, Done, Found, Limited, Search, Task, Wait
from bitpeak._search.pending import Pending
from bitpeak._search.space import Space


def _plan(limits: Limited, width: int | None, overlaps: bool) -> State:
    lengths = {"time_limit": limits.time_limit, "max_evaluations": limits.max_evaluations}
    return {"width": width, "overlaps": overlaps, "initial": None, **lengths}


class Supply(Stateful):
    stored = "plan search end asked queue portion is_stalled own"

    def __init__(self, problem: Problem, settings: Settings, ledger: Ledger, window: Window) -> None:
        self._problem, self._settings, self._ledger = problem, settings, ledger
        self._space = Space(problem)
        self._reports: list[dict[str, Any]] = []
        self._pending = None
        if ledger.archive is not None:
            supply = weakref.proxy(self)  # A cycle would keep the archive until the next full collection.
            self._pending = Pending(ledger.archive, problem.size, lambda: window.unrecorded() + supply._queues())
        self.plan: State | None = None
        """The fields of the search's task that can differ from the run's settings."""
        self.search: Search | None = None
        self.end: str | None = None
        """The reason of the search's `Done`."""
        self._asked: Words | None = None
        """The points of an `Ask` that was not told yet."""
        self._queue: Words = ledger.leaders.words[:0]
        self.portion = 1
        """The size of batch that spreads the queue over all evaluators."""
        self.is_stalled = False
        """The search has said `Wait`, and no score has come since."""
        self.own = OwnPoints(ledger, self._space, self._pending, settings.seed)
        if len(settings.initial):
            self.own.queue = unpack(self._payable(pack(settings.initial)), problem.size)

    def __len__(self) -> int:
        return len(self.own.queue) + len(self._queue)

    @property
    def space(self) -> Space:
        return self._space

    @property
    def asked(self) -> Bits | None:
        """Like `queue`, this is the stored form."""
        return None if self._asked is None else unpack(self._asked, self._problem.size)

    @property
    def queue(self) -> Bits:
        return unpack(self._queue, self._problem.size)

    def restore(self, state: State) -> None:
        asked, self._queue = state.pop("asked"), pack(state.pop("queue"))
        self._asked = None if asked is None else pack(asked)
        super().restore(state | {"search": None})
        if state["search"] is not None:
            # Version 0.2 stored no plan, and made its search from the settings.
            settings = self._settings
            self.plan = self.plan or _plan(settings.limits, settings.width(self._problem._concurrency), overlaps=False)
            try:
                self.search = self._made(self.plan)
                self.search.load(state["search"])
            except ForeignStateError:  # This version has replaced that search, or would now choose another.
                self.drop_search()

    def drop_search(self) -> None:
        """The next step is that of a new search, which begins at the best point and reads the same archive."""
        self.search, self._asked, self._queue, self.is_stalled = None, None, self._queue[:0], False
        self.end = self.end if self.end in ("optimal", "infeasible") else None

    def drop(self, gone: Archive) -> None:
        """Take points off the queues, because they are known or out already."""
        self._queue = self._queue[gone.find(self._queue) < 0]
        self.own.queue = self.own.queue[gone.find(pack(self.own.queue)) < 0]

    def take(self, count: int) -> Words:
        own = self.own.queue
        rest = max(0, count - len(own))
        asked, self._queue = self._queue[:rest], self._queue[rest:]
        if not len(own):
            return asked
        self.own.queue = own[count:]
        return np.concatenate([pack(own[:count]), asked])

    def is_ready(self) -> bool:
        """Whether the search can step. Ask this just before `step`, which relies on its look at the pending points."""
        if self.end is not None or self.is_stalled:
            return False
        if (pending := self._pending) is None:
            return True
        pending.refresh()
        if self._asked is None:
            return True
        return not len(self._queue) and not (len(pending) and pending.contains(self._asked).any())

    def prepare(self, budget: Budget, width: int | None, overlaps: bool) -> bool:
        """Make the search, or another kind if the run has outgrown it. True if that took time."""
        if self.search is not None and not self._has_outgrown(budget, overlaps):
            return False
        plan = _plan(budget, width, overlaps)
        if self.plan is not None:
            plan["time_limit"] = budget.time_limit and max(budget.seconds_left, 1e-3)
            plan["max_evaluations"] = budget.max_evaluations and budget.evaluations_left
            if len(best := self._ledger.leaders.words[:1]):
                plan["initial"] = unpack(best, self._problem.size)
        search = self._made(plan)
        if self.search is None or search.stored_as != self.search.stored_as:
            self.search, self.plan, self._asked = search, plan, None
        elif self.plan is not None:
            self.plan["weighed"] = [budget.time_limit, budget.max_evaluations, overlaps]
        return True

    def step(self, budget: Budget, evaluators: int) -> None:
        search, ledger, began = self.search, self._ledger, clock()
        assert search is not None
        if (asked := self._asked) is not None:
            assert ledger.archive is not None
            self._asked = None
            search.tell(ledger.archive.scores_of(asked))
        step = search.step(budget)
        ledger.thinking_seconds += clock() - began
        ledger.tick()
        if isinstance(step, Found):
            ledger.record_found(step)
        elif isinstance(step, Done):
            self.end = step.reason
        elif isinstance(step, Wait):
            self.is_stalled = True
        else:
            new = self._payable(words := step.packed())
            self._asked = words if isinstance(step, Ask) else None
            self.own.note_ask(len(new) > 0)
            self._queue = np.concatenate([self._queue, new]) if len(self._queue) else new
            self.portion = max(1, math.ceil(len(self._queue) / evaluators))
        for diagnostics in self._reports:
            ledger.record_step(diagnostics)
        self._reports.clear()

    def _has_outgrown(self, budget: Budget, overlaps: bool) -> bool:
        """Whether more lies ahead than the search was chosen for, and no other has been weighed against it yet."""
        plan = self.plan
        assert plan is not None
        return (
            budget.evaluations_left > (plan["max_evaluations"] or math.inf)
            or budget.seconds_left > (plan["time_limit"] or math.inf)
            or overlaps > plan["overlaps"]
        ) and plan.get("weighed") != [budget.time_limit, budget.max_evaluations, overlaps]

    def _made(self, plan: State) -> Search:
        settings = self._settings
        task = Task(
            problem=self._problem,
            rng=np.random.default_rng([settings.seed, 0]),
            time_limit=plan["time_limit"],
            max_evaluations=plan["max_evaluations"],
            width=plan["width"],
            initial=settings.initial if plan["initial"] is None else plan["initial"],
            archive=self._ledger.archive,
            top_k=settings.top_k,
            threads=settings.threads,
            space=self._space,
            pending=self._pending,
            leaders=self._ledger.leaders,
            overlaps=plan["overlaps"],
            reports=self._reports,
        )
        return algorithm_named(settings.algorithm).create(task, settings.params)

    def _queues(self) -> list[Words]:
        return [pack(self.own.queue), self._queue] if len(self.own.queue) else [self._queue]

    def _payable(self, words: Words) -> Words:
        """Those that are feasible and, unless the objective is noisy, new."""
        if self._pending is not None and self._ledger.cache is not None:
            new = self._pending.unseen(words)
            words = words if len(new) == len(words) else words.take(new, axis=0)
        if self._problem._constraints is None:
            return words
        return words[self._ledger.sift(unpack(words, self._problem.size))]
