"""Local search on a black box: neighbourhoods make up each batch."""

import math

import numpy as np

from bitpeak._algorithms.black_box.neighbourhood import Neighbourhood
from bitpeak._algorithms.black_box.walks import NARROWEST, WIDEST, PointWalks
from bitpeak._algorithms.black_box.workload import expected_evaluations
from bitpeak._algorithms.definition import Params
from bitpeak._base.arrays import Bits, Floats, Indices, Words, pack
from bitpeak._search.contract import Budget, Task


class NeighbourhoodSearch(PointWalks):
    """Each walk tries a chunk of its neighbourhood, and moves to the best of it if that helps.

    A chunk holds all the single steps unless the batch or the budget is too small, which makes this steepest ascent.
    A walk that has tried its whole neighbourhood in vain starts again. Later walks fill what the earlier ones leave.
    """

    stored_as = "black_box.neighbourhood_search"
    stored = "order offsets tried starts_used"

    def __init__(self, task: Task, params: Params) -> None:
        super().__init__(task)
        self._neighbourhood = Neighbourhood(self._steps, params.get("k", 1))
        self.order: Indices = task.rng.permutation(self._steps)
        self.offsets: Indices = np.empty(0, np.int64)
        """Where in the order each walk began to try."""
        self.tried: Indices = self.offsets
        self.starts_used = 0

    def _trials(self, budget: Budget) -> tuple[Indices, Words]:
        count, moves = self._count(budget, self._width(budget)), self._neighbourhood.moves
        is_stuck = (self.tried >= moves) | ((self.tried > 0) & self._have_failed())
        is_stuck[self.walks] = False
        if stuck := np.count_nonzero(is_stuck):
            self.points[is_stuck], self.tried[is_stuck] = self._next_starts(int(stuck)), 0
        room = np.minimum(moves - self.tried, self._steps)
        if (missing := count - sum(room.tolist())) > 0:
            starts = self._next_starts(math.ceil(missing / self._steps))
            self.points = np.concatenate([self.points, starts])
            self.offsets, self.tried = np.pad(self.offsets, (0, len(starts))), np.pad(self.tried, (0, len(starts)))
            room = np.minimum(moves - self.tried, self._steps)
        if not len(self.points):
            return self.walks, self.out
        firsts = np.minimum(room.cumsum() - room, count)
        chunks = np.minimum(room, count - firsts)
        walks = np.arange(len(chunks)).repeat(chunks)
        rows, places = self._neighbourhood.flips((self.tried - firsts)[walks] + np.arange(count))
        self.tried = self.tried + chunks
        steps = self.order[(self.offsets[walks[rows]] + places) % self._steps]
        return walks, self._space.stepped(self.evidence.rng, pack(self.points).take(walks, axis=0), rows, steps)

    def _margins(self, gains: Floats) -> Floats:
        return np.where(gains > 0, gains, -1.0)

    def _note(self, movers: Indices) -> None:
        # Going on from here gives every step its turn where a chunk holds only some.
        self.offsets[movers] = (self.offsets[movers] + self.tried[movers]) % self._steps
        self.tried[movers] = 0

    def _width(self, budget: Budget) -> int:
        # A climb takes about half as many moves as there are steps. The budget should last for one, or several a walk.
        affordable = max(NARROWEST, expected_evaluations(budget) // self._steps)
        walks = max(1, min(affordable // 2, WIDEST) // self._steps)
        return max(min(affordable, walks * self._steps), budget.free_points)

    def _next_starts(self, count: int) -> Bits:
        self.starts_used += count
        return self._starts(self.starts_used - count, count)


create = NeighbourhoodSearch
