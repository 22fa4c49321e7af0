"""The best distinct points in the user's own variables, and the care that keeps the list cheap.

A point that is no local optimum has a better neighbour, so the best points of all are local optima or next to others
among the best. The list therefore grows from what the walks find by looking around each of its members. That is done
in the problem's own coefficients, so it also repairs whatever rounding hid from a walk.
"""

import numpy as np

from bitpeak._algorithms.quadratic.form import matrix_of
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._base.arrays import Bits, Words, pack, unpack
from bitpeak._base.state import Stateful
from bitpeak._problems.base import Algebraic
from bitpeak._search.leaders import Leaders

_CALL_WORK = 60_000


class Shortlist(Stateful):
    stored = "leaders visited reported"

    def __init__(self, problem: Algebraic, top_k: int) -> None:
        self._problem = problem
        self._top_k = top_k
        entry_work = (
            _dense_entry_work(problem) if problem._cost > problem.size**2 else 2.0 if problem.size < 2**17 else 6.0
        )
        self._pass_work = 2 * problem.size + problem._cost * entry_work
        self.leaders = Leaders(problem.size, top_k)
        self.visited: Words = self.leaders.words
        self.reported: Words = self.leaders.words

    @property
    def pass_work(self) -> float:
        """The work of one pass over the problem's coefficients."""
        return self._pass_work

    @property
    def is_short(self) -> bool:
        """Whether the run has been shown some points, but fewer than it keeps."""
        return 0 < len(self.reported) < self._top_k

    def add(self, model: Model, point: Bits, score: float) -> float:
        """List a point of the model if it is good enough, and return the work. An unknown score is minus infinity."""
        is_known = model.is_exact and score > -np.inf
        if is_known and score + model.constant <= self.leaders.threshold:
            return 0.0
        point = model.expand(point)
        words = pack(point[None])
        if is_known:
            self.leaders.offer(words, np.array([score + model.constant]))
            return _CALL_WORK + 4 * len(point)
        if _positions_outside(words, self.leaders.words):
            self.leaders.offer(words, self._problem._sign * self._problem._values(point[None]))
        return _CALL_WORK + self._pass_work

    def look_around(self, model: Model) -> float:
        """List the best neighbours of the best member that has not had its turn. Returns the work, if there was any."""
        if not (waiting := _positions_outside(self.leaders.words, self.visited)):
            return 0.0
        words, score = self.leaders.words[waiting[:1]], self.leaders.scores[waiting[0]]
        self.visited = np.concatenate([np.delete(self.leaders.words, waiting, axis=0), words])
        point = unpack(words, self._problem.size)[0]
        scores = score + model.form.fields(point) * (1 - 2.0 * point)
        flips = np.flatnonzero(scores > self.leaders.threshold)
        if len(flips) > self._top_k:
            flips = flips[np.argpartition(-scores[flips], self._top_k)[: self._top_k]]
        neighbours = np.repeat(words, len(flips), axis=0)
        neighbours[np.arange(len(flips)), flips >> 6] ^= np.uint64(1) << (flips & 63).astype(np.uint64)
        self.leaders.offer(neighbours, scores[flips])
        return 2 * (_CALL_WORK + self._pass_work) + 10 * len(point) + 1000 * len(self.leaders.scores)

    def news(self, most_work: float) -> tuple[Bits | None, float]:
        """The best members that the run has not seen, as many as it can check in `most_work`, and that work."""
        if not (unseen := _positions_outside(self.leaders.words, self.reported)):
            return None, 0.0
        count = 1 + int(min(self._top_k, max(0.0, most_work) / self._pass_work))
        self.reported = np.delete(self.leaders.words, unseen[count:], axis=0)
        points = unpack(self.leaders.words[unseen[:count]], self._problem.size)
        return points, _CALL_WORK + len(points) * self._pass_work


def _dense_entry_work(problem: Algebraic) -> float:
    """Memory bounds a pass over doubles."""
    return max(0.3, 0.1 * matrix_of(problem).dtype.itemsize)


def _positions_outside(words: Words, others: Words) -> list[int]:
    known = {row.tobytes() for row in others}
    return [position for position, row in enumerate(words) if row.tobytes() not in known]
