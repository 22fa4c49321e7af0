"""The cheapest search: passes of single steps from the best point while they gain, then swaps and longer mutations."""

import numpy as np

from bitpeak._algorithms.black_box.ascent import Ascent
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._base.arrays import Indices, Words
from bitpeak._search.space import flips

# Making this many takes hardly longer than making one.
_FEWEST_MUTATIONS = 32
# After this many in vain, the space is nearly exhausted, and the portfolio looks further.
_MOST_ATTEMPTS = 4
# A best point gets a full pass once it has lasted this many passes, so checking takes at most a fifth of a run.
_LASTING_PASSES = 4
# The iterated search reaches a local optimum with fewer evaluations than passes do, but only on few bits, one by one.
_MOST_BITS_WITHOUT_PASSES, _MOST_BREADTH_WITHOUT_PASSES = 256, 3


def makes_passes(evidence: Evidence, breadth: int) -> bool:
    space = evidence.space
    return breadth > _MOST_BREADTH_WITHOUT_PASSES or space.size > _MOST_BITS_WITHOUT_PASSES or not space.is_plain


class Mutation(Proposer):
    stored = "ascent best_row checked_row mean_steps"

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.ascent = Ascent(evidence)
        self.ascent.has_gained = True
        self.best_row = self.checked_row = -1
        self.mean_steps = 2.0

    def propose(self, count: int, breadth: int) -> Words:
        evidence, ascent = self._evidence, self.ascent
        ascent.settle()
        if evidence.best_row != self.best_row and evidence.best_score != ascent.score:
            ascent.start(evidence.best_words)
        self.best_row = evidence.best_row
        words = ascent.take(count)
        for _ in range(_MOST_ATTEMPTS):
            if len(words) == count:
                break
            if (ascent.has_gained and makes_passes(evidence, breadth)) or self._best_is_unchecked:
                ascent.begin_pass()
                self.checked_row = evidence.best_row
            else:
                ascent.add(self._mutations(max(_FEWEST_MUTATIONS, count * 5 // 4)))
            words = np.concatenate([words, ascent.take(count - len(words))])
        return words

    @property
    def _best_is_unchecked(self) -> bool:
        """Other members skip the steps that they expect to lose."""
        age, steps = len(self._evidence.archive) - self.best_row, len(self._evidence.space.step_variables)
        return self.checked_row != self.best_row and age > _LASTING_PASSES * steps

    def _mutations(self, count: int) -> Words:
        """New points, as moves. Where most mutations turn out to be known, they grow longer."""
        evidence, centre = self._evidence, self.ascent.point
        rng, space = evidence.rng, evidence.space
        steps = rng.geometric(1 / (self.mean_steps - 0.7), count)
        if space.is_plain:
            moves = self._flips(1 + steps)
        else:  # A repair or an integer gives one step many outcomes, which no pass exhausts.
            moves = centre ^ space.moved(rng, centre[None].repeat(count, axis=0), steps)
        moves = moves.take(evidence.unseen(centre ^ moves), axis=0)
        self.mean_steps = min(max(2, self.mean_steps * (1.1 if len(moves) < 0.8 * count else 0.95)), space.size + 1)
        return moves

    def _flips(self, lengths: Indices) -> Words:
        """Half of the moves alternate between ones and zeros, which keeps to a capacity or a count."""
        point, rng = self._evidence.points(self.ascent.point[None])[0], self._evidence.rng
        rows, size, zeros = np.repeat(np.arange(len(lengths)), lengths), len(point), len(point) - int(point.sum())
        is_swap, takes_one = (rows & 1 == 0) & (0 < zeros < size), np.arange(len(rows)) & 1 == 1
        low, high = np.where(is_swap & takes_one, zeros, 0), np.where(is_swap & ~takes_one, zeros, size)
        bits = np.argsort(point, kind="stable")[low + (rng.random(len(rows)) * (high - low)).astype(int)]
        return flips((len(lengths), len(self.ascent.point)), rows, bits)
