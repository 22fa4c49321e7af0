"""The Gaussian copula family: component i is 1 where a correlated normal is below its threshold (section 3.4)."""

import numpy as np
from scipy import linalg
from scipy.special import logit, ndtr, ndtri

from bitpeak._algorithms.particles.families import bivariate_normal, chain_rule
from bitpeak._algorithms.particles.families.base import Family
from bitpeak._algorithms.particles.families.columns import columns_of, words_of
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Array, Floats, Indices, Words, pack

# Factoring the correlation matrix takes cubic time, so only the most strongly linked components enter it.
_MOST_COUPLED = 512
# The margin keeps the factor sound in single precision.
_SMALLEST_EIGENVALUE = 0.01


class GaussianCopula(Family):
    stored = "thresholds correlations fitted coupled factor"

    def reset(self) -> None:
        self._no_slopes = Links(self._size, 0)
        self.thresholds: Floats = np.zeros(self._size)
        self.correlations = Links(self._size, self._predictors)
        self.fitted = 0
        self.coupled: Indices = np.empty(0, np.int64)
        self.factor: Array = np.empty((0, 0), np.float32)

    def fit(self, sample: TrainingSet, lag: float = 0.0) -> bool:
        rows = sample.piece(self.fitted, self._predictors)
        matched = _matched_correlations(sample, rows, self._predictors)
        matched.blend(self.correlations[rows], lag)
        self.correlations[rows] = matched
        self.fitted = int(rows[-1] + 1) % self._size
        if self.fitted:
            return False
        self.thresholds = (1 - lag) * ndtri(sample.inner_means) + lag * self.thresholds
        self.coupled, matrix = _strongest_block(self.correlations)
        self.factor = np.linalg.cholesky(repaired(matrix)).astype(np.float32)
        return True

    def sample(self, rng: np.random.Generator, count: int) -> Words:
        columns = columns_of(
            chain_rule.draw(logit(ndtr(self.thresholds)), self._no_slopes, self._splitter, rng, count)[0]
        )
        normals = self.factor @ rng.standard_normal((len(self.coupled), count), np.float32)
        columns[:, self.coupled] = pack(
            (normals <= self.thresholds[self.coupled, None].astype(np.float32)).view(np.uint8)
        ).T
        return words_of(columns, count)


def repaired(matrix: Floats) -> Floats:
    """Shrink all correlations evenly, just enough to make the matrix positive definite with a margin."""
    if not len(matrix):
        return matrix
    lowest = linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0]
    shift = max(0.0, (_SMALLEST_EIGENVALUE - lowest) / (1 - _SMALLEST_EIGENVALUE))
    return (matrix + shift * np.eye(len(matrix))) / (1 + shift)


def _matched_correlations(sample: TrainingSet, rows: Indices, most: int) -> Links:
    """For the strongly correlated pairs, the normal correlation that gives the sample's share of two ones."""
    links = sample.correlations(rows, most)
    used = np.nonzero(links.partners >= 0)
    first, second, observed = sample.means[rows][used[0]], sample.means[links.partners[used]], links.values[used]
    both = first * second + observed * np.sqrt(first * (1 - first) * second * (1 - second))
    # The starting value is the solution where both means are one half.
    start = np.sin(np.pi / 2 * observed)
    links.values[used] = bivariate_normal.correlation_for(ndtri(first), ndtri(second), both, start)
    return links


def _strongest_block(links: Links) -> tuple[Indices, Floats]:
    """The most strongly linked components, and their correlation matrix."""
    size = len(links.partners)
    rows, slots = np.nonzero(links.partners >= 0)
    columns, values = links.partners[rows, slots], links.values[rows, slots]
    strengths = np.bincount(rows, values**2, size) + np.bincount(columns, values**2, size)
    coupled = np.sort(np.argsort(-strengths, kind="stable")[: min(_MOST_COUPLED, np.count_nonzero(strengths))])
    places = np.full(size, -1)
    places[coupled] = np.arange(len(coupled))
    inside = (places[rows] >= 0) & (places[columns] >= 0)
    lower = np.zeros((len(coupled), len(coupled)))
    lower[places[rows[inside]], places[columns[inside]]] = values[inside]
    return coupled, lower + lower.T + np.eye(len(coupled))
