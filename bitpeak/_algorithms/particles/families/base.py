"""What a family can do."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._base.arrays import Floats, Words
from bitpeak._base.state import Stateful

# A Newton step takes time in the square of this. docs/benchmarks/paper.md measures what more would buy.
USUAL_PREDICTORS = 16


class Family(Stateful, ABC):
    """A distribution on `size` bits. It is uniform until it is fitted."""

    def __init__(self, size: int, predictors: int = USUAL_PREDICTORS, splitter: Splitter | None = None) -> None:
        """A component may depend on up to `predictors` earlier ones."""
        self._size, self._predictors, self._splitter = size, predictors, splitter or Splitter()
        self.reset()

    @abstractmethod
    def reset(self) -> None:
        """Become uniform."""

    @abstractmethod
    def fit(self, sample: TrainingSet, lag: float = 0.0) -> bool:
        """Do a short piece of the fit, and say whether it is complete. Call again with the same sample until it is.

        The new parameter is `lag` times the old one plus 1 - `lag` times the one that fits the sample.
        """

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Words:
        """Independent packed points."""


class TractableFamily(Family):
    """A family whose probabilities are known point by point, as a Metropolis-Hastings proposal needs."""

    @abstractmethod
    def sample_with_log_probability(self, rng: np.random.Generator, count: int) -> tuple[Words, Floats]: ...

    @abstractmethod
    def log_probability(self, words: Words) -> Floats: ...

    def sample(self, rng: np.random.Generator, count: int) -> Words:
        return self.sample_with_log_probability(rng, count)[0]
