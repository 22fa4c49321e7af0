"""The logistic conditionals family: each component is a logistic regression on earlier ones (section 3.3)."""

import numpy as np

from bitpeak._algorithms.particles.families import chain_rule
from bitpeak._algorithms.particles.families.base import TractableFamily
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.newton import regress
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Floats, Indices, Words

# Later components have more predictors, so a thread gets every fourth one and not a stretch.
_STRIDE = 4


class LogisticConditionals(TractableFamily):
    stored = "intercepts slopes fitted"

    def reset(self) -> None:
        self.intercepts: Floats = np.zeros(self._size)
        self.slopes = Links(self._size, self._predictors)
        self.fitted = 0

    def fit(self, sample: TrainingSet, lag: float = 0.0) -> bool:
        piece = sample.piece(self.fitted, self._predictors)
        mixed = np.concatenate([piece[k::_STRIDE] for k in range(_STRIDE)]) if sample.shows_links else piece
        nanoseconds = sample.count * sample.shows_links * len(sample.free) / self._size
        self._splitter.map(lambda part: self._fit_rows(sample, mixed[part], lag), len(piece), nanoseconds)
        self.fitted = int(piece[-1] + 1) % self._size
        return self.fitted == 0

    def _fit_rows(self, sample: TrainingSet, rows: Indices, lag: float) -> None:
        old_intercepts, old_slopes = self.intercepts[rows], self.slopes[rows]
        slopes = sample.correlations(rows, self._predictors, self._splitter.lock)
        intercepts = regress(sample, rows, slopes, old_intercepts, old_slopes, self._splitter.lock)
        if lag:
            # Blending the log-odds at the mean point equals blending the intercepts, and stays right if a link is cut.
            centres = (1 - lag) * (intercepts + slopes.times(sample.means))
            centres += lag * (old_intercepts + old_slopes.times(sample.means))
            slopes.blend(old_slopes, lag)
            intercepts = centres - slopes.times(sample.means)
        self.intercepts[rows], self.slopes[rows] = intercepts, slopes

    def sample_with_log_probability(self, rng: np.random.Generator, count: int) -> tuple[Words, Floats]:
        return chain_rule.draw(self.intercepts, self.slopes, self._splitter, rng, count)

    def log_probability(self, words: Words) -> Floats:
        return chain_rule.log_probability(self.intercepts, self.slopes, self._splitter, words)
