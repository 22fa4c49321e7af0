"""Robust tabu search (Taillard, 1991), for a quadratic score whose only rows make the bits a permutation matrix."""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.position import Kept, Position, Tables, below, keep, pair, shift_pairs, to_beat
from bitpeak._algorithms.constrained.structure import Grid
from bitpeak._base.arrays import Floats, Indices
from bitpeak._jit.compiler import kernel, subkernel

# A cell that was not taken for this many times the number of cells is taken whatever it costs.
_NEGLECT = 5


class Exchanges(NamedTuple):
    places: Indices
    free_at: Indices
    """When each cell may be taken again."""
    couplings: Floats
    """For two items, the part of their exchange's gain that the fields miss."""
    work: float
    evaluations: int
    tenure: int


class Permutation(RotaMethod):
    stored = "places free_at now score"

    def __init__(self, findings: SharedFindings, grid: Grid, tenure: int | None = None) -> None:
        super().__init__(findings)
        self._grid, side = grid, len(grid.cells)
        self._tenure = tenure or side
        start = findings.rng.permutation(side) if findings.distance else grid.places(findings.best)
        self.places: Indices = start.astype(np.int64)
        self.free_at: Indices = -findings.rng.permutation(side**2)
        self.now = 0
        self.score = -np.inf

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, model, side = self._findings, self._grid.model, len(self.places)
        at = model.position(np.eye(side)[self.places].ravel(), findings.rng)
        kept = findings.room(model.size, self.score)
        work = max(turn.work, 10.0 * model.pairs.nnz)
        state = Exchanges(self.places, self.free_at, np.empty((side, side)), work, turn.evaluations, self._tenure)
        scored, work, self.now = _exchange(model.tables, at, state, kept, self.now)
        self.score = max(self.score, findings.offer(self._grid.placed(kept.filled)))
        return Effort(scored, work + 2 * model.pairs.nnz + 100_000, self.score)


@subkernel
def _couple(tables: Tables, state: Exchanges, i: int) -> None:
    places, side = state.places, len(state.places)
    for j in range(side):
        leaving = pair(tables, i * side + places[i], j * side + places[j])
        state.couplings[i, j] = state.couplings[j, i] = leaving + pair(
            tables, i * side + places[j], j * side + places[i]
        )


@kernel(_nrt=False)
def _exchange(tables: Tables, at: Position, state: Exchanges, kept: Kept, now: int) -> tuple[int, float, int]:
    places, free_at, fields, side = state.places, state.free_at, at.fields, len(state.places)
    score, best, scored, work, moves = at.score, max(at.score, to_beat(kept)), 0, 0.0, side * (side - 1) // 2
    goal = keep(kept, at.x, score) if score > to_beat(kept) else to_beat(kept)
    for i in range(side):
        _couple(tables, state, i)
    while work < state.work and scored < state.evaluations:
        now, first, second, most, forgotten = now + 1, -1, -1, -np.inf, now - _NEGLECT * side * side
        for i in range(side - 1):
            own = fields[i * side + places[i]]
            for j in range(i + 1, min(side, i + 1 + min(moves, state.evaluations - scored))):
                one, other = np.uint64(i * side + places[j]), np.uint64(j * side + places[i])
                gain = (
                    fields[one] + fields[other] - own - fields[np.uint64(j * side + places[j])] + state.couplings[i, j]
                )
                if gain > most and (min(free_at[one], free_at[other]) <= now or score + gain > best):
                    first, second, most = i, j, gain
            scored = min(scored + side - 1 - i, state.evaluations)
        cell = now % (side * side)
        if free_at[cell] < forgotten and not at.x[cell] and score + most <= best:
            first, second = cell // side, 0
            while places[second] != cell % side:
                second += 1
        work += 3 * moves + 20 * side
        if first < 0:
            continue
        for item, other_item in ((first, second), (second, first)):
            for cell, step in ((item * side + places[item], -1.0), (item * side + places[other_item], 1.0)):
                score, at.x[cell] = score + step * fields[cell], max(step, 0.0)
                work += 2 * shift_pairs(tables, fields, cell, step)
                free_at[cell] = now + 1 + below(at.random, state.tenure + 1)
        places[first], places[second] = places[second], places[first]
        for item in (first, second):
            _couple(tables, state, item)
        if score > goal:
            goal, best = keep(kept, at.x, score), max(best, score + kept.noise)
    return scored, work, now
