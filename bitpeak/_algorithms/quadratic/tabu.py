"""`tabu` on a matrix: iterated tabu search, restarted from the offspring of elite solutions."""

from functools import partial

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.islands import on_threads
from bitpeak._algorithms.quadratic.bifurcation import is_even
from bitpeak._algorithms.quadratic.chain_tables import move_work
from bitpeak._algorithms.quadratic.search import MatrixSearch
from bitpeak._search.contract import Budget, Search, Task

# Episodes begin long enough for about a hundred rounds, and grow with the run, since no one length suits all problems.
_LEAST_MOVES_A_VARIABLE, _SHARE_OF_WORK = 30, 1 / 2
# Offspring alone would never leave what all elites agree on.
_FRESH_SHARE = 0.3


class MatrixTabu(MatrixSearch):
    stored_as = "quadratic.tabu"

    def __init__(self, task: Task, tenure: int | None) -> None:
        super().__init__(task)
        self._tenure = tenure

    def _begin_episode(self, budget: Budget) -> None:
        least = _LEAST_MOVES_A_VARIABLE * self._model.size * move_work(self._model)
        length = max(least, _SHARE_OF_WORK * self.work, 100_000)
        has_parents = len(self.elites.scores) > 1 and self.initials_used == len(self._task.initial)
        point = (
            self.elites.offspring(self._model.size, self.rng)
            if has_parents and self.rng.random() > _FRESH_SHARE
            else self._fresh_point()
        )
        self.chain.tabu(self._tables, point, length, self._tenure, is_even=is_even(self._model))


def create(task: Task, params: Params) -> Search:
    return on_threads(task, partial(MatrixTabu, tenure=params.get("tenure")))
