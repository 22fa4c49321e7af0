"""Filling the system with independent draws from a family."""

import numpy as np

from bitpeak._algorithms.particles.families import Family
from bitpeak._algorithms.particles.pace import RoundPace
from bitpeak._algorithms.particles.stage import Stage
from bitpeak._algorithms.particles.system import ParticleSystem, Proposal
from bitpeak._base.arrays import Floats, Words


class Drawing(Stage):
    """Draws as many particles as the round can afford, within given bounds, and then replaces the system by them."""

    stored = "fewest most drawn given blocks scores"

    def __init__(self, system: ParticleSystem, family: Family, rng: np.random.Generator, pace: RoundPace) -> None:
        self._system, self._family, self._rng, self._pace = system, family, rng, pace
        self.fewest = self.most = self.drawn = 0
        self.given: Words = system.words[:0]
        self.blocks: list[Words] = []
        self.scores: list[Floats] = []

    def start(self, fewest: int, most: int, given: Words) -> None:
        """The `given` points come first, in place of draws."""
        if not self._pace.is_timed:
            fewest = most = self._pace.affordable(fewest, most)
        self.fewest, self.most, self.drawn, self.given = fewest, most, 0, given

    def propose(self, most: int) -> Proposal | None:
        missing = self._pace.affordable(max(0, self.fewest - self.drawn), self.most - self.drawn)
        if not missing:
            self._system.words, self._system.scores = np.concatenate(self.blocks), np.concatenate(self.scores)
            self.blocks, self.scores = [], []
            return None
        count = min(most, missing)
        words, self.given = self.given[:count], self.given[count:]
        if len(words) < count:
            words = np.concatenate([words, self._family.sample(self._rng, count - len(words))])
        return Proposal(words)

    def take(self, words: Words, scores: Floats) -> None:
        self.blocks.append(words)
        self.scores.append(scores)
        self.drawn += len(scores)
