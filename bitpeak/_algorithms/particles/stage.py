"""A part of a particle algorithm that needs scores."""

from abc import ABC, abstractmethod

from bitpeak._algorithms.particles.system import Proposal
from bitpeak._base.arrays import Floats, Words
from bitpeak._base.state import Stateful


class Stage(Stateful, ABC):
    """Proposes a block of points, takes their scores, and so on until it is complete."""

    @abstractmethod
    def propose(self, most: int) -> Proposal | None:
        """At most that many points, or None once the stage is complete."""

    @abstractmethod
    def take(self, words: Words, scores: Floats) -> None:
        """Take the points of the last proposal with their scores."""
