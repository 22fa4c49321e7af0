"""The cross-entropy method: section 4.2 of Schäfer, "Particle algorithms for optimization on binary spaces"."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from threadpoolctl import ThreadpoolController

from bitpeak import _checks
from bitpeak._algorithms.definition import Algorithm, Params, fraction, one_of, whole
from bitpeak._arrays import Floats, Indices, Words
from bitpeak._families import FAMILIES
from bitpeak._families.gaussian_copula import GaussianCopula
from bitpeak._families.sample import Sample
from bitpeak._particles import sizes
from bitpeak._particles.search import ParticleSearch
from bitpeak._particles.sequences import deviations_left
from bitpeak._search import Budget, Step, Task

_PAPER_PARTICLES, _PAPER_ELITE_FRACTION, _PAPER_LAG = 12_000, 0.2, 0.5
# Generations without a higher level, at no lag, after which the search has stalled.
_PATIENCE = 5


class CrossEntropy(ParticleSearch):
    def __init__(self, task: Task, params: Params) -> None:
        super().__init__(task, params, FAMILIES[params.get("family", "logistic")](task.problem.size))
        self._elite_fraction = params.get("elite_fraction", _PAPER_ELITE_FRACTION)
        self._usual_lag = params.get("lag", _PAPER_LAG)
        self.lag = self._usual_lag
        self.elite: Indices = np.empty(0, np.int64)
        self.highest_level = -math.inf
        self.stalls = 0

    def step(self, budget: Budget) -> Step:
        if not isinstance(self.family, GaussianCopula):
            return super().step(budget)
        with _blas().limit(limits=self._task.threads):
            return super().step(budget)

    def _advance(self) -> str:
        if self.phase == "draw":
            return self._select() if np.isfinite(self.system.scores).any() else self._draw_again()
        self._sample = self._sample or Sample(self.system.words[self.elite], self._size)
        return "draw" if self.family.fit(self._sample, self.lag) else "fit"

    def _start(self, given: Words) -> None:
        self.highest_level, self.stalls = -math.inf, 0
        self._plan(np.full(self._size, 0.5), given)

    def _select(self) -> str:
        """Choose the elite of the generation that was just drawn, and see whether another one is worth drawing."""
        scores, generation = self.system.scores, Sample(self.system.words, self._size)
        count = min(max(1, round(self._elite_fraction * len(scores))), int(np.isfinite(scores).sum()))
        self.elite, self._sample = np.sort(np.argpartition(-scores, count - 1)[:count]), None
        level, diversity = float(scores[self.elite].min()), self.system.diversity()
        self.stalls, self.highest_level = (
            0 if level > self.highest_level else self.stalls + 1,
            max(level, self.highest_level),
        )
        self._report(level, diversity, len(generation.free))
        if self._has_converged(diversity, len(generation.free)) or self.stalls * (1 - self.lag) >= _PATIENCE:
            return self._finish()
        self._plan(generation.means, self.system.words[:0])
        return "fit"

    def _plan(self, marginals: Floats, given: Words) -> None:
        """Size the next generation to the budget. Where even small ones are too dear, shorten the default lag."""
        fewest, most = sizes.particle_range(self._task, self._params, self.pace, _PAPER_PARTICLES)
        generations = deviations_left(marginals) / _selection_intensity(self._elite_fraction)
        affordable = max(1.0, self.pace.points_left() / fewest)
        self.lag = self._params.get("lag", min(_PAPER_LAG, max(0.0, 1 - generations / affordable)))
        self.pace.begin_round(max(1.0, generations / (1 - self.lag)))
        self._draw(fewest, most, given)

    def _report(self, level: float, diversity: float, free_components: int) -> None:
        self._task.reports.append(
            {
                "level": self._task.problem._sign * level + 0.0,
                "ess": len(self.elite) / len(self.system),
                "diversity": diversity,
                # This is sequential Monte Carlo with a kernel that accepts every proposal.
                "acceptance_rate": 1.0,
                "free_components": free_components,
                "particles": len(self.system),
            }
        )


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _selection_intensity(elite_fraction: float) -> float:
    """By how many standard deviations the elite's mean score exceeds the generation's, if scores are normal."""
    normal = NormalDist()
    return normal.pdf(normal.inv_cdf(elite_fraction)) / elite_fraction


ALGORITHM = Algorithm(
    CrossEntropy,
    params={
        "particles": whole(2),
        "elite_fraction": fraction(),
        "lag": fraction(allow_zero=True),
        "family": one_of(*FAMILIES),
        "restart": _checks.boolean,
    },
    check=sizes.check_memory,
    ends_by_itself=True,
)
