"""The particles that a family is fitted to, and their moments."""

import math

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, means_of
from bitpeak._algorithms.particles.families.links import MOST_LINKS, Links
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import ones_in

# A rarer value shows too few cases to regress on.
_FREE_SHARE = 0.02
# Such a link explains a quarter of a per cent of the variance.
_WEAKEST_CORRELATION = 0.05
# A sample in which chance alone gives stronger correlations than this is too small to show any.
_MOST_NOISE = 0.5
# More particles than this hardly improve a fit, and each one costs time in every Newton step.
_MOST_PARTICLES, _MOST_BITS = 4096, 2**25
# With thousands of free components, each one looks for partners only in a window before it.
_MOST_PAIRS = 2**24


def free_components(means: Floats) -> Indices:
    """The components of which both values still occur in a fair share of the particles. The others are frozen."""
    return np.flatnonzero(np.minimum(means, 1 - means) >= _FREE_SHARE)


class TrainingSet:
    """Equally weighted particles: a resampled system, or an elite. A large one is thinned evenly."""

    def __init__(self, words: Words, size: int) -> None:
        self.count = min(len(words), _MOST_PARTICLES, max(64, _MOST_BITS // size))
        columns = columns_of(words.take(np.arange(self.count) * len(words) // self.count, axis=0))
        self.means = means_of(columns, self.count, size)
        # One row for each component, with one bit for each particle.
        self.bits: Words = columns.T.copy()
        self.free = free_components(self.means)

    @property
    def inner_means(self) -> Floats:
        """The means, kept off 0 and 1 so that no point becomes impossible, yet frozen components seldom flip."""
        margin = 0.5 / max(self.count, len(self.means), 2)
        return np.clip(self.means, margin, 1 - margin)

    def piece(self, start: int) -> slice:
        """As many components from `start` on as one short step can fit."""
        return slice(start, min(len(self.means), start + min(1024, 2**20 // self.count)))

    def correlations(self, components: slice) -> Links:
        """For each of the components, its strongest correlations with free components before it, strongest first."""
        links = Links(components.stop - components.start)
        first, last = np.searchsorted(self.free, (components.start, components.stop))
        window = min(len(self.free), max(MOST_LINKS, _MOST_PAIRS // max(1, len(self.free))))
        # Pure noise reaches about this correlation with the best of `window` candidates.
        noise = math.sqrt(2 * math.log(window + 1) / self.count)
        if first < last and noise < _MOST_NOISE:
            near = self.free[max(0, first - window) : last]
            threshold = max(_WEAKEST_CORRELATION, noise)
            places, values = _strongest(self.bits[near], self.means[near], self.count, last - first, window, threshold)
            rows = self.free[first:last] - components.start
            links.partners[rows], links.values[rows] = np.where(places < 0, -1, near[places]), values
        return links


@kernel
def _strongest(
    bits: Words, means: Floats, count: int, rows: int, window: int, threshold: float
) -> tuple[Array, Floats]:
    """For each of the last `rows` components: which of the `window` before it correlate most with it, and how much."""
    places, values = np.empty((rows, MOST_LINKS), np.int32), np.empty((rows, MOST_LINKS))
    for row in range(rows):
        i = len(bits) - rows + row
        for slot in range(MOST_LINKS):
            places[row, slot], values[row, slot] = -1, 0.0
        for j in range(max(0, i - window), i):
            both = 0
            for w in range(bits.shape[1]):
                both += ones_in(bits[i, w] & bits[j, w])
            covariance = both / count - means[i] * means[j]
            variances = means[i] * (1 - means[i]) * means[j] * (1 - means[j])
            if covariance**2 > max(threshold, abs(values[row, -1])) ** 2 * variances:
                correlation, slot = covariance / math.sqrt(variances), MOST_LINKS - 1
                while slot > 0 and abs(values[row, slot - 1]) < abs(correlation):
                    places[row, slot], values[row, slot] = places[row, slot - 1], values[row, slot - 1]
                    slot -= 1
                places[row, slot], values[row, slot] = j, correlation
    return places, values
