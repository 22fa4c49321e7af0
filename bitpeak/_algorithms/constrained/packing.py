"""Tabu search for a linear score whose rows are all conflicts: independent sets, cliques, vertex covers, set packing.

A move takes the item that loses least, and drops those in its way. An item can be charged a fee for each local optimum
that it was in, so that the search also comes to those with many conflicts (after Pullan and Hoos, 2006).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import IntegerProgram
from bitpeak._algorithms.constrained.position import Kept, below, keep, to_beat
from bitpeak._base.arrays import Array, Floats, Words, pack
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import (
    LANES,
    add_where,
    aligned_zeros,
    at_most,
    first_lane,
    load,
    minimum,
    ones_in,
    padded,
    repeat,
    select,
    smallest,
    store,
)

# A move looks at all items, and each pair takes a bit. At this size it no longer gained on sparse graphs.
_MOST_ITEMS, _MOST_PAIRS = 6000, 20_000_000
_WORK_A_MOVE, _WORK_A_WORD = 30, 13
_NEVER = 2**31 - 1


class Habits(NamedTuple):
    patience: int
    """After this many moves without a gain, a random item is forced in."""
    restarts: bool
    """Whether all others then leave."""
    tenure: float
    """As a share of the number of chosen items."""
    fee: float
    """As a share of the mean worth."""


# This finds sets that were planted among vertices of high degree. A fee of 0.1 or 0.003 found fewer, as did fading.
_EXPLORING = Habits(20, True, 0.3, 0.02)
# Turns take these in order. The first did best on random graphs, and the third on those with weights.
_HABITS = Habits(10, False, 0.02, 0.0), _EXPLORING, Habits(200, False, 0.25, 0.0), _EXPLORING
_LEAST_TENURE = 3
# With weights it often stays about 2% behind the weighting search, and must not take that one's time.
_URGENCY_WITH_WEIGHTS, _URGENCY_BEHIND = 0.25, 0.2


class Items(NamedTuple):
    conflicts: Words
    worths: Floats
    units: Array
    """The worths as whole numbers, which steer the moves."""
    x: Floats
    chosen: Words
    losses: Array
    """The units of the chosen items in each one's way, and its fees, less its own units."""
    free_at: Array
    ties: Words
    random: Words


def directions(model: IntegerProgram) -> Floats | None:
    """1 where a variable's item is its bit, and -1 where it is the negation. None unless all rows are conflicts."""
    lengths, columns = np.diff(model.matrix.indptr).astype(np.int64), model.matrix.indices
    if not (model.is_linear and len(lengths) and model.size <= _MOST_ITEMS and lengths @ lengths <= _MOST_PAIRS):
        return None
    lowest, highest = model.matrix.minimum(0).sum(axis=1), model.matrix.maximum(0).sum(axis=1)
    is_capped = model.least <= lowest
    rooms = np.where(is_capped, model.most - lowest, highest - model.least) / model.units
    is_conflict = model.is_counting & (is_capped | (model.most >= highest)) & (rooms >= 1) & (rooms < 2)
    wanted = np.sign(model.matrix.data) * (2 * is_capped - 1)[model.row_of]
    signs = np.where(model.linear < 0, -1.0, 1.0)
    signs[columns] = wanted
    is_fit = is_conflict.all() and (model.tops == 1).all() and np.array_equal(signs[columns], wanted)
    return signs if is_fit and (signs * model.linear > 0).any() else None


class Packing(RotaMethod):
    stored = "x turns score"

    def __init__(self, findings: SharedFindings, signs: Floats) -> None:
        super().__init__(findings)
        self._model = findings.reformulation.tight
        self._items = np.flatnonzero(signs * self._model.linear > 0)
        self._worths, self._empty = np.abs(self._model.linear[self._items]), (signs < 0).astype(np.float64)
        self.x: Floats = np.zeros(len(self._items))
        self.turns, self.score = 0, -np.inf

    @property
    def urgency(self) -> float:
        is_behind = self.turns >= len(_HABITS) and self.score < self._findings.score - self._findings.noise
        return (_URGENCY_BEHIND if is_behind else 1.0) * (_URGENCY_WITH_WEIGHTS if np.ptp(self._worths) else 1.0)

    @cached_property
    def _conflicts(self) -> Words:
        rows = self._model.matrix[:, self._items].astype(bool)
        table = (rows.T @ rows).toarray(order="C")
        np.fill_diagonal(table, False)
        return pack(table.view(np.uint8))

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, worths, count = self._findings, self._worths, len(self._worths)
        box, habits, words = findings.reformulation.box, _HABITS[self.turns % len(_HABITS)], padded(count) // LANES
        assert box is not None
        cost, setup = _WORK_A_MOVE + _WORK_A_WORD * words, 100_000 + 2 * self._model.entries
        moves = math.ceil(min(max(turn.work, 5 * setup) / cost, turn.evaluations / count))
        unit = (worths.sum() + moves * habits.fee * worths.mean()) / 2**30
        units, (losses, free_at) = np.rint(worths / unit).astype(np.int32), aligned_zeros((2, padded(count)), np.int32)
        losses[:count], free_at[count:] = -units, _NEVER
        x, (chosen, ties) = np.zeros(count) if habits.restarts else self.x, np.zeros((2, words), np.uint64)
        random = findings.rng.integers(2**63, size=1, dtype=np.uint64)
        items = Items(self._conflicts, worths, units, x, chosen, losses, free_at, ties, random)
        kept, score = findings.room(count, self.score), self._model.score(self._empty) + float(worths @ x)
        tenure, fee = _LEAST_TENURE + int(habits.tenure * self.x.sum()), int(habits.fee * worths.mean() / unit)
        _walk(items, kept, score, moves, habits.patience, habits.restarts, tenure, fee)
        points = np.tile(self._empty, (len(kept.filled), 1))
        points[:, self._items] = points[:, self._items] != kept.filled
        self.turns, self.score = self.turns + 1, max(self.score, findings.offer(box.placed(points)))
        return Effort(min(moves * count, turn.evaluations), moves * cost + setup, self.score)


@subkernel
def _toggle(items: Items, j: int, step: int) -> float:
    """Returns the gain."""
    items.x[j] = max(step, 0)
    items.chosen[j // LANES] ^= np.uint64(1) << np.uint64(j % LANES)
    change = repeat(step * items.units[j], items.losses)
    for word in range(len(items.chosen)):
        store(items.losses, word * LANES, add_where(items.conflicts[j, word], load(items.losses, word * LANES), change))
    return step * items.worths[j]


@subkernel
def _cheapest(items: Items, now: int) -> int:
    """A random one of the free items that lose least, or -1."""
    losses, never, clock = items.losses, repeat(_NEVER, items.losses), repeat(now, items.losses)
    lowest = never
    for first in range(0, len(losses), LANES):
        lowest = minimum(lowest, select(at_most(load(items.free_at, first), clock), load(losses, first), never))
    least, count = repeat(smallest(lowest), losses), 0
    for word in range(len(items.ties)):
        ties = at_most(load(losses, word * LANES), least) & at_most(load(items.free_at, word * LANES), clock)
        items.ties[word], count = ties, count + ones_in(ties)
    rank = below(items.random, count)
    for word in range(len(items.ties)):
        ties = items.ties[word]
        if rank < ones_in(ties):
            for _ in range(rank):
                ties &= ties - np.uint64(1)
            return word * LANES + first_lane(ties)
        rank -= ones_in(ties)
    return -1


@kernel(_nrt=False)
def _walk(
    items: Items, kept: Kept, score: float, moves: int, patience: int, restarts: bool, tenure: int, fee: int
) -> None:
    x, chosen, free_at, goal, peak, stale = items.x, items.chosen, items.free_at, to_beat(kept), score, 0
    for j in range(len(x)):
        if x[j]:
            free_at[j] = _NEVER
            _toggle(items, j, 1)
    for now in range(moves):
        j = _cheapest(items, now)
        is_forced = j < 0 or stale >= patience
        if is_forced:
            j, fees = below(items.random, len(x)), repeat(fee, items.losses)
            for word in range(len(chosen)):
                store(items.losses, word * LANES, add_where(chosen[word], load(items.losses, word * LANES), fees))
        for word in range(len(chosen)):
            leaving = chosen[word] if is_forced and restarts else chosen[word] & items.conflicts[j, word]
            if leaving and score > goal:
                goal = keep(kept, x, score)
            while leaving:
                k, leaving = word * LANES + first_lane(leaving), leaving & leaving - np.uint64(1)
                score, free_at[k] = score + _toggle(items, k, -1), now + 2 + below(items.random, tenure)
        if not x[j]:
            score, free_at[j] = score + _toggle(items, j, 1), _NEVER
        peak, stale = (score, 0) if is_forced or score > peak + kept.noise else (peak, stale + 1)
    if score > goal:
        keep(kept, x, score)
