"""Scoring a block of particles at the cost of only those components in which they differ."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._arrays import Array, Bits, Floats, Indices, Words, pack
from bitpeak._families.columns import columns_of, means_of
from bitpeak._families.vector_math import ones_in
from bitpeak._kernels.jit import kernel
from bitpeak._particles.system import Proposal

# Below this share of dissenting particles, scoring their flips one by one beats scoring the component for all.
_BUSY_SHARE = 0.04
# Whole numbers add up exactly below these totals.
EXACT_IN_SINGLES, EXACT_IN_DOUBLES = 2.0**24, 2.0**53


class Scorer(ABC):
    size: int
    nanoseconds: float
    """Roughly what the score of one unrelated point takes."""
    is_exact: bool
    """Whether gains add up without rounding."""

    def scores(self, proposal: Proposal) -> Floats:
        if proposal.origins is not None and proposal.origin_scores is not None:
            return proposal.origin_scores + self._gains(proposal.origins, *_flips(proposal.origins, proposal.words))
        words, columns = proposal.words, columns_of(proposal.words)
        means = means_of(columns, len(words), self.size)
        is_busy = np.minimum(means, 1 - means) > _BUSY_SHARE
        centre = ((means > 0.5) & ~is_busy).view(np.uint8)
        scores = self._folded_scores(columns, is_busy, centre)[: len(words)]
        if is_busy.all():
            return scores
        folded = words & pack(is_busy.view(np.uint8)[None]) | pack(centre[None])
        return scores + self._gains(folded, *_flips(folded, words))

    @abstractmethod
    def _folded_scores(self, columns: Words, is_busy: Array, centre: Bits) -> Floats:
        """The scores of particles that keep their busy components and take all others from `centre`."""

    @abstractmethod
    def _gains(self, origins: Words, rows: Indices, components: Indices) -> Floats:
        """What each origin gains by its flips. Flip f changes the component `components[f]` of the row `rows[f]`."""


def is_whole(weights: Array) -> bool:
    return weights.dtype.kind == "i" or bool((weights == np.rint(weights)).all())


@kernel(inline="always")
def bit_of(words: Words, row: int, component: int) -> int:
    return np.int64(words[row, component >> 6] >> np.uint64(component & 63)) & 1  # type: ignore[return-value]


@kernel(inline="always")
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
                below = difference - np.uint64(1)
                rows[total], components[total] = k, 64 * w + ones_in(below & ~difference)
                difference, total = difference & below, total + 1
    return rows, components
