"""The best distinct points in the user's own variables, and the care that keeps the list cheap.

A point that is no local optimum has a better neighbour, so the best points of all are local optima or next to others
among the best. The list therefore grows from what the walks find by looking around each of its members. That is done
in the problem's own coefficients, so it also repairs whatever rounding hid from a walk.
"""

import math

import numpy as np

from bitpeak._algorithms.quadratic.form import pass_work
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._base.arrays import Bits, Words, pack, unpack
from bitpeak._base.state import Stateful
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Found
from bitpeak._search.leaders import Leaders

# What Python takes for one of the methods below.
_CALL_WORK = 60_000


class Shortlist(Stateful):
    stored = "leaders visited reported work model_score"

    def __init__(self, problem: Algebraic, top_k: int) -> None:
        self._problem = problem
        self._top_k = top_k
        self._pass_work = pass_work(problem)
        self.leaders = Leaders(problem.size, top_k)
        self.visited: Words = self.leaders.words
        self.reported: Words = self.leaders.words
        self.work = 0.0
        self.model_score = -math.inf
        """Of the best point that was added."""

    @property
    def is_short(self) -> bool:
        """Whether the run has been shown some points, but fewer than it keeps."""
        return 0 < len(self.reported) < self._top_k

    def is_cheap(self, search_work: float) -> bool:
        """Whether the list, with one more point, takes under a twentieth of the search's work."""
        return self.work + 4 * self._pass_work < 0.05 * search_work

    def credit(self, search_work: float, most_work: float, *, is_ending: bool) -> float:
        """The work that the list may have beyond one look around: little early on, and a tenth by the end."""
        share = 0.1 * search_work + 2e6 if is_ending else 0.03 * search_work - 1e6
        return min(share - self.work, most_work) - 3 * self._pass_work

    def add(self, model: Model, point: Bits, score: float, *, is_hurried: bool = False) -> None:
        """List a point of the model if it is good enough. An unknown score is minus infinity.

        In a hurry, a score in rounded integers will do. One in doubles may be far off, if a penalty was capped.
        """
        self.model_score = max(score, self.model_score)
        is_known = (model.is_exact or (is_hurried and not model.precision.is_float)) and score > -np.inf
        if is_known and score + model.constant <= self.leaders.threshold:
            return
        point = model.expand(point)
        words = pack(point[None])
        self.work += _CALL_WORK + (4 * len(point) if is_known else self._pass_work)
        if is_known:
            self.leaders.offer(words, np.array([score + model.constant]))
        elif _positions_outside(words, self.leaders.words):
            self.leaders.offer(words, self._problem._sign * self._problem._values(point[None]))

    def look_around(self, model: Model, most: int, *, or_again: bool = False) -> int:
        """Score up to `most` flips of the best member that has not had its turn. Returns how many it scored."""
        waiting, size = _positions_outside(self.leaders.words, self.visited), self._problem.size
        if not most or not (waiting or or_again):
            return 0
        rank, count = waiting[0] if waiting else 0, min(most, size)
        words, score = self.leaders.words[rank : rank + 1], self.leaders.scores[rank]
        if waiting and count == size:
            self.visited = _without(self.leaders.words, waiting[1:])
        point = unpack(words, size)[0]
        # Walks begin with the first variables, so a look that cannot pay for all takes the last.
        fields = model.form.fields(point)
        scores = score + np.where(point, -fields, fields)
        scores[: size - count] = -np.inf
        flips = (-scores).argpartition(self._top_k)[: self._top_k] if size > self._top_k else np.arange(size)
        neighbours = point[None].repeat(len(flips), axis=0)
        neighbours[np.arange(len(flips)), flips] ^= 1
        self.leaders.offer(pack(neighbours), scores[flips])
        self.work += 2 * (_CALL_WORK + self._pass_work) + 10 * len(point) + 1000 * len(self.leaders.scores)
        return count

    def news(self, most_work: float, evaluations: int) -> Found:
        """The best members that the run has not seen, as many as it can check in `most_work`, and at least one."""
        if not (unseen := _positions_outside(self.leaders.words, self.reported)):
            return Found(None, evaluations)
        count = 1 + int(min(self._top_k, max(0.0, most_work) / self._pass_work))
        self.reported, chosen = _without(self.leaders.words, unseen[count:]), unseen[:count]
        self.work += _CALL_WORK + len(chosen) * self._pass_work
        return Found(unpack(self.leaders.words[chosen], self._problem.size), evaluations, self.leaders.scores[chosen])


def _without(words: Words, positions: list[int]) -> Words:
    return words.take(sorted(set(range(len(words))).difference(positions)), axis=0) if positions else words


def _positions_outside(words: Words, others: Words) -> list[int]:
    known = {row.tobytes() for row in others}
    return [position for position, row in enumerate(words) if row.tobytes() not in known]
