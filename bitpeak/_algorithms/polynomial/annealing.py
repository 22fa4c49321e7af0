"""Annealing on a polynomial."""

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.walks import PolynomialWalk, SharedTerms, Turn, rotations
from bitpeak._algorithms.thermostat import Thermostat
from bitpeak._base.arrays import Floats
from bitpeak._search.contract import Search, Task

# The lowest acceptance rate, 1 in 32, then still rests on 32 gains.
_REMEMBERED_GAINS = 1024
# A descent is near a local optimum after a few sweeps. The first cooling has one for every other level.
_DESCENT_SWEEPS, _FIRST_SWEEPS, _LEVELS = 4, 32, 64
# A round that begins after this share of the budget takes all the rest.
_LAST_ROUND_SHARE = 0.15


def create(task: Task, params: Params) -> Search:
    shared = SharedTerms(task)
    chain = GeometricChain if params.get("schedule") == "geometric" else AcceptanceChain
    return rotations(task, [chain(shared, number) for number in range(params.get("chains", task.threads))])


class _PolynomialChain(PolynomialWalk):
    stored = "thermostat"

    def __init__(self, shared: SharedTerms, number: int) -> None:
        super().__init__(shared, number)
        self.thermostat = Thermostat(self.rng, _REMEMBERED_GAINS)

    def _gains(self, count: int) -> Floats:
        """The gains of flips chosen at random."""
        chosen = self.rng.integers(self._shared.size, size=count)
        gains = np.where(self.x[chosen], -self.fields[chosen], self.fields[chosen])
        return gains[np.abs(gains) > self._shared.noise]


class AcceptanceChain(_PolynomialChain):
    """One cooling, as long as the budget."""

    def _work(self, turn: Turn) -> int:
        self.thermostat.observe(self._gains(_REMEMBERED_GAINS // 8))
        # A full heat would forget the user's starting point.
        progress = (1 + turn.share) / 2 if len(self._shared.starts) else turn.share
        return kernels.anneal(*self._state, turn.moves, turn.work, self.thermostat.by_acceptance(progress))


class GeometricChain(_PolynomialChain):
    """A quick descent, then coolings that double in length. Each takes its temperatures from where the last one ended.

    So there is a good answer early, and the longest cooling still gets most of the budget.
    """

    stored = "rounds length done began first_progress"

    def __init__(self, shared: SharedTerms, number: int) -> None:
        super().__init__(shared, number)
        self.rounds = 0
        self.length = _DESCENT_SWEEPS * shared.size
        self.done = 0
        self.began = 0.0
        self.first_progress = 0.0

    def _work(self, turn: Turn) -> int:
        scored = 0
        while self._has_work_left(turn, scored):
            if self.done >= self.length or turn.share < self.began:  # The share falls when a limit is raised.
                self._begin_round(turn.share)
            # A round that the budget cannot pay for is hurried along.
            progress = max(self.done / self.length, (turn.share - self.began) / max(1 - self.began, 1e-9))
            temperature = self.thermostat.geometric(self.first_progress + (1 - self.first_progress) * progress)
            moves = min(turn.moves - scored, max(self._shared.size, self.length // _LEVELS))
            moves = kernels.anneal(*self._state, moves, turn.work, temperature)
            scored, self.done = scored + moves, self.done + moves
        return scored

    def _begin_round(self, share: float) -> None:
        if self.done >= self.length:
            self.thermostat.observe(self._gains(_REMEMBERED_GAINS // 2))
            self.thermostat.calibrate()
            self.length = max(2 * self.length, _FIRST_SWEEPS * self._shared.size)
            self.rounds += 1
        if share > _LAST_ROUND_SHARE:
            self.length *= 16
        self.done, self.began = 0, share
        # Every other round only warms the best point, if the user's start may be hard to find again.
        self.first_progress = 0.5 if len(self._shared.starts) and self.rounds % 2 else 0.0
        self._jump(self.best if self.first_progress else self._random_point())
