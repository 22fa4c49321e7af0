"""Tabu search on a polynomial."""

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.team import Ground, Team, Turn, Walker
from bitpeak._base.arrays import Indices
from bitpeak._search.contract import Search, Task

_LEAST_PATIENCE = 1000
_PATIENCE_A_VARIABLE = 20


def create(task: Task, params: Params) -> Search:
    ground = Ground(task)
    return Team(ground, [TabuWalker(ground, number, params.get("tenure")) for number in range(task.threads)])


class TabuWalker(Walker):
    """Rounds that end when they stall. The next starts from the best point, with a random part of it drawn anew.

    No tenure suits all problems, so each round draws its own, unless the user gave one.
    """

    stored = "free_at tenure"

    def __init__(self, ground: Ground, number: int, tenure: int | None = None) -> None:
        super().__init__(ground, number)
        self._given_tenure = tenure
        self._patience = max(_LEAST_PATIENCE, _PATIENCE_A_VARIABLE * ground.size)
        self.free_at: Indices = np.zeros(ground.size, np.int64)
        self._reset()

    def _work(self, turn: Turn) -> int:
        scored = 0
        while self._has_work_left(turn, scored):
            if self._now["stalled"] >= self._patience:
                is_redrawn = self.rng.random(self._ground.size) < self.rng.choice([0.2, 0.5, 1.0])
                self._jump(np.where(is_redrawn, self._random_point(), self.best))
                self._reset()
            rules = self.free_at, self.tenure, self._patience
            scored += kernels.tabu(*self._state, turn.moves - scored, turn.work, *rules)
        return scored

    def _reset(self) -> None:
        size = self._ground.size
        drawn = int(2 + min(size, 4 * kernels.WINDOW) * np.exp(self.rng.uniform(np.log(1 / 100), np.log(1 / 10))))
        self.tenure = min(self._given_tenure or drawn, size)
        self.free_at[:] = 0
        self._now["stalled"], self._now["round_best"] = 0, -np.inf
