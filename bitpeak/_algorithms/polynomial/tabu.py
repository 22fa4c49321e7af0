"""Tabu search on a polynomial."""

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.walks import PolynomialWalk, SharedTerms, Turn, rotations
from bitpeak._base.arrays import Indices
from bitpeak._search.contract import Search, Task

# A new round recomputes every term, which must be cheap beside the moves of the last.
_LEAST_PATIENCE, _PATIENCE_A_VARIABLE = 1000, 20


def create(task: Task, params: Params) -> Search:
    shared = SharedTerms(task)
    return rotations(task, [PolynomialTabu(shared, number, params.get("tenure")) for number in range(task.threads)])


class PolynomialTabu(PolynomialWalk):
    """Rounds that end when they stall. The next starts from the best point, with a random part of it drawn anew.

    No tenure suits all problems, so each round draws its own, unless the user gave one.
    """

    stored = "free_at tenure"

    def __init__(self, shared: SharedTerms, number: int, tenure: int | None = None) -> None:
        super().__init__(shared, number)
        self._given_tenure = tenure
        self._patience = max(_LEAST_PATIENCE, _PATIENCE_A_VARIABLE * shared.size)
        self.free_at: Indices = np.zeros(shared.size, np.int64)
        self._reset()

    def _work(self, turn: Turn) -> int:
        scored = 0
        while self._has_work_left(turn, scored):
            if self._now["stalled"] >= self._patience:
                is_redrawn = self.rng.random(self._shared.size) < self.rng.choice([0.2, 0.5, 1.0])
                self._jump(np.where(is_redrawn, self._random_point(), self.best))
                self._reset()
            rules = self.free_at, self.tenure, self._patience
            scored += kernels.tabu(*self._state, turn.moves - scored, turn.work, *rules)
        return scored

    def _reset(self) -> None:
        size = self._shared.size
        drawn = int(2 + min(size, 4 * kernels.WINDOW) * np.exp(self.rng.uniform(np.log(1 / 100), np.log(1 / 10))))
        self.tenure = min(self._given_tenure or drawn, size)
        self.free_at[:] = 0
        self._now["stalled"], self._now["round_best"] = 0, -np.inf
