"""`auto` on a matrix: remove what variables it can, then share the budget among annealers and tabu search."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.exact.enumeration import Enumeration
from bitpeak._algorithms.exhaustion import Exhaustion, is_exhaustible
from bitpeak._algorithms.islands import on_threads
from bitpeak._algorithms.quadratic import temperatures
from bitpeak._algorithms.quadratic.bifurcation import BifurcatingChain, is_even
from bitpeak._algorithms.quadratic.core import Core, core_size, undecided
from bitpeak._algorithms.quadratic.lanes import random_replicas, replicas_of
from bitpeak._algorithms.quadratic.merger import Merger
from bitpeak._algorithms.quadratic.search import LAST_SHARE, MatrixSearch
from bitpeak._algorithms.quadratic.shares import Method, Shares, methods_for
from bitpeak._algorithms.quadratic.walk import Walk, difference
from bitpeak._base.arrays import Bits, Floats, Words, numbered_points
from bitpeak._base.state import State
from bitpeak._problems.qubo import Qubo
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

# Even without skipping a block, that takes under a tenth of a second.
_LARGEST_ENUMERATED, _SECONDS_A_POINT = 24, 4e-9
# What presolve leaves is enumerated with numpy, in one step.
_LARGEST_ENUMERATED_REMAINDER = 12
# As many as there are elites to keep their results.
_MOST_INITIALS = 8
# A graft costs as much as a sweep of all replicas, so only the better half of the elites take part.
_MATES = 4
# Six drifts correct the freezing temperature up to fourfold, and cost at most an eighth of the anneal that follows.
_DRIFTS, _SWEEPS_WORTH_DRIFTING = 6, 600
# Good solutions of a spin glass differ in nearly half their variables, and those of a funnel in far fewer.
_FUNNEL_DISTANCE = 0.2
# Most tabu episodes go on from the best point. These keep the search from staying in one valley.
_FRESH_TABU_SHARE, _OFFSPRING_SHARE = 0.2, 0.25
# The moves that may follow a forced flip. Most repairs are short.
_PATIENCES = (8, 8, 20, 50)
# On a torus of 20,000, eight parents leave a merger a sixth of the variables. Four gained far less, and 16 little more.
_PARENTS = 8
# A shorter run cannot afford the parents. Contracting a larger graph would be too long a step.
_WORK_WORTH_MERGING, _SWEEPS_WORTH_MERGING, _LARGEST_MERGED = 30_000_000, 1000, 200_000


def _with_merger(state: State) -> State:
    return state | {"merger": None, "parents": []}


class MatrixPortfolio(MatrixSearch):
    """Each method of `shares` has a `_begin_` here, which gives the episode to its walk."""

    stored_as = "quadratic.auto"
    stored = """core shares method length takes_the_rest is_fresh work_before best_before is_funnel is_separable
        drifts before_drift merger parents"""
    upgrades = (_with_merger,)

    def __init__(self, task: Task, *, is_inner: bool = False) -> None:
        super().__init__(task, presolves=True, is_inner=is_inner)
        self._methods: dict[tuple[bool, bool, bool], dict[str, Method]] = {}
        self.chain: BifurcatingChain = BifurcatingChain()
        self.core = Core()
        self.shares = Shares()
        self.method = "survey"
        self.length = 0.0
        self.takes_the_rest = False
        self.is_fresh = False
        self.work_before = 0.0
        self.best_before = -math.inf
        self.is_funnel = False
        self.is_separable = False
        self.drifts = 0
        self.before_drift: Words | None = None
        self.merger = Merger(self._inner_search, lambda: self.set_up["lanes"].exact)
        self.parents: list[Bits] = []
        """The latest results that owe nothing to grafting other results onto them."""

    def _inner_search(self, problem: Qubo) -> "MatrixPortfolio":
        task = replace(self._task, problem=problem, initial=np.zeros((1, problem.size), np.uint8), top_k=1)
        return MatrixPortfolio(task, is_inner=True)

    def restore(self, state: State) -> None:
        """A merger needs the tables, which load before it. Version 0.2 had none."""
        super().restore({name: part for name, part in state.items() if name != "merger"})
        if state["merger"] is not None:
            self.merger.load(state["merger"])

    @property
    def _walk(self) -> Walk:
        return self.core if self.busy == "cores" else self.merger if self.busy == "mergers" else super()._walk

    def _adopt(self, words: Words, scores: Floats) -> None:
        if len(scores) and scores.max() > self.elites.best:  # That is no merit of the episode under way.
            self.best_before = float(scores.max())
        super()._adopt(words, scores)

    def prepare(self, budget: Budget) -> Step | None:
        if step := super().prepare(budget):
            return step
        if self.method == "enumeration":
            return self._tend_shortlist(budget, is_ending=True) or Done("optimal")
        size = self._model.size
        is_small = size <= _LARGEST_ENUMERATED_REMAINDER and 2**size <= budget.evaluations_left
        return self._enumerate_remainder(budget) if is_small and self._model.rows else None

    def _enumerate_remainder(self, budget: Budget) -> Found:
        size, rows = self._model.size, self._model.rows
        assert rows is not None
        matrix = np.diag(rows.linear)
        matrix[np.repeat(np.arange(size), np.diff(rows.starts)), rows.columns] = rows.weights / 2
        points = numbered_points(0, 2**size, size)
        self.method = "enumeration"
        self.shortlist.add(self._model, points[(points @ matrix * points).sum(axis=1).argmax()], -math.inf)
        spent = len(points) + self.shortlist.look_around(self._model, budget.evaluations_left - len(points))
        return self.shortlist.news(self._credit(budget), spent)

    def _choose_walk(self, budget: Budget) -> str:
        affordable = partial(self.speed.affordable, budget, LAST_SHARE)
        merges = self._merges(budget)
        if (shape := (self.is_funnel, self.is_separable, merges)) not in self._methods:
            self._methods[shape] = methods_for(self._model, is_funnel=shape[0], is_separable=shape[1], merges=merges)
        methods = self._methods[shape]
        if budget.timed and budget.share > 0.5 and budget.best_score == -math.inf and "coarse" not in self.set_up:
            # Its table takes half as long as set-up has so far, and the run could end without a point.
            methods = {name: method for name, method in methods.items() if name != "bifurcation"}
        # Without a target only the end counts, and one long episode then beats several shorter ones.
        patience = 2.5 if budget.target_score < math.inf else 5
        self.method, self.length, self.takes_the_rest = self.shares.choose(methods, affordable, patience)
        return methods[self.method].walks

    @property
    def _may_merge(self) -> bool:
        """Sums over clusters must stay clear of overflow."""
        return self.is_separable and self._model.size <= _LARGEST_MERGED and self._model.range.largest_field < 1e250

    def _merges(self, budget: Budget) -> bool:
        if not self._may_merge:
            return False
        work = self.work + self.speed.affordable(budget, 1, self.lanes.work_per_evaluation(self.set_up["lanes"]))
        return work > _WORK_WORTH_MERGING + _SWEEPS_WORTH_MERGING * self.set_up["lanes"].site_work * self._model.size

    def _begin_episode(self, budget: Budget) -> None:
        self.work_before, self.best_before, self.is_fresh = self.work, self.elites.best, False
        if self.initials_used < min(_MOST_INITIALS, len(self._task.initial)):
            self.method = "initial"
            self._begin_descent(self._fresh_point())
        elif self.freezing is None and self.method not in ("tabu", "nudge", "bifurcation"):
            self.method = "survey"
            self._begin_descent()
        elif (
            self.freezing
            and self.busy == "lanes"
            and self.drifts < _DRIFTS
            and self.length > _SWEEPS_WORTH_DRIFTING * self._sweep_work
        ):
            self.method = "drift"
            self._begin_drift(self.freezing)
        else:
            self.deadline = max(LAST_SHARE, budget.share) if self.takes_the_rest else None
            is_first = self.method not in self.shares.spent
            self.is_fresh = self.method in ("population", "anneal", "bifurcation") or (
                self.method == "tabu" and (is_first or self.rng.random() < _FRESH_TABU_SHARE)
            )
            getattr(self, f"_begin_{self.method}")(self.freezing)
            if self.busy == "lanes" and self._merges(budget):
                self.lanes.mates = self.lanes.mates[:0]

    def _end_episode(self) -> None:
        if self.method == "survey":
            self._end_survey()
            self.is_separable = self.busy == "lanes" and self.lanes.is_separable(self._tables)
        elif self.method == "drift":
            self._end_drift()
        elif self.method != "initial":
            own_score = self._walk.own_score(self._tables) if self.is_fresh else None
            # A merger that ends early has nothing more to find in these parents, and must not get its time back.
            work = max(self.work - self.work_before, self.length if self.busy == "mergers" else 0)
            self.shares.record(self.method, work, own_score, self.elites.best > self.best_before)
            if self.busy == "lanes" and self._may_merge:
                self.parents = [*self.parents, self.lanes.best.copy()][-_PARENTS:]
            self.merger.inner = None
        if self.method in ("survey", "anneal", "bifurcation") and self.busy != "lanes" and len(self.elites.scores) > 1:
            self.is_funnel = self.elites.mean_distance(self._model.size) < _FUNNEL_DISTANCE

    @property
    def _sweep_work(self) -> float:
        return self._tables.site_work * self._model.size

    def _begin_drift(self, temperature: float) -> None:
        words = self.lanes.words if self.drifts else random_replicas(self.rng, self._model.size)
        self.before_drift = words.copy()
        self.lanes.drift(self._tables, words, temperatures.DRIFT_SWEEPS * self._sweep_work, temperature)

    def _end_drift(self) -> None:
        assert self.freezing is not None and self.before_drift is not None
        if self.drifts:  # The first only brings random replicas to the temperature.
            self.freezing = temperatures.corrected_freezing(self.freezing, self.before_drift, self.lanes.words)
        self.drifts, self.before_drift = self.drifts + 1, None

    def _begin_population(self, freezing: float) -> None:
        schedule = temperatures.cooling(freezing, self._widening)
        self._evolve(random_replicas(self.rng, self._model.size), schedule)

    def _begin_reheat(self, freezing: float) -> None:
        heat, parents = (self.rng.uniform(1.0, 1.4), 1) if self.is_separable else (self.rng.uniform(0.75, 1.1), _MATES)
        schedule = temperatures.reheating(freezing, self._widening, heat)
        self._evolve(replicas_of(self.elites.points(self._model.size, parents)), schedule)

    def _evolve(self, words: Words, schedule: Floats) -> None:
        mates = self.elites.points(self._model.size, _MATES)
        self.lanes.evolve(self._tables, words, self.length, schedule, mates, is_separable=self.is_separable)

    def _begin_anneal(self, freezing: float) -> None:
        # Which valley an anneal ends in is decided early, at a heat that differs between problems.
        schedule = temperatures.wide_cooling(freezing, self._widening, self.rng.uniform(1.6, 2.8))
        self.chain.anneal(self._tables, self._fresh_point(), self.length, schedule)

    def _begin_bifurcation(self, _: float | None) -> None:
        self.chain.bifurcate(self._tables, self.rng, self.length, temperatures.springs(self._model.tilt))

    def _begin_core(self, freezing: float) -> None:
        size, points = self._model.size, self.elites.points(self._model.size)
        is_disputed = np.any([difference(point, points[0]) for point in points], axis=0)
        losses = np.abs(self.chain.fields[:size])
        members = undecided(is_disputed, losses, core_size(size, int(is_disputed.sum())))
        schedule = temperatures.reheating(freezing, self._widening, self.rng.uniform(0.8, 1.8))
        self.core.focus(members, points[0], self.elites.best)
        self.core.anneal(self._tables, points[0], self.length, schedule)

    def _begin_merger(self, _: float) -> None:
        self.merger.merge(np.array([self._best_elite, *self.parents]), self.elites.best, self.length)

    def _begin_tabu(self, _: float | None) -> None:
        if self.is_fresh:
            point = self._fresh_point()
        else:
            point = (
                self.elites.offspring(self._model.size, self.rng)
                if self.rng.random() < _OFFSPRING_SHARE
                else self._best_elite
            )
        self.chain.tabu(self._tables, point, self.length, is_even=is_even(self._model))

    def _begin_nudge(self, _: float | None) -> None:
        self.chain.nudge(self._tables, self._best_elite, self.length, int(self.rng.choice(_PATIENCES)))


def heuristic(task: Task) -> Search:
    """What finds good points while `exact` works on a proof."""
    return create(task, {})


def create(task: Task, params: Params) -> Search:
    if is_exhaustible(task):
        return Exhaustion(task)
    points = 2 ** min(task.problem.size, _LARGEST_ENUMERATED + 1)
    if task.max_evaluations is not None:
        affordable: float = task.max_evaluations - len(task.initial)
    else:
        affordable = math.inf if task.time_limit is None else task.time_limit / _SECONDS_A_POINT
    if points <= min(affordable, 2**_LARGEST_ENUMERATED):
        return Enumeration(task)
    return on_threads(task, MatrixPortfolio)
