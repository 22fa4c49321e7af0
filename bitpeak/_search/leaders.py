"""The best distinct points of a run."""

import numpy as np

from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._base.state import Stateful
from bitpeak._search.point_table import first_of_each


class Leaders(Stateful):
    """Up to `capacity` packed points, best first. Among equal scores, the one found first stays ahead."""

    stored = "words scores"

    def __init__(self, size: int, capacity: int) -> None:
        self._capacity = capacity
        self.words: Words = np.empty((0, (size + 63) // 64), np.uint64)
        self.scores: Floats = np.empty(0)

    @property
    def best(self) -> float:
        return self.scores.item(0) if len(self.scores) else -np.inf

    @property
    def threshold(self) -> float:
        """The score that a point must beat to get in."""
        return self.scores.item(-1) if len(self.scores) == self._capacity else -np.inf

    def newcomers(self, words: Words) -> Indices:
        """The positions of the points that are not among the leaders, each distinct point once."""
        if len(words) == 1:
            return np.arange(0 if (self.words == words).all(axis=1).any() else 1)
        return first_of_each(np.concatenate([self.words, words]))[len(self.words) :] - len(self.words)

    def offer(self, words: Words, scores: Floats) -> None:
        if not (good := (scores > self.threshold).nonzero()[0]).size:
            return
        good = good[self.newcomers(words.take(good, axis=0))]
        self.insert(words.take(good, axis=0), scores[good])

    def insert(self, words: Words, scores: Floats) -> None:
        """Like `offer`, for newcomers that did not fail."""
        words, scores = np.concatenate([self.words, words]), np.concatenate([self.scores, scores])
        kept = (-scores).argsort(kind="stable")[: self._capacity]
        self.words, self.scores = words.take(kept, axis=0), scores[kept]
