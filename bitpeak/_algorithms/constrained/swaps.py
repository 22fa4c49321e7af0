"""Tabu search by swaps on a core, for a few long rows: knapsacks under a linear score, or counts under a quadratic."""

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn
from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._algorithms.constrained.relaxation import reduced_costs
from bitpeak._algorithms.constrained.swap_kernel import Knapsacks, swap
from bitpeak._base.arrays import Floats

# Each swap is scored on every row, so with more of them the sparse walks are quicker.
_MOST_ROWS, _MOST_COUNTS = 50, 8
# With the variable that is none, these fill whole vectors. On ten knapsacks, cores of 90 ended at twice the gap.
_CORE_SIZES = 32, 45, 63
# On portfolios the slopes at a point say little of what belongs in it, and cores of 255 or fewer ended 2% to 6% lower.
_QUADRATIC_CORE_SIZES = 127, 511, 511, 1023
# The rows' weights as multiples of their prices. Half or twice these made little difference.
_STRICTNESS = 1, 2
_FROM_BEST, _MOST_SHUFFLED = 0.5, 0.5
# In a small core it is enough never to revisit a point.
_TENURES, _QUADRATIC_TENURES = (0,), (2, 4, 8)


def suits(model: IntegerProgram) -> bool:
    if model.products.nnz or (model.tops > 1).any() or not len(model.least):
        return False
    if model.is_linear:
        return len(model.least) <= _MOST_ROWS
    return len(model.least) <= _MOST_COUNTS and bool(model.is_counting.all())


class Swaps(RotaMethod):
    """Each turn begins anew, on a core of its own."""

    def is_ready(self, done: float) -> bool:
        findings = self._findings
        return findings.prices is not None if self._whole.is_linear else not findings.distance

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, whole, rng = self._findings, self._whole, self._findings.rng
        box = findings.reformulation.box or whole.box
        size = rng.choice(_CORE_SIZES if whole.is_linear else _QUADRATIC_CORE_SIZES)
        start, doubts, weights = self._priced(box) if whole.is_linear else self._ranked(box, size)
        is_fixed = np.ones(whole.size, bool)
        is_fixed[np.argsort(np.where(box.is_free, doubts, np.inf), kind="stable")[:size]] = False
        box = box.fixing(is_fixed, start)
        part, sums = whole.matrix[:, box.is_free].toarray(), whole.matrix @ start
        limits = np.concatenate([[0], whole.most, -whole.least])
        is_used = np.isfinite(limits)
        state = Knapsacks.of(
            np.vstack([-whole.fields(start)[box.is_free], part, -part])[is_used],
            np.empty((0, 0)) if whole.is_linear else whole.pairs[box.is_free][:, box.is_free].toarray(),
            np.concatenate([[-whole.score(start)], sums, -sums])[is_used],
            limits[is_used],
            np.concatenate([[1], weights, weights])[is_used],
            start[box.is_free],
            rng,
        )
        kept, setup = findings.room(part.shape[1]), 500_000 + 6 * whole.entries
        tenure = int(rng.choice(_TENURES if whole.is_linear else _QUADRATIC_TENURES))
        scored, work = swap(state, kept, tenure, max(turn.work, 3.0 * setup), turn.evaluations)
        return Effort(scored, work + setup, findings.offer(box.placed(kept.filled)))

    def _priced(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """A point to start from, how sure each of its bits is, and the rows' weights."""
        findings, whole, rng = self._findings, self._whole, self._findings.rng
        assert findings.prices is not None
        is_from_best = not findings.distance and rng.random() < _FROM_BEST
        rounded = np.floor(findings.relaxed + rng.uniform(0.01, 0.99, whole.size))
        start, gains = np.clip(findings.best if is_from_best else rounded, *box), reduced_costs(whole, findings.prices)
        doubts = (np.abs(gains) + findings.noise) * rng.uniform(0.5, 1, whole.size) * (start == (gains > 0))
        # A row that the relaxation does not need must still count for something.
        prices = np.abs(findings.prices) * whole.units
        prices = np.maximum(prices, 0.2 * (prices.mean() or np.abs(whole.linear).mean() or 1))
        return start, doubts, prices / whole.units * rng.uniform(*_STRICTNESS, len(prices))

    def _ranked(self, box: Box, size: int) -> tuple[Floats, Floats, Floats]:
        """The best point, with some of its least sure bits shuffled. Those are its worst ones and best zeros."""
        whole, rng, start = self._whole, self._findings.rng, self._findings.best.copy()
        fields, doubts = whole.fields(start), np.full(whole.size, np.inf)
        for side, sign in ((box.is_free & (start == 1), 1), (box.is_free & (start == 0), -1)):
            doubts[side] = np.argsort(np.argsort(sign * fields[side])) * rng.uniform(0.3, 1, side.sum())
        core = np.argsort(doubts, kind="stable")[: min(size, box.is_free.sum())]
        shuffled = core[rng.random(len(core)) < _MOST_SHUFFLED * rng.random()]
        start[shuffled] = rng.permutation(start[shuffled])
        return start, doubts, 10 * (np.abs(fields).max() + np.abs(whole.pairs.data).max()) / whole.units
