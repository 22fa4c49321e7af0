"""The end of a run: enumerate the few components that are still free, then polish (section 4.1 of the paper)."""

import math

import numpy as np

from bitpeak._algorithms.particles.stage import Stage
from bitpeak._algorithms.particles.system import Proposal, flip
from bitpeak._base.arrays import Floats, Indices, Words

# The paper's number.
MOST_ENUMERATED = 12
# Rounding errors or a noisy objective could otherwise feign improvements for ever.
_MOST_PASSES = 100
# The repair of a flip picks one of its many partners at random, so one pass in vain proves little.
_PASSES_UNDER_RULES = 8


class Finishing(Stage):
    """Works on one point, and replaces it whenever a proposal is better.

    Polishing scores a stretch of single flips. Where several help, it also tries the best two together, the best three
    and so on, so that one pass mends many components. It ends at a point that no single flip improves.
    """

    stored = "point score free enumerated stretch scanned scanned_in_vain helpful"

    def __init__(self, size: int, has_rules: bool) -> None:
        self._size, self._patience = size, size * (_PASSES_UNDER_RULES if has_rules else 1)
        self.point: Words = np.empty((0, (size + 63) // 64), np.uint64)
        self.score = -math.inf
        self.free: Indices = np.empty(0, np.int64)
        self.enumerated = 0
        self.stretch = 1
        self.scanned = 0
        self.scanned_in_vain = 0
        self.helpful: Indices = np.empty(0, np.int64)

    def start(self, point: Words, score: float, free: Indices, stretch: int) -> None:
        self.point, self.score, self.free, self.stretch, self.helpful = point, score, free, stretch, free[:0]
        self.scanned = self.scanned_in_vain = 0
        self.enumerated = 0 if len(free) else 1

    def propose(self, most: int) -> Proposal | None:
        if self._is_enumerating:
            return Proposal(self._combinations(min(most, 2 ** len(self.free) - self.enumerated)))
        if len(self.helpful):
            masks = np.bitwise_xor.accumulate(self._masks(self.helpful[:most]), axis=0)
        elif self.scanned_in_vain < self._patience and self.scanned < _MOST_PASSES * self._size:
            masks = self._masks(
                self._next_components(min(most, self.stretch, self._size, self._patience - self.scanned_in_vain))
            )
        else:
            return None
        return Proposal(self.point ^ masks, self.point.repeat(len(masks), axis=0), np.full(len(masks), self.score))

    def take(self, words: Words, scores: Floats) -> None:
        order = np.argsort(-scores, kind="stable")
        better = order[scores[order] > self.score]
        if self._is_enumerating:
            self.enumerated += len(scores)
        elif len(self.helpful):
            self.helpful = self.helpful[:0]
        else:
            self.helpful = self._next_components(len(scores))[better[1:]]
            self.scanned += len(scores)
            self.scanned_in_vain += len(scores)
        if len(better):
            self.point, self.score, self.scanned_in_vain = words[better[:1]], float(scores[better[0]]), 0

    @property
    def _is_enumerating(self) -> bool:
        return self.enumerated < 2 ** len(self.free)

    def _combinations(self, count: int) -> Words:
        """The point with the next `count` settings of its free components."""
        masks, numbers = self._masks(self.free), np.arange(self.enumerated, self.enumerated + count)
        words = (self.point & ~np.bitwise_or.reduce(masks, axis=0)).repeat(count, axis=0)
        for digit, mask in enumerate(masks):
            words[numbers >> digit & 1 == 1] |= mask
        return words

    def _next_components(self, count: int) -> Indices:
        return np.arange(self.scanned, self.scanned + count) % self._size

    def _masks(self, components: Indices) -> Words:
        masks = np.zeros((len(components), self.point.shape[1]), np.uint64)
        flip(masks, np.arange(len(components)), components)
        return masks
