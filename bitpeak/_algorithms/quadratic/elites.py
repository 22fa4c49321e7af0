"""The best results of a search's episodes, in the model's variables and scores."""

import numpy as np

from bitpeak._algorithms.quadratic.walk import difference
from bitpeak._base.arrays import Bits, Floats, Words, random_points, unpack
from bitpeak._search.leaders import Leaders

# Enough to show which variables are in dispute, and few enough that all are good.
_COUNT = 8


class Elites(Leaders):
    def __init__(self) -> None:
        super().__init__(0, _COUNT)

    def admit(self, words: Words, scores: Floats) -> None:
        if not len(self.scores):  # The model's size is not known before set-up.
            self.words = words[:0]
        self.offer(words, scores)

    def points(self, size: int, count: int | None = None) -> Bits:
        return unpack(self.words[:count], size)

    def offspring(self, size: int, rng: np.random.Generator) -> Bits:
        """What two of them agree on, with the rest at random."""
        one, other = unpack(self.words[rng.integers(len(self.scores), size=2)], size)
        return one ^ (difference(one, other) & random_points(rng, 1, size)[0])

    def mean_distance(self, size: int) -> float:
        """The share of variables in which the others differ from the best, or from its mirror image."""
        distances = np.bitwise_count(self.words[1:] ^ self.words[0]).sum(axis=1) / size
        return float(np.minimum(distances, 1 - distances).mean())
