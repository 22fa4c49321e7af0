"""Annealing by chains of moves, in coolings that grow longer. Each takes its temperatures from the last."""

from functools import cached_property

import numpy as np

from bitpeak._algorithms.constrained.chain_kernel import ChainLinks, Cooling, Sides, anneal
from bitpeak._algorithms.constrained.findings import Effort, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import IntegerProgram
from bitpeak._algorithms.constrained.structure import groups_of, inside_groups
from bitpeak._algorithms.constrained.walk import CoreWalk
from bitpeak._base.arrays import Array, Floats

_LEVELS = 48
_FIRST_ROUND, _ROUND_GROWTH = 4_000_000, 1.6
# A cooling begins where the score is this share of the way down from the best to that of a random feasible point.
# Priced costs have less to anneal: on three generalized assignments, 0.05 was better than 0.25.
_HOT_HEIGHT, _PRICED_HOT_HEIGHT = 0.25, 0.05
# It ends this far down, or where no more than this share of the chains is taken at a loss.
_COLD_HEIGHT, _COLD_LOSSES = 0.002, 0.0003
# A short round misjudges where the point melts, and later ones may never see it. So some begin at full heat.
_REHEATING = 3
# Each round draws from these. Long chains and narrow cores did best on assignments and orderings.
_DEPTHS, _SAMPLES, _BREADTHS = (6, 30), (4, 32, 32), (1.2, 1.5, 1.5, 2.5)
# Weights change by this share about once a sweep, which is this much work for each variable and row.
_PACE, _PERIOD = 0.02, 30
_WEIGHT_RANGE = 1e9


class Chains(CoreWalk):
    """`depth` makes it a descent with restarts, by chains of up to that many moves."""

    stored = "hot cold scale molten losses scores began depth samples"

    def __init__(self, findings: SharedFindings, depth: int | None = None, growth: float = _ROUND_GROWTH) -> None:
        super().__init__(findings)
        self._descent_depth, self._growth = depth, growth
        self.hot, self.cold = 0.0, 0.0
        self.scale = 0.0
        """A temperature at which the score hardly matters."""
        self.molten: float | None = None
        """The typical score there."""
        self.losses: Floats = np.zeros(_LEVELS)
        self.scores: Floats = np.zeros(_LEVELS)
        self.began = 0.0
        """The share of the budget at which this round began."""
        self.depth, self.samples = 2, 1

    def restored(self) -> None:
        super().restored()
        vars(self).pop("_groups", None)

    @cached_property
    def _groups(self) -> Array:
        return groups_of(self._model)

    def work_on(self, turn: RotaTurn) -> Effort:
        if self.done >= self.length or turn.share < self.began:  # The share falls when a limit is raised.
            self._begin_round(turn.share)
        model, findings = self._model, self._findings
        if not model.size:
            self.done = self.length
            return Effort(1, self._setup, findings.offer(self.low[None]))
        # A round that the budget cannot pay for is hurried along.
        self.done = max(self.done, self.length * (turn.share - self.began) / max(0.98 - self.began, 0.02))
        first, work = min(int(self.done / self.length * _LEVELS), _LEVELS - 1), self._step_work(turn.work)
        levels = np.arange(first, min(_LEVELS, first + max(1, int(work / self.length * _LEVELS))))
        temperatures = self.hot * (self.cold / self.hot) ** (levels / (_LEVELS - 2)) * (levels < _LEVELS - 1)
        temperatures *= self._descent_depth is None
        losses, period = np.zeros(len(levels)), float(_PERIOD * (model.size + len(model.least)))
        work, scores = min(work, self.length / _LEVELS), np.zeros(len(levels))
        pace = min(0.5, max(_PACE, 100 * period / self.length))
        cooling = Cooling(temperatures, work, turn.evaluations, losses, scores, self.depth, self.samples, pace, period)
        room = self.depth + 2
        suspects = np.empty(1 + room * int(np.diff(model.tables.column_starts).max()), np.uint32)
        chain = np.empty(room, np.uint32), np.empty(room), suspects, np.zeros(model.size, bool)
        at, kept = model.position(self.x, findings.rng), findings.room(model.size, self.score)
        broken = int(np.count_nonzero((at.sums < model.least) | (at.sums > model.most)))
        links = ChainLinks(*chain, self._groups, self.weights)
        scored, work = anneal(model.tables, at, _sides(model, self.x), links, kept, cooling, broken)
        self.losses[levels], self.scores[levels], self.done = losses, scores, self.done + work
        units = self.hot / model.units
        self.weights = np.clip(self.weights, units / _WEIGHT_RANGE, units * _WEIGHT_RANGE) * (self.weights > 0)
        self.score = max(self.score, self._report(kept, self.x))
        return Effort(scored, work + self._setup, self.score)

    def _begin_round(self, share: float) -> None:
        findings, rng = self._findings, self._findings.rng
        had_prices, last = self.prices is not None, self._box.placed(self.x[None])[0] if self.rounds else None
        is_other = self._enter(rng.choice(_BREADTHS))
        model = self._model
        start = findings.best if last is None or rng.random() < 0.5 else last
        self.x = self._box.nearest(start)
        if self._descent_depth is not None and self.rounds > 1:
            self.x = np.where(rng.random(model.size) < rng.random(), rng.permutation(self.x), self.x).clip(
                0, model.tops
            )
        inside_groups(model, self._groups, self.x, rng)
        slopes = np.abs(model.fields(self.x)) + np.sqrt(model.pairs.power(2).max(axis=1).toarray()) if model.size else 1
        scale = float(np.mean(slopes)) or findings.noise
        if self.rounds == 1 or had_prices != (self.prices is not None):
            self.scale, self.molten, self.length = 2 * scale, None, 0.0
            self.hot, self.cold = self.scale, self.scale / 1e4
        else:
            self._narrow()
            if self.prices is None and self.rounds % _REHEATING == 0:
                self.hot = self.scale
        if is_other or self.score == -np.inf:
            self.weights = 2 * max(scale, self.hot) / model.units
            self.weights[self._groups[self._groups >= 0]] = 0
        self.length = max(_FIRST_ROUND, 20 * self._setup, self._growth * self.length)
        self.began, self.score = share, -np.inf
        self.losses[:] = np.nan
        self.depth = 2 * self._descent_depth if self._descent_depth else int(rng.choice(_DEPTHS))
        self.samples = int(rng.choice(_SAMPLES))

    def _narrow(self) -> None:
        """Take the range of temperatures in which the last round was neither molten nor frozen."""
        levels = np.flatnonzero(~np.isnan(self.losses[:-1]))
        if len(levels) < _LEVELS // 2:
            return
        temperatures = self.hot * (self.cold / self.hot) ** (levels / (_LEVELS - 2))
        scores, losses = np.sort(self.scores[levels]), np.sort(self.losses[levels])[::-1]
        if self.molten is None:
            self.molten = float(scores[:4].mean())
        heights = (scores[-2] - scores) / max(scores[-2] - self.molten, self._findings.noise)
        molten = np.count_nonzero(heights > (_HOT_HEIGHT if self.prices is None else _PRICED_HOT_HEIGHT))
        moving = np.count_nonzero((heights > _COLD_HEIGHT) & (losses > _COLD_LOSSES))
        hot = temperatures[molten - 1] if molten else self.hot * 1.3
        cold = temperatures[moving + 4] if moving + 4 < len(levels) else self.cold / 1.5
        self.hot = float(min(hot, self.scale))
        self.cold = float(np.clip(cold, self.hot / 1e4, self.hot / 3))


def _sides(model: IntegerProgram, x: Floats) -> Sides:
    tables, count = model.tables, len(model.least)
    columns = np.repeat(np.arange(model.size, dtype=np.uint32), np.diff(tables.column_starts))
    runs = np.where(model.tops[columns] > 1, 2, (tables.column_weights > 0) != (x[columns] > 0))
    keys = 3 * tables.column_rows + runs
    entries = np.argsort(keys, kind="stable").astype(np.uint32)
    places = np.empty_like(entries)
    places[entries] = np.arange(len(entries))
    ends = np.cumsum(np.bincount(keys, minlength=3 * count)).astype(np.int32)
    return Sides(entries, places, columns, ends[::3].copy(), ends[1::3].copy())
