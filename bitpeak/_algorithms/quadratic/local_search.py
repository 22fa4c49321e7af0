"""`local_search` on a matrix: k-opt descents from the user's points, and then from random ones."""

from functools import partial

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.islands import on_threads
from bitpeak._algorithms.quadratic.search import MatrixSearch
from bitpeak._search.contract import Budget, Search, Task

# An episode yields one elite, so they must end often, but Python takes as long between two as a small descent.
_SHARE_OF_WORK = 1 / 4


class MatrixLocalSearch(MatrixSearch):
    stored_as = "quadratic.local_search"

    def __init__(self, task: Task, k: int) -> None:
        super().__init__(task)
        self._k = k

    def _begin_episode(self, budget: Budget) -> None:
        # An episode always finishes its first descent, so each of the user's points gets a short episode of its own.
        length = 1.0 if self.initials_used < len(self._task.initial) else 1 + _SHARE_OF_WORK * self.work
        self.chain.descend(self._tables, self._fresh_point(), length, self._k)


def create(task: Task, params: Params) -> Search:
    return on_threads(task, partial(MatrixLocalSearch, k=params.get("k", 1)))
