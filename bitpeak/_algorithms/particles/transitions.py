"""Metropolis-Hastings transitions, which move particles and leave their distribution as it is (section 2.2.4)."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._algorithms.particles.families import TractableFamily
from bitpeak._algorithms.particles.sequences import DistributionSequence
from bitpeak._algorithms.particles.system import ParticleSystem, Proposal, flip
from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._base.state import Stateful


class Transition(Stateful, ABC):
    """Moves a slice of the system in two halves, because the proposals may have to wait for their scores."""

    def __init__(self, system: ParticleSystem, target: DistributionSequence, rng: np.random.Generator) -> None:
        self._system, self._target, self._rng = system, target, rng

    @abstractmethod
    def propose(self, rows: slice, *, again: bool) -> Proposal:
        """`again` says that nothing but this transition has changed these particles since it last moved them."""

    def decide(self, rows: slice, words: Words, scores: Floats) -> Indices:
        """Put each proposal in its particle's place or drop it, and return which ones were accepted."""
        log_ratios = self._target.log_ratio(scores, self._system.scores[rows]) + self._log_proposal_ratio(rows)
        (accepted,) = (-self._rng.standard_exponential(len(scores)) < log_ratios).nonzero()
        self._system.replace(rows, accepted, words, scores)
        return accepted

    def _log_proposal_ratio(self, rows: slice) -> Floats | float:
        """The logarithm of the chance to propose the way back over that of the way there."""
        return 0.0


class IndependentTransition(Transition):
    """Proposes points from a fitted family, whatever the particle is.

    A repaired proposal counts as if the family had drawn it. That is no longer exact, but it found better values than
    the probability of the unrepaired draw, or none, on one-hot groups and permutations.
    """

    stored = "current proposed"

    def __init__(
        self,
        system: ParticleSystem,
        target: DistributionSequence,
        rng: np.random.Generator,
        family: TractableFamily,
        is_repaired: bool = False,
    ) -> None:
        super().__init__(system, target, rng)
        self._family, self._is_repaired = family, is_repaired
        self.current: Floats = np.empty(0)
        self.proposed: Floats = np.empty(0)

    def propose(self, rows: slice, *, again: bool) -> Proposal:
        if len(self.current) != len(self._system):
            self.current = np.zeros(len(self._system))
        if not again:
            self.current[rows] = self._family.log_probability(self._system.words[rows])
        words, self.proposed = self._family.sample_with_log_probability(self._rng, rows.stop - rows.start)
        return Proposal(words)

    def decide(self, rows: slice, words: Words, scores: Floats) -> Indices:
        if self._is_repaired:
            self.proposed = self._family.log_probability(words)
        accepted = super().decide(rows, words, scores)
        self.current[rows][accepted] = self.proposed[accepted]
        return accepted

    def _log_proposal_ratio(self, rows: slice) -> Floats:
        return self.current[rows] - self.proposed


class LocalTransition(Transition):
    """Proposes to flip k distinct components, where k has the weight `flip_weights[k - 1]`."""

    def __init__(
        self, system: ParticleSystem, target: DistributionSequence, rng: np.random.Generator, flip_weights: list[float]
    ) -> None:
        super().__init__(system, target, rng)
        self._chances = np.array(flip_weights) / sum(flip_weights)

    def propose(self, rows: slice, *, again: bool) -> Proposal:
        origins, most = self._system.words[rows], len(self._chances)
        words, movers = origins.copy(), np.arange(len(origins))
        counts = self._rng.choice(most, len(words), p=self._chances) + 1 if most > 1 else np.ones(len(words))
        chosen = np.empty((most, len(words)), np.int64)
        for k in range(most):
            # Robert Floyd's way to draw a set: a component that is already taken gives way to the highest allowed one.
            movers = movers[counts[movers] > k]
            highest = self._system.size - counts[movers].astype(np.int64) + k
            drawn = (self._rng.random(len(movers)) * (highest + 1)).astype(np.int64)
            chosen[k, movers] = components = np.where((chosen[:k, movers] == drawn).any(axis=0), highest, drawn)
            flip(words, movers, components)
        return Proposal(words, origins, self._system.scores[rows])
