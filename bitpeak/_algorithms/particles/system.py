"""A particle system, and the points that are proposed to it."""

from dataclasses import dataclass

import numpy as np

from bitpeak._algorithms.particles.families.columns import columns_of, means_of
from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._base.state import Stateful
from bitpeak._jit.compiler import kernel


@dataclass(frozen=True)
class Proposal:
    """Packed points that need scores. Given scored origins nearby, a matrix scores only the flips."""

    words: Words
    origins: Words | None = None
    origin_scores: Floats | None = None


class ParticleSystem(Stateful):
    """Equally weighted particles, packed, with their scores. Copies are kept apart, as section 2.3 recommends."""

    stored = "words scores"

    def __init__(self, size: int) -> None:
        self._size = size
        self.words: Words = np.empty((0, (size + 63) // 64), np.uint64)
        self.scores: Floats = np.empty(0)

    def __len__(self) -> int:
        return len(self.scores)

    @property
    def size(self) -> int:
        return self._size

    @property
    def is_flat(self) -> bool:
        """Whether the scores give no reason to prefer any particle."""
        return bool(self.scores.min() == self.scores.max())

    def select(self, rows: Indices) -> None:
        self.words, self.scores = self.words.take(rows, axis=0), self.scores[rows]

    def replace(self, rows: slice, chosen: Indices, words: Words, scores: Floats) -> None:
        """Put the chosen ones of the points in the places of their particles."""
        _copy_chosen(words, scores, chosen, self.words[rows], self.scores[rows])

    def diversity(self) -> float:
        """The share of the particles that are distinct."""
        _digest(self.words, digests := np.empty(len(self), np.uint64))
        digests.sort()
        return (1 + int(np.count_nonzero(digests[1:] != digests[:-1]))) / len(self)

    def marginals(self) -> Floats:
        return means_of(columns_of(self.words), len(self), self._size)


@kernel(_nrt=False)
def _copy_chosen(words: Words, scores: Floats, chosen: Indices, target_words: Words, target_scores: Floats) -> None:
    for k in chosen:
        target_scores[k] = scores[k]
        for w in range(words.shape[1]):
            target_words[k, w] = words[k, w]


@kernel(_nrt=False)
def _digest(words: Words, digests: Words) -> None:
    for k in range(len(words)):
        digest = np.uint64(0)
        for w in range(words.shape[1]):
            digest = (digest ^ words[k, w]) * np.uint64(0x9E3779B97F4A7C15)
            digest = (digest ^ (digest >> np.uint64(32))) * np.uint64(0xBF58476D1CE4E5B9)
            digest ^= digest >> np.uint64(29)
        digests[k] = digest


def flip(words: Words, rows: Indices, components: Indices) -> None:
    """Flip one component in each of the rows, which must be distinct."""
    words[rows, components >> 6] ^= np.uint64(1) << (components & 63).astype(np.uint64)
