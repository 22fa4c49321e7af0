"""Scoring the system afresh. Rounded gains add up to errors, and selection would breed those that point upwards."""

from bitpeak._algorithms.particles.stage import Stage
from bitpeak._algorithms.particles.system import ParticleSystem, Proposal
from bitpeak._base.arrays import Floats, Words


class Rescoring(Stage):
    stored = "rescored"

    def __init__(self, system: ParticleSystem) -> None:
        self._system = system
        self.rescored = 0

    def propose(self, most: int) -> Proposal | None:
        if self.rescored == len(self._system):
            self.rescored = 0
            return None
        return Proposal(self._system.words[self.rescored : self.rescored + most])

    def take(self, words: Words, scores: Floats) -> None:
        self._system.scores[self.rescored : self.rescored + len(scores)] = scores
        self.rescored += len(scores)
