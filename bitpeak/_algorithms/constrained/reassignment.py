"""Tabu search for a quadratic score whose only rows are disjoint one-hot groups, as in colouring and clustering.

It is Hertz and de Werra's search for colourings (1987), with Galinier and Hao's tenure (1999), for any weights.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.position import Kept, Position, Tables, below, keep, shift_pairs, to_beat
from bitpeak._algorithms.constrained.structure import without_pairs
from bitpeak._base.arrays import Floats, Indices
from bitpeak._jit.compiler import kernel

# A bit that was left is tabu for up to this many moves, and for one of these shares of the groups that could gain.
_TENURE, _TENURE_SHARES = 10, (0.6, 0.6, 0.1)


class Reassignments(NamedTuple):
    chosen: Indices
    """Each group's bit that is 1."""
    ceilings: Floats
    """No bit of the group can have a higher field, so a group that has reached this is left alone."""
    free_at: Indices
    tenure: int
    tenure_share: float
    work: float
    evaluations: int


class Reassignment(RotaMethod):
    stored = "chosen free_at now score"

    def __init__(self, findings: SharedFindings, tenure: int | None = None) -> None:
        super().__init__(findings)
        model, self._tenure = findings.reformulation.tight, tenure
        groups = model.matrix.tocsc().indices
        self._model = replace(model, pairs=without_pairs(model.pairs, groups))
        highest = self._model.linear + self._model.pairs.maximum(0).sum(axis=1)
        self._ceilings = np.maximum.reduceat(highest[model.matrix.indices], model.matrix.indptr[:-1]) - findings.noise
        self.chosen: Indices = np.empty(0, np.int64)
        self.free_at: Indices = np.zeros(model.size, np.int64)
        self.now = 0
        self.score = -np.inf

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, model, rng = self._findings, self._model, self._findings.rng
        box = findings.reformulation.box
        assert box is not None
        if not len(self.chosen):
            merits = (box.nearest(findings.best) + rng.random(model.size))[model.matrix.indices]
            self.chosen = model.matrix.indices[np.lexsort((-merits, model.row_of))[model.matrix.indptr[:-1]]].astype(
                np.int64
            )
        x = np.bincount(self.chosen, minlength=model.size).astype(np.float64)
        at = model.position(x, rng)
        kept, setup = findings.room(model.size, self.score), 100_000 + 2.0 * model.entries
        tenures = (self._tenure, 0.0) if self._tenure else (_TENURE, float(rng.choice(_TENURE_SHARES)))
        limits = max(turn.work, 5 * setup), turn.evaluations
        state = Reassignments(self.chosen, self._ceilings, self.free_at, *tenures, *limits)
        scored, work, self.now = _reassign(model.tables, at, state, kept, self.now)
        self.score = max(self.score, findings.offer(box.placed(kept.filled)))
        return Effort(scored, work + setup, self.score)


@kernel(_nrt=False)
def _reassign(tables: Tables, at: Position, state: Reassignments, kept: Kept, now: int) -> tuple[int, float, int]:
    chosen, free_at, fields, scored, work = state.chosen, state.free_at, at.fields, 0, 0.0
    score, goal, best = at.score, to_beat(kept), max(at.score, to_beat(kept))
    while work < state.work and scored < state.evaluations:
        now, group, entering, most, ties, unsettled, before = now + 1, -1, -1, -np.inf, 0, 0, scored
        for row in range(len(chosen)):
            own = fields[np.uint64(chosen[row])]
            if own >= state.ceilings[row]:
                continue
            unsettled += 1
            for entry in range(tables.row_starts[row], tables.row_starts[row + 1]):
                if scored == state.evaluations:
                    break
                j, scored = tables.row_columns[entry], scored + 1
                gain = fields[j] - own
                if gain >= most and not at.x[j] and (free_at[j] <= now or score + gain > best):
                    ties = ties + 1 if gain == most else 1
                    if not below(at.random, ties):
                        group, entering, most = row, j, gain
        if group < 0:
            group, scored = below(at.random, len(chosen)), max(scored, before + 1)
            first = tables.row_starts[group]
            entering = tables.row_columns[first + below(at.random, tables.row_starts[group + 1] - first)]
        leaving = chosen[group]
        gain = fields[entering] - fields[leaving]
        if score > goal and gain <= 0:
            goal, work = keep(kept, at.x, score), work + len(at.x)
        score, chosen[group], at.x[leaving], at.x[entering] = score + gain, entering, 0, 1
        best = max(best, score + kept.noise)
        free_at[leaving] = now + 1 + below(at.random, state.tenure + 1) + int(state.tenure_share * unsettled)
        work += 2 * len(chosen) + 6 * (scored - before) + 150
        work += 2 * (shift_pairs(tables, fields, leaving, -1.0) + shift_pairs(tables, fields, entering, 1.0))
    if score > goal:
        keep(kept, at.x, score)
    return scored, work, now
