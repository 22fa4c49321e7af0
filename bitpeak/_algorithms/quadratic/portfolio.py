"""`auto` on a matrix: remove what variables it can, then share the budget among annealers and tabu search.

Jobs grow with the work so far, so the answer is good whenever the run ends, and the last long job is stretched to
end with the budget. The problem's structure sets each method's first share; a method that beats the others gets more.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitpeak._algorithms.exact.enumeration import Enumeration
from bitpeak._algorithms.quadratic import temperatures
from bitpeak._algorithms.quadratic.chain_tables import flip_work, move_work
from bitpeak._algorithms.quadratic.jobs import LAST_SHARE, JobSearch
from bitpeak._algorithms.quadratic.lanes import lanes_suit, random_replicas, replicas_of, sweep_work
from bitpeak._arrays import Bits, Words, numbered_points, unpack
from bitpeak._kernels.vectors import LANES
from bitpeak._search import Budget, Done, Found, Search, Step, Task

_LARGEST_ENUMERATED = 24
_SECONDS_A_POINT = 4e-9
_LARGEST_ENUMERATED_REMAINDER = 12
_LEAST_JOB_WORK = 150_000
_MOST_LANE_ENTRIES = 2**22
_LEADER_BONUS = 4
_DRIFTS = 6
_SWEEPS_WORTH_DRIFTING = 600


@dataclass(frozen=True)
class Method:
    walks: str
    weight: float
    least_work: float
    growth: float
    """A job is this share of the method's work so far."""
    work_per_evaluation: float


class Portfolio(JobSearch):
    def __init__(self, task: Task) -> None:
        super().__init__(task, presolves=True)
        self.method = "survey"
        self.length = 0.0
        self.is_last = False
        self.is_fresh = False
        self.job_began = 0.0
        self.spent: dict[str, float] = {}
        self.records: dict[str, float] = {}
        """The best score that each method has reached from random points."""
        self.drifts = 0
        self.before_drift: Words | None = None

    def step(self, budget: Budget) -> Step:
        if "model" not in self.workshop or self._model.size > _LARGEST_ENUMERATED_REMAINDER or not self._model.rows:
            return super().step(budget)
        if not len(self.elites.scores):
            return self._enumerate_remainder(budget)
        return self._tend_shortlist(budget, is_ending=True) or Done("optimal")

    def _enumerate_remainder(self, budget: Budget) -> Found:
        size, rows = self._model.size, self._model.rows
        assert rows is not None
        matrix = np.diag(rows.linear)
        matrix[np.repeat(np.arange(size), np.diff(rows.starts)), rows.columns] = rows.weights / 2
        points = numbered_points(0, 2**size, size)
        scores = (points @ matrix * points).sum(axis=1)
        self.elites.scores, self.listed_score = scores.max(keepdims=True), math.inf
        self.shortlist.add(self._model.expand(points[scores.argmax()]))
        self.shortlist.look_around(self._model)
        return Found(self._news(0.0), min(len(points), budget.evaluations_left))

    @cached_property
    def _methods(self) -> dict[str, Method]:
        model = self._model
        sweep, flip, move = sweep_work(model), flip_work(model), move_work(model)
        per_lane, is_sparse = sweep / (LANES * model.size), lanes_suit(model)
        methods = {
            "anneal": Method("chains", 0.02 if is_sparse else 1, 6 * model.size * flip, 0.5, flip / 8),
            "tabu": Method(
                "chains", 0.05 if is_sparse else 0.6, 2 * model.size * move, 0.3, move / min(model.size, 2**14)
            ),
        }
        if model.size * model.degree < _MOST_LANE_ENTRIES or model.rows is not None:
            methods["population"] = Method(
                "lanes", 1 if is_sparse else 0.3, (64 if is_sparse else 200) * sweep, 1.5, per_lane
            )
            methods["reheat"] = Method("lanes", 0.3 if is_sparse else 0.05, 64 * sweep, 0.5, per_lane)
        return methods

    def _choose_walks(self, budget: Budget) -> str:
        methods = self._methods
        left = {name: self._affordable(budget, LAST_SHARE, m.work_per_evaluation) for name, m in methods.items()}
        weights = {name: self._weight(name) for name in methods if left[name] >= methods[name].least_work}
        if "population" not in self.records:
            weights.pop("reheat", None)
        if not weights:
            weights = {"tabu" if self.records else "anneal": 1.0}
        lengths = {name: self._next_length(name) for name in weights}
        self.method = min(weights, key=lambda name: (self.spent.get(name, 0) + lengths[name]) / weights[name])
        favourite = max(weights, key=weights.__getitem__)
        # Without a target only the end counts, and one long job then beats several shorter ones.
        patience = 2.5 if budget.target_score < math.inf else 5
        self.is_last = left[favourite] < patience * lengths[favourite] + lengths[self.method] * (
            self.method != favourite
        )
        self.method = favourite if self.is_last else self.method
        self.length = min(lengths[self.method], left[self.method]) if not self.is_last else left[self.method]
        return methods[self.method].walks

    def _weight(self, name: str) -> float:
        others = [record for other, record in self.records.items() if other != name]
        leads = bool(others) and self.records.get(name, -math.inf) > max(others)
        return max(1.5, self._methods[name].weight * 1.5) if leads else self._methods[name].weight

    def _next_length(self, name: str) -> float:
        method = self._methods[name]
        return max(_LEAST_JOB_WORK, method.least_work, method.growth * self.spent.get(name, 0))

    def _begin_job(self, budget: Budget) -> None:
        self.job_began, self.is_fresh = self.work, False
        if self.freezing is None:
            self.method = "survey"
            self._begin_survey()
        elif self.initials_used < len(self._task.initial) and self.initials_used < 8:
            self.method = "initial"
            self._begin_from_initial()
        elif self.busy == "lanes" and self.drifts < _DRIFTS and self.length > _SWEEPS_WORTH_DRIFTING * self._sweep_work:
            self.method = "drift"
            self._begin_drift(self.freezing)
        else:
            if self.is_last and self.length > 0:
                self.deadline = LAST_SHARE
            self.length = self.length or _LEAST_JOB_WORK
            for thread in range(len(self.chains)):
                getattr(self, f"_begin_{self.method}")(thread, self.freezing)

    def _end_job(self) -> None:
        if self.method == "survey":
            self._end_survey()
        elif self.method == "drift":
            self._end_drift()
        elif self.method in self._methods:
            self.spent[self.method] = self.spent.get(self.method, 0) + self.work - self.job_began
            if self.is_fresh:
                score = max(walk.own_score(self._tables) for walk in self._walks)
                self.records[self.method] = max(score, self.records.get(self.method, -math.inf))

    @property
    def _sweep_work(self) -> float:
        return self._tables.site_work * self._model.size

    def _mates(self) -> Bits:
        return unpack(self.elites.words[:4], self._model.size)

    def _begin_from_initial(self) -> None:
        for chain, lanes in zip(self.chains, self.lanes, strict=True):
            if self.busy == "lanes":
                lanes.anneal(self._tables, replicas_of(self._fresh_point()[None]), 0)
            else:
                chain.anneal(self._tables, self._fresh_point(), 0)

    def _begin_drift(self, temperature: float) -> None:
        words = self.lanes[0].words if self.drifts else random_replicas(self.rng, self._model.size)
        self.before_drift = words.copy()
        self.lanes[0].drift(self._tables, words, temperatures.DRIFT_SWEEPS * self._sweep_work, temperature)

    def _end_drift(self) -> None:
        assert self.freezing is not None and self.before_drift is not None
        if self.drifts:  # The first only brings random replicas to the temperature.
            self.freezing = temperatures.corrected_freezing(self.freezing, self.before_drift, self.lanes[0].words)
        self.drifts, self.before_drift = self.drifts + 1, None

    def _begin_population(self, thread: int, freezing: float) -> None:
        self.is_fresh = True
        words = random_replicas(self.rng, self._model.size)
        self.lanes[thread].evolve(self._tables, words, self.length, temperatures.cooling(freezing), self._mates())

    def _begin_reheat(self, thread: int, freezing: float) -> None:
        schedule = temperatures.reheating(freezing, self.rng.uniform(0.75, 1.1))
        self.lanes[thread].evolve(self._tables, replicas_of(self._mates()), self.length, schedule, self._mates())

    def _begin_anneal(self, thread: int, freezing: float) -> None:
        self.is_fresh = True
        self.chains[thread].anneal(self._tables, self._fresh_point(), self.length, temperatures.cooling(freezing))

    def _begin_tabu(self, thread: int, freezing: float) -> None:
        if not thread:
            self.is_fresh = "tabu" not in self.records or self.rng.random() < 0.3
        if self.length <= _LEAST_JOB_WORK and self.is_last:
            point, self.is_fresh = self._elite(0), False
        else:
            point = self._fresh_point() if self.is_fresh else self._offspring()
        self.chains[thread].tabu(self._tables, point, self.length)


def create(task: Task) -> Search:
    points = 2 ** min(task.problem.size, _LARGEST_ENUMERATED + 1)
    if task.max_evaluations is not None:
        affordable: float = task.max_evaluations - len(task.initial)
    else:
        affordable = math.inf if task.time_limit is None else task.time_limit / _SECONDS_A_POINT
    return Enumeration(task) if points <= min(affordable, 2**_LARGEST_ENUMERATED) else Portfolio(task)
