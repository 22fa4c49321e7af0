"""Scoring a block of particles at the cost of only those components in which they differ."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, means_of
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.particles.system import Proposal
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import LANES, first_lane, ones_in
from bitpeak._problems.base import Algebraic

# Whole numbers add up exactly below these totals. Sums in 32 bits are twice as fast.
EXACT_IN_INT32, _EXACT_IN_DOUBLES = 2.0**31, 2.0**53


class Scorer(ABC):
    nanoseconds: float
    """Roughly what the score of one point takes."""
    is_exact: bool
    """Whether gains add up without rounding."""
    _busy_share = 0.08
    """Below this share of dissenting particles, scoring their flips one by one beats scoring the component for all."""

    def __init__(self, problem: Algebraic, splitter: Splitter) -> None:
        self._size, self._splitter = problem.size, splitter
        self.checking_nanoseconds = problem._cost / 2
        """Roughly what the problem's own evaluation of one point takes."""
        self._constant = problem._sign * float(problem._values(np.zeros((1, problem.size), np.uint8))[0])

    def scores(self, proposal: Proposal) -> Floats:
        words = proposal.words
        if proposal.origins is not None and proposal.origin_scores is not None:
            return proposal.origin_scores + self._gains(proposal.origins, *_flips(proposal.origins, words))
        return np.concatenate(self._splitter.map(lambda rows: self._scores(words[rows]), len(words), self.nanoseconds))

    def _scores(self, words: Words) -> Floats:
        columns = columns_of(words)
        means = means_of(columns, len(words), self._size)
        is_busy = np.minimum(means, 1 - means) > self._busy_share
        centre = ((means > 0.5) & ~is_busy).view(np.uint8)
        scores = self._constant + self._folded_scores(columns, is_busy, centre)[: len(words)]
        if is_busy.all():
            return scores
        # Flips that take each particle to its folded form gain just what the folded score has too much.
        flips = _dissent(columns, len(words), np.flatnonzero(~is_busy), centre, self._busy_share)
        return scores - self._gains(words, *flips)

    def _adds_exactly(self, weights: Floats, rest: float = 0) -> bool:
        """Whether these weights and the constant do, together with other whole numbers of the magnitude `rest`."""
        weights = np.append(weights, self._constant)
        return is_whole(weights) and bool(np.abs(weights).sum() + rest < _EXACT_IN_DOUBLES)

    @abstractmethod
    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        """The scores, less the constant, of particles whose components are those of `centre` unless busy."""

    @abstractmethod
    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        """What each origin gains by its flips. Flip f changes `components[f]` in the row `rows[f]`."""


def is_whole(weights: Array) -> bool:
    return bool((weights == np.rint(weights)).all())


@subkernel
def bit_of(words: Words, row: int, component: int) -> int:
    return np.int64(words[row, component >> 6] >> np.uint64(component & 63)) & 1  # type: ignore[return-value]


@subkernel
def flip_bit(words: Words, row: int, component: int) -> None:
    words[row, component >> 6] ^= np.uint64(1) << np.uint64(component & 63)


@kernel
def _flips(origins: Words, words: Words) -> tuple[Indices, Indices]:
    """The rows and components in which two blocks differ."""
    total = 0
    for k in range(len(words)):
        for w in range(words.shape[1]):
            total += ones_in(origins[k, w] ^ words[k, w])
    rows, components, total = np.empty(total, np.int64), np.empty(total, np.int64), 0
    for k in range(len(words)):
        for w in range(words.shape[1]):
            difference = origins[k, w] ^ words[k, w]
            while difference:
                rows[total], components[total] = k, 64 * w + first_lane(difference)
                difference, total = difference & (difference - np.uint64(1)), total + 1
    return rows, components


@kernel
def _dissent(columns: Words, count: int, components: Indices, centre: Bits, share: float) -> tuple[Indices, Indices]:
    """The rows and components in which particles differ from the centre, among the given components."""
    most = len(components) * (int(share * count) + 1)
    rows, flipped, total = np.empty(most, np.int64), np.empty(most, np.int64), 0
    for tile in range(len(columns)):
        present = ~np.uint64(0) >> np.uint64(max(0, (tile + 1) * LANES - count))
        for i in components:
            difference = columns[tile, i] ^ present if centre[i] else columns[tile, i]
            while difference:
                rows[total], flipped[total] = tile * LANES + first_lane(difference), i
                difference, total = difference & (difference - np.uint64(1)), total + 1
    return rows[:total], flipped[:total]
