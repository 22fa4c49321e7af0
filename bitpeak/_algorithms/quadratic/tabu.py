"""`tabu` on a matrix: iterated tabu search, restarted from the offspring of elite solutions."""

from functools import partial

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.quadratic.chain_tables import move_work
from bitpeak._algorithms.quadratic.islands import on_threads
from bitpeak._algorithms.quadratic.jobs import JobSearch
from bitpeak._search.contract import Budget, Search, Task

_LEAST_MOVES_A_VARIABLE = 30
_SHARE_OF_WORK = 1 / 2
_FRESH_SHARE = 0.3


class Tabu(JobSearch):
    stored_as = "quadratic.tabu"

    def __init__(self, task: Task, tenure: int | None) -> None:
        super().__init__(task)
        self._tenure = tenure

    def _choose_walk(self, budget: Budget) -> str:
        return "chains"

    def _begin_job(self, budget: Budget) -> None:
        least = _LEAST_MOVES_A_VARIABLE * self._model.size * move_work(self._model)
        length = max(least, _SHARE_OF_WORK * self.work, 100_000)
        has_parents = len(self.elites.scores) > 1 and self.initials_used == len(self._task.initial)
        point = self._offspring() if has_parents and self.rng.random() > _FRESH_SHARE else self._fresh_point()
        self.chain.tabu(self._tables, point, length, self._tenure)


def create(task: Task, params: Params) -> Search:
    return on_threads(task, partial(Tabu, tenure=params.get("tenure")))
