"""`annealing` on a matrix: independent chains that share the budget, one after another or in vector lanes."""

import math
from functools import partial

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.islands import on_threads
from bitpeak._algorithms.quadratic import temperatures
from bitpeak._algorithms.quadratic.lanes import lanes_suit, random_replicas, replicas_of, sweep_work
from bitpeak._algorithms.quadratic.search import LAST_SHARE, MatrixSearch
from bitpeak._base.arrays import Words
from bitpeak._jit.vectors import LANES
from bitpeak._search.contract import Budget, Search, Task

# With fewer, one chain that gets all 64 replicas' sweeps ends better.
_LEAST_LANE_SWEEPS = 500


class MatrixAnnealing(MatrixSearch):
    stored_as = "quadratic.annealing"
    stored = "chains_begun"

    def __init__(self, task: Task, schedule: str, chains: int | None) -> None:
        super().__init__(task)
        self._is_geometric = schedule == "geometric"
        self._wanted_chains = chains
        self.chains_begun = 0

    def _choose_walk(self, budget: Budget) -> str:
        if not self._is_geometric:
            return "chains"
        if self._wanted_chains is None:
            sweep = sweep_work(self._model)
            sweeps = self.speed.affordable(budget, 1, sweep / (LANES * self._model.size)) / sweep
            return "lanes" if lanes_suit(self._model) and sweeps > _LEAST_LANE_SWEEPS else "chains"
        return "chains" if self._wanted_chains % LANES else "lanes"

    def _begin_episode(self, budget: Budget) -> None:
        if self.freezing is None:
            self._begin_descent()
            return
        at_once = self._task.threads * (LANES if self.busy == "lanes" else 1)
        episodes_left = max(1, math.ceil(((self._wanted_chains or 1) - self.chains_begun) / at_once))
        self.chains_begun += at_once
        self.deadline = budget.share + ((LAST_SHARE if budget.share < 0.9 else 1.0) - budget.share) / episodes_left
        tables, schedule = self._tables, temperatures.geometric(self.freezing, self._widening)
        length = self.speed.affordable(budget, self.deadline, self._walk.work_per_evaluation(tables))
        length = max(1.0, length) if length < math.inf else 1 + self.work
        is_warm = self.initials_used < len(self._task.initial)
        if self.busy == "lanes":
            self.lanes.anneal(tables, self._fresh_replicas(), length, schedule)
        elif self._is_geometric:
            self.chain.anneal(tables, self._fresh_point(), length, schedule)
        else:
            self.chain.anneal_by_acceptance(tables, self._fresh_point(), length, self.freezing)
        if is_warm:  # Full heat would forget the user's point.
            self._walk.progress, self.chain.temperature = 0.5, self.freezing

    def _end_episode(self) -> None:
        if self.freezing is None:
            self._end_survey()

    def _fresh_replicas(self) -> Words:
        if not (waiting := min(LANES, len(self._task.initial) - self.initials_used)):
            return random_replicas(self.rng, self._model.size)
        return replicas_of(np.array([self._fresh_point() for _ in range(waiting)]))


def create(task: Task, params: Params) -> Search:
    return on_threads(
        task, partial(MatrixAnnealing, schedule=params.get("schedule", "acceptance"), chains=params.get("chains"))
    )
