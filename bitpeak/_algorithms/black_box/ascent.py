"""One point that tries a queue of moves, many at a time."""

import numpy as np

from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._base.arrays import Floats, Indices, Words, pack
from bitpeak._base.state import Stateful

# Single flips are queued this many at a time. Steps that need a repair are made only when they are wanted.
_FLIPS_AT_ONCE = 1024
# A gain that so many later ones have overtaken is too old to count on.
_MOST_GAINERS = 16


class Ascent(Stateful):
    """Goes to the best point that it has tried unless that loses: accepting ties crosses plateaus.

    A move is a packed mask of the bits to flip. The other moves that gained are tried again, first all together,
    which keeps the ascent quick where scores come in batches or late.
    """

    stored = "point score queue gainers out origins untested has_gained"

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.point: Words = np.zeros(evidence.archive.words.shape[1], np.uint64)
        self.score = -np.inf
        self.queue: Words = self.point[None][:0]
        self.gainers: Words = self.queue
        """Moves that gained from an earlier point, and have neither been made nor lost since."""
        self.out: Words = self.queue
        self.origins: Words = self.queue
        """The point from which each one that is out was made."""
        self.untested: Indices = np.empty(0, np.int64)
        """The steps that are left of a pass."""
        self.has_gained = False

    def start(self, point: Words) -> None:
        """Go to a point, which is tried first unless it is known."""
        self._go_to(point, float(self._evidence.archive.scores_of(point[None])[0]))
        if self.score == -np.inf:
            self.queue, self.gainers = np.zeros_like(point[None]), self.gainers[:0]

    def begin_pass(self) -> None:
        """Queue every single step, in a random order."""
        evidence = self._evidence
        self.untested, self.has_gained = evidence.rng.permutation(len(evidence.space.step_variables)), False

    def add(self, moves: Words) -> None:
        self.queue = np.concatenate([self.queue, moves])

    def take(self, count: int) -> Words:
        """Up to `count` new points. Fewer mean that no move is left, though some may be out."""
        evidence, first = self._evidence, len(self.out)
        while (missing := first + count - len(self.out)) > 0 and (len(self.queue) or len(self.untested)):
            if len(self.queue) < missing and len(self.untested):
                self._queue_steps(_FLIPS_AT_ONCE if evidence.space.is_plain else 2 * missing)
            tried = self._after(self.queue if evidence.space.is_plain else self.queue[: 2 * missing])
            scores = evidence.archive.scores_of(tried)
            if scores.max() > self.score:
                self._go_to(tried[scores.argmax()], float(scores.max()))
                self.has_gained = True
                continue
            new = evidence.unseen(np.concatenate([self.out[first:], tried]))[count - missing : count] - count + missing
            self.queue = self.queue[new[-1] + 1 if len(new) == missing else len(tried) :]
            self.out = np.concatenate([self.out, tried[new]])
            self.origins = np.concatenate([self.origins, np.repeat(self.point[None], len(new), axis=0)])
        return self.out[first:]

    def settle(self) -> None:
        """Act on the scores that have come."""
        (tried, origins), (self.out, self.origins) = self._evidence.arrivals(self.out, self.origins)
        if not len(tried):
            return
        scores, before = self._evidence.archive.scores_of(tried), self._evidence.archive.scores_of(origins)
        if len(self.gainers):
            lost = (tried ^ origins)[scores < before]
            self.gainers = self.gainers[(self.gainers[:, None] != lost).any(axis=2).all(axis=1)]
        if scores.max() >= self.score or (scores > before).any():
            self._take_gains(tried, origins, scores, before)

    def _take_gains(self, tried: Words, origins: Words, scores: Floats, before: Floats) -> None:
        order, left = np.argsort(-scores, kind="stable"), self.point
        winner, order = order[0], order[(scores > before)[order] & (before[order] > -np.inf)]
        moves, goals = (tried ^ origins)[order], tried[order]
        if scores[winner] > self.score or (scores[winner] == self.score and (origins[winner] == left).all()):
            self.has_gained |= bool(scores[winner] > self.score)
            self._go_to(tried[winner], float(scores[winner]))
            # What was gained while the winner was out is lost by going there.
            moves, goals = np.vstack([left ^ origins[winner], moves]), np.vstack([left, goals])
        moves &= goals ^ self.point
        if len(moves := moves[moves.any(axis=1)]):
            self.gainers = np.concatenate([self.gainers, moves])[-max(len(moves), _MOST_GAINERS) :]
            halves = len(self.gainers) >> np.arange(min(len(moves), len(self.gainers).bit_length() - 1))
            self.queue = np.concatenate([np.bitwise_or.accumulate(self.gainers)[halves - 1], moves, self.queue])

    def _go_to(self, point: Words, score: float) -> None:
        left = ~(point ^ self.point)
        self.point, self.score, self.queue, self.gainers = point, score, self.queue & left, self.gainers & left
        self.gainers = self.gainers[self.gainers.any(axis=1)]

    def _after(self, moves: Words) -> Words:
        evidence = self._evidence
        if evidence.space.is_plain:
            return self.point ^ moves
        points, origin = evidence.points(self.point ^ moves), evidence.points(self.point[None])
        return pack(evidence.space.repaired(evidence.rng, points, origin))

    def _queue_steps(self, count: int) -> None:
        evidence, steps, self.untested = self._evidence, self.untested[:count], self.untested[count:]
        words = self.point[None].repeat(len(steps), axis=0)
        self.add(words ^ evidence.space.stepped(evidence.rng, words, np.arange(len(steps)), steps))
