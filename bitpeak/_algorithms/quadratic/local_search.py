"""`local_search` on a matrix: k-opt descents from the user's points, and then from random ones."""

from functools import partial

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.quadratic.islands import on_threads
from bitpeak._algorithms.quadratic.jobs import JobSearch
from bitpeak._search.contract import Budget, Search, Task

_SHARE_OF_WORK = 1 / 4


class LocalSearch(JobSearch):
    stored_as = "quadratic.local_search"

    def __init__(self, task: Task, k: int) -> None:
        super().__init__(task)
        self._k = k

    def _choose_walk(self, budget: Budget) -> str:
        return "chains"

    def _begin_job(self, budget: Budget) -> None:
        # A job always finishes its first descent, so each of the user's points gets a short job of its own.
        length = 1.0 if self.initials_used < len(self._task.initial) else 1 + _SHARE_OF_WORK * self.work
        self.chain.descend(self._tables, self._fresh_point(), length, self._k)


def create(task: Task, params: Params) -> Search:
    return on_threads(task, partial(LocalSearch, k=params.get("k", 1)))
