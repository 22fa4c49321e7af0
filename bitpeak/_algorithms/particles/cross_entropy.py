"""The cross-entropy method: section 4.2 of Schäfer, "Particle algorithms for optimization on binary spaces"."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np
from threadpoolctl import ThreadpoolController

from bitpeak._algorithms.definition import Algorithm, Params, fraction, one_of
from bitpeak._algorithms.particles import sizes
from bitpeak._algorithms.particles.families import FAMILIES
from bitpeak._algorithms.particles.families.gaussian_copula import GaussianCopula
from bitpeak._algorithms.particles.search import SHARED_PARAMS, ParticleSearch
from bitpeak._algorithms.particles.sequences import deviations_left
from bitpeak._algorithms.turns import in_turns
from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._search.contract import Budget, Step, Task

_PAPER_PARTICLES, _PAPER_ELITE_FRACTION, _PAPER_LAG = 12_000, 0.2, 0.5
# Generations without a higher level, at no lag, after which the search has stalled.
_PATIENCE = 5


class CrossEntropy(ParticleSearch):
    """Draws a generation from the family, selects its elite and fits the family to that, until it converges."""

    stored_as = "particles.cross_entropy"
    stored = "lag elite highest_level stalls"

    def __init__(self, task: Task, params: Params) -> None:
        super().__init__(task, params, FAMILIES)
        self._elite_fraction = params.get("elite_fraction", _PAPER_ELITE_FRACTION)
        self.lag = _PAPER_LAG
        self.elite: Indices = np.empty(0, np.int64)
        self.highest_level = -math.inf
        self.stalls = 0

    def step(self, budget: Budget) -> Step:
        if not isinstance(self.family, GaussianCopula):  # Nothing else calls BLAS.
            return super().step(budget)
        with _blas().limit(limits=self._task.threads):
            return super().step(budget)

    def _advance(self) -> str:
        match self.phase:
            case "draw":
                return "select" if np.isfinite(self.system.scores).any() else self._draw_again()
            case "select":
                level = self._select_elite()
                if self._end_round(self._diagnostics(level), self.system.diversity()) or self._has_stalled(level):
                    return self._finish()
                self._plan(self.system.marginals(), self.system.words[:0])
                return "fit"
            case _:
                return "draw" if self._fit(self.system.words[self.elite], self.lag) else "fit"

    def _start(self, given: Words) -> None:
        self.highest_level, self.stalls = -math.inf, 0
        self._plan(np.full(self._size, 0.5), given)

    def _select_elite(self) -> float:
        """Keep the best particles, but none that failed, and return the lowest score among them."""
        scores = self.system.scores
        count = min(max(1, round(self._elite_fraction * len(scores))), int(np.isfinite(scores).sum()))
        self.elite = np.sort(np.argpartition(-scores, count - 1)[:count])
        return float(scores[self.elite].min())

    def _has_stalled(self, level: float) -> bool:
        self.stalls = 0 if level > self.highest_level else self.stalls + 1
        self.highest_level = max(level, self.highest_level)
        return self.stalls * (1 - self.lag) >= _PATIENCE

    def _plan(self, marginals: Floats, given: Words) -> None:
        """Size the next generation to the budget. Where even small ones are too dear, shorten the default lag."""
        fewest, most = sizes.particle_range(self._task, self._params, self._scorer, self.pace, _PAPER_PARTICLES)
        generations = deviations_left(marginals) / _selection_intensity(self._elite_fraction)
        affordable = max(1.0, self.pace.points_left() / fewest)
        self.lag = self._params.get("lag", min(_PAPER_LAG, max(0.0, 1 - generations / affordable)))
        self.pace.begin_round(max(1.0, generations / (1 - self.lag)))
        self._draw(fewest, most, given)

    def _diagnostics(self, level: float) -> dict[str, float]:
        """The method is sequential Monte Carlo on level sets, with a kernel that accepts every proposal."""
        value = self._task.problem._sign * level + 0.0
        return {"level": value, "ess": len(self.elite) / len(self.system), "acceptance_rate": 1.0}


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _selection_intensity(elite_fraction: float) -> float:
    """By how many standard deviations the elite's mean score exceeds the generation's, if scores are normal."""
    normal = NormalDist()
    return normal.pdf(normal.inv_cdf(elite_fraction)) / elite_fraction


ALGORITHM = Algorithm(
    lambda task, params: in_turns(task, lambda each: CrossEntropy(each, params)),
    params={
        **SHARED_PARAMS,
        "elite_fraction": fraction(),
        "lag": fraction(allow_zero=True),
        "family": one_of(*FAMILIES),
    },
    check=sizes.check_memory,
    ends_by_itself=True,
)
