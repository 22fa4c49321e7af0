"""The particles that a family is fitted to, and their moments."""

import math

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, means_of
from bitpeak._algorithms.particles.families.links import Links, insert
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.spin_lock import acquire, new_lock, release
from bitpeak._jit.vectors import ones_in

# A rarer value shows too few cases to regress on.
_FREE_SHARE = 0.02
# Such a link explains a quarter of a per cent of the variance.
_WEAKEST_CORRELATION = 0.05
# A sample in which chance alone gives stronger correlations than this is too small to show any.
_MOST_NOISE = 0.5
# Each particle costs time in every Newton step. docs/benchmarks/paper.md measures what more would buy.
_USUAL_PARTICLES, _USUAL_BITS = 4096, 2**25
# With thousands of free components, each one looks for partners only in a window before it.
_MOST_PAIRS, _NARROWEST_WINDOW = 2**24, 16
# A few milliseconds of Newton steps.
_PRODUCTS_A_PIECE = 2**28
# Where more are allowed, most components still have fewer, so it pays to count them.
_FEW_LINKS = 16
_NO_LOCK = new_lock()


def free_components(means: Floats) -> Indices:
    """The components of which both values still occur in a fair share of the particles. The others are frozen."""
    return np.flatnonzero(np.minimum(means, 1 - means) >= _FREE_SHARE)


class TrainingSet:
    """Equally weighted particles: a resampled system, or an elite. A large one is thinned evenly."""

    def __init__(self, words: Words, size: int, most: int | None = None) -> None:
        self.count = min(len(words), most or min(_USUAL_PARTICLES, max(64, _USUAL_BITS // size)))
        columns = columns_of(words.take(np.arange(self.count) * len(words) // self.count, axis=0))
        self.means = means_of(columns, self.count, size)
        # One row for each component, with one bit for each particle.
        self.bits: Words = columns.T.copy()
        self.free = free_components(self.means)
        # The means, kept off 0 and 1 so that no point becomes impossible, yet frozen components seldom flip.
        margin = 0.5 / max(self.count, size, 2)
        self.inner_means = np.minimum(np.maximum(self.means, margin), 1 - margin)
        self._window = min(len(self.free), max(_NARROWEST_WINDOW, _MOST_PAIRS // max(1, len(self.free))))
        # Pure noise reaches about this correlation with the best of the window's candidates.
        self._noise = math.sqrt(2 * math.log(self._window + 1) / self.count)
        self.shows_links = self._noise < _MOST_NOISE

    def piece(self, start: int, predictors: int) -> Indices:
        """As many components from `start` on as one short step can fit."""
        affordable = _PRODUCTS_A_PIECE // self.count
        rows = np.arange(start, min(len(self.means), start + max(1, min(1024, affordable // _FEW_LINKS**2))))
        if predictors <= _FEW_LINKS:
            return rows
        links = np.count_nonzero(self.correlations(rows, predictors).values, axis=1)
        return rows[: max(1, (np.maximum(links, _FEW_LINKS) ** 2).cumsum().searchsorted(affordable, "right"))]

    def correlations(self, components: Indices, most: int, lock: Indices = _NO_LOCK) -> Links:
        """For each of the components, its strongest correlations with free components before it, strongest first."""
        links = Links(len(components), most)
        if self.shows_links:
            particles, threshold = (self.bits, self.means, self.count), max(_WEAKEST_CORRELATION, self._noise)
            candidates = self.free, self.free.searchsorted(components), self._window
            _strongest(particles, components, candidates, threshold, links.partners, links.values, lock)
        return links


@kernel(_nrt=False)
def _strongest(
    particles: tuple[Words, Floats, int],
    components: Indices,
    candidates: tuple[Indices, Indices, int],
    threshold: float,
    partners: Array,
    values: Floats,
    lock: Indices,
) -> None:
    release(lock)
    (bits, means, count), (free, places, window), last = particles, candidates, partners.shape[1] - 1
    for row, i in enumerate(components):
        place = places[row]
        if place == len(free) or free[place] != i:
            continue
        own, found, bar = bits[i], 0, threshold**2 * means[i] * (1 - means[i])
        for j in free[max(0, place - window) : place]:
            both, other = 0, bits[j]
            for w in range(len(own)):
                both += ones_in(own[w] & other[w])
            covariance, variance = both * (1 / count) - means[i] * means[j], means[j] * (1 - means[j])
            if covariance**2 > bar * variance:
                found += 1
                correlation = covariance / math.sqrt(means[i] * (1 - means[i]) * variance)
                insert(partners[row, :found], values[row, :found], j, correlation)
                bar = max(bar, values[row, last] ** 2 * means[i] * (1 - means[i]))
    acquire(lock)
