"""The product family: independent components (section 3.2 of the paper)."""

import numpy as np
from scipy.special import logit

from bitpeak._algorithms.particles.families import chain_rule
from bitpeak._algorithms.particles.families.base import TractableFamily
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Floats, Words


class ProductFamily(TractableFamily):
    stored = "means"

    def reset(self) -> None:
        self._no_slopes = Links(self._size, 0)
        self.means: Floats = np.full(self._size, 0.5)

    def fit(self, sample: TrainingSet, lag: float = 0.0) -> bool:
        self.means = (1 - lag) * sample.inner_means + lag * self.means
        return True

    def sample_with_log_probability(self, rng: np.random.Generator, count: int) -> tuple[Words, Floats]:
        return chain_rule.draw(logit(self.means), self._no_slopes, self._splitter, rng, count)

    def log_probability(self, words: Words) -> Floats:
        return chain_rule.log_probability(logit(self.means), self._no_slopes, self._splitter, words)
