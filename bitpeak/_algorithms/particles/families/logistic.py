"""The logistic conditionals family: each component is a logistic regression on earlier ones (section 3.3)."""

import numpy as np
from scipy.special import logit

from bitpeak._algorithms.particles.families import chain_rule
from bitpeak._algorithms.particles.families.base import TractableFamily
from bitpeak._algorithms.particles.families.links import MOST_LINKS, Links
from bitpeak._algorithms.particles.families.newton import regress
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Floats, Words

# The slopes have a Gaussian prior, which keeps them finite where the particles are completely separated.
_PRIOR_VARIANCE = 9.0
_CAUTIOUS_VARIANCE = 1.0


class LogisticConditionals(TractableFamily):
    stored = "intercepts slopes fitted"

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.intercepts: Floats = np.zeros(size)
        self.slopes = Links(size)
        self.fitted = 0

    def fit(self, sample: TrainingSet, lag: float = 0.0) -> bool:
        rows = sample.piece(self.fitted)
        old_slopes = self.slopes[rows]
        old_centres = self.intercepts[rows] + old_slopes.times(sample.means)
        centres, slopes = _regressions(sample, rows, old_centres, old_slopes)
        # Blending the log-odds at the mean point equals blending the intercepts, and stays right if a link is cut.
        self.slopes[rows] = slopes = slopes.blended(old_slopes, lag)
        self.intercepts[rows] = (1 - lag) * centres + lag * old_centres - slopes.times(sample.means)
        self.fitted = rows.stop % self._size
        return self.fitted == 0

    def sample_with_log_probability(self, rng: np.random.Generator, count: int) -> tuple[Words, Floats]:
        return chain_rule.draw(self.intercepts, self.slopes, rng, count)

    def log_probability(self, words: Words) -> Floats:
        return chain_rule.log_probability(self.intercepts, self.slopes, words)


def _regressions(sample: TrainingSet, rows: slice, old_centres: Floats, old_slopes: Links) -> tuple[Floats, Links]:
    """Each component's log-odds at the mean point and its slopes, with the fallbacks of the paper's appendix.

    Newton's method starts from the last fit. Where it fails, it starts afresh with a stronger prior and half as many
    predictors. Where that fails too, the component becomes independent, so that at least its mean is right.
    """
    components, predictors = np.arange(rows.start, rows.stop), sample.correlations(rows).partners
    centres, slopes = logit(sample.inner_means[rows]), Links(len(components))
    left = np.flatnonzero(predictors[:, 0] >= 0)
    kept = Links.of(predictors, old_slopes.values_at(predictors))
    starts = np.column_stack([old_centres - kept.times(sample.means), kept.values])
    for variance in (_PRIOR_VARIANCE, _CAUTIOUS_VARIANCE):
        if not len(left):
            break
        fits, converged = regress(sample, components[left], predictors[left], starts[left], variance)
        done, left = left[converged], left[~converged]
        slopes[done] = Links.of(predictors[done], fits[converged, 1:])
        centres[done] = fits[converged, 0] + slopes[done].times(sample.means)
        starts[left, 0], starts[left, 1:] = centres[left], 0
        predictors[left, MOST_LINKS // 2 :] = -1
    return centres, slopes
