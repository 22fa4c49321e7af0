"""Local search on a black box: neighbourhoods make up each batch."""

import math

import numpy as np

from bitpeak._algorithms.black_box.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.black_box.neighbourhood import Neighbourhood
from bitpeak._algorithms.definition import Params
from bitpeak._base.arrays import Bits, Floats, Indices, pack, random_points
from bitpeak._search.contract import Ask, Budget, Search, Step, Task

_NARROWEST, _WIDEST = 8, 1024


class Climbers(Search):
    """Each step scores a chunk of every climber's neighbourhood, and each moves to the best of its chunk if that helps.

    A chunk holds all the single flips unless the batch or the budget is too small, which makes this steepest ascent.
    A climber that has tried its whole neighbourhood in vain starts again.
    """

    stored_as = "black_box.local_search"
    stored = "rng order points scores origins tried starts_used asked"

    def __init__(self, task: Task, params: Params) -> None:
        self._task = task
        self._size = task.problem.size
        self._neighbourhood = Neighbourhood(self._size, params.get("k", 1))
        self.rng = task.rng
        self.order: Indices = task.rng.permutation(self._size)
        self.points: Bits = np.empty((0, self._size), np.uint8)
        self.scores: Floats = np.empty(0)
        self.origins: Indices = np.empty(0, np.int64)
        self.tried: Indices = np.empty(0, np.int64)
        self.starts_used = 0
        self.asked: Bits = self.points

    def step(self, budget: Budget) -> Step:
        width = self._width(budget)
        if (missing := math.ceil(width / self._size) - len(self.points)) > 0:
            self._add(missing)
        if len(stuck := np.flatnonzero((self.tried >= self._neighbourhood.moves) | (self.scores == -np.inf))):
            self._restart(stuck)
        chunk = max(1, width // len(self.points))
        # The last chunk wraps round to the first moves, which the cache serves for free.
        numbers = (self.tried[:, None] + np.arange(chunk)).ravel() % self._neighbourhood.moves
        moves, places = self._neighbourhood.flips(numbers)
        self.asked = np.repeat(self.points, chunk, axis=0)
        self.asked[moves, self.order[(self.origins[moves // chunk] + places) % self._size]] ^= 1
        return Ask(self.asked)

    def tell(self, scores: Floats) -> None:
        chunk = len(scores) // len(self.points)
        choices = np.arange(len(self.points)) * chunk + scores.reshape(-1, chunk).argmax(axis=1)
        self.tried += chunk
        movers = np.flatnonzero(scores[choices] > self.scores)
        self.points[movers], self.scores[movers] = self.asked[choices[movers]], scores[choices[movers]]
        # Going on from here gives every variable its turn where a chunk holds only some.
        self.origins[movers] = (self.origins[movers] + self.tried[movers]) % self._size
        self.tried[movers] = 0

    def _width(self, budget: Budget) -> int:
        # A climb takes about size / 2 moves. The budget should last for one at least, and for several a climber.
        affordable = max(_NARROWEST, expected_evaluations(budget) // self._size)
        climbers = max(1, min(affordable // 2, _WIDEST) // self._size)
        default = max(min(affordable, climbers * self._size), budget.free_points)
        return min(self._task.width or default, widest_ask(self._size))

    def _add(self, count: int) -> None:
        """New climbers have no score, so they are started like those that are stuck."""
        self.points = np.pad(self.points, ((0, count), (0, 0)))
        self.scores = np.pad(self.scores, (0, count), constant_values=-np.inf)
        self.origins, self.tried = np.pad(self.origins, (0, count)), np.pad(self.tried, (0, count))

    def _restart(self, climbers: Indices) -> None:
        """From the user's points first, then at random. A random start is not scored: its best neighbour is."""
        self.points[climbers] = random_points(self.rng, len(climbers), self._size)
        self.scores[climbers], self.tried[climbers] = -np.inf, 0
        if len(given := self._task.initial[self.starts_used : self.starts_used + len(climbers)]):
            archive, first = self._task.archive, climbers[: len(given)]
            assert archive is not None
            self.points[first], self.scores[first] = given, archive.scores[archive.find(pack(given))]
            self.starts_used += len(given)


create = Climbers
