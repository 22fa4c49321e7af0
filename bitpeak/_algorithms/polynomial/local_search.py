"""k-opt local search on a polynomial."""

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.walks import PolynomialWalk, SharedTerms, Turn, rotations
from bitpeak._base.arrays import Indices
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    shared = SharedTerms(task)
    return rotations(task, [PolynomialAscent(shared, number, params.get("k", 1)) for number in range(task.threads)])


class PolynomialAscent(PolynomialWalk):
    stored = "trial"

    def __init__(self, shared: SharedTerms, number: int, k: int) -> None:
        super().__init__(shared, number)
        self._never_tabu: Indices = np.zeros(shared.size, np.int64)
        self.trial: Indices = np.zeros(min(k, shared.size) - 1, np.int64)

    def _work(self, turn: Turn) -> int:
        return kernels.climb(*self._state, turn.moves, turn.work, self._never_tabu, self.trial, self._shared.noise)
