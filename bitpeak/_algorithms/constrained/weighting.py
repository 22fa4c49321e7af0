"""Tabu search with a weight on each row that grows while the row is broken. It suits covering, packing and clauses."""

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.walk import CoreWalk
from bitpeak._algorithms.constrained.weighting_kernel import Rules, Scales, Subset, walk
from bitpeak._base.arrays import Indices

_FIRST_ROUND, _ROUND_GROWTH = 10_000_000, 1.5
# At 0 the walk cycles, and at 7 it was worse on independent sets, clauses and covers alike.
_TENURES = 1, 1, 2
_BREADTHS = 2, 3, 4
_ROWS = 1, 1, 3
# Pushing early did better on covers, and as well on clauses.
_EAGER_SHARE = 0.8
# Large first weights change slowly, which did better on independent sets. Small ones reach a feasible point sooner.
_FIRST_WEIGHTS = 1, 30
# While the best is this far from the bound, the rounded relaxation may be the better start.
_FAR = 0.15
# Old weights fade, so that new ones can outweigh them (Cai, Su, Luo and Sattar, 2013).
_HEAVIEST_MEAN, _FADING = 300, 0.3


class Weighting(CoreWalk):
    """Each round draws its own rules, since none suit all models. It keeps the weights while the walk leads."""

    stored = "moved_at free_at now rate tenure rows is_eager"

    def __init__(self, findings: SharedFindings, tenure: int | None = None) -> None:
        super().__init__(findings)
        self._given_tenure = tenure
        self.moved_at: Indices = np.empty(0, np.int64)
        self.free_at: Indices = np.empty(0, np.int64)
        self.now, self.rate = 0, 0.0
        self.tenure, self.rows, self.is_eager = 1, 1, True

    def work_on(self, turn: RotaTurn) -> Effort:
        if self.done >= self.length or (self.prices is None and self._findings.prices is not None):
            self._begin_round()
        model, at = self._model, self._model.position(self.x, self._findings.rng)
        if not model.size:
            self.done = self.length
            return Effort(1, self._setup, self._findings.offer(self.low[None]))
        reaches = np.zeros(len(model.least))
        np.maximum.at(reaches, model.row_of, np.abs(model.matrix.data))
        ways = np.where(model.tops > 1, 0, 1 - 2 * self.x)
        variables = np.zeros(model.size), ways, self.moved_at, self.free_at, self.x.copy()
        scales = Scales(self.weights, 1 / model.units, reaches, *variables, _empty(len(reaches)), _empty(model.size))
        kept = self._findings.room(model.size)
        rules = Rules(
            self._step_work(turn.work), turn.evaluations, self.tenure, self.rows, self.is_eager, model.is_linear
        )
        scored, work, self.now, self.rate = walk(model.tables, at, scales, kept, rules, self.now, self.rate)
        self.done += work
        if self.weights @ model.units > _HEAVIEST_MEAN * len(self.weights):
            self.weights, self.rate = np.ceil(_FADING * self.weights * model.units) / model.units, _FADING * self.rate
        self.score = max(self.score, self._report(kept, scales.closest))
        return Effort(scored, work + self._setup, self.score)

    def _begin_round(self) -> None:
        findings, rng = self._findings, self._findings.rng
        is_other = self._enter(rng.choice(_BREADTHS))
        model = self._model
        self.length = max(_FIRST_ROUND, 20 * self._setup, _ROUND_GROWTH * self.length)
        if is_other or findings.distance or findings.score > self.score + findings.noise:
            self.x, self.score = self._box.nearest(findings.best), findings.score
            if (
                findings.prices is not None
                and findings.bound - findings.score > _FAR * abs(findings.bound)
                and self.rounds % 2
            ):
                self.x = self._box.nearest(np.floor(findings.relaxed + rng.uniform(0.2, 0.8, len(findings.relaxed))))
            self.moved_at, self.free_at = -rng.permutation(model.size), np.zeros(model.size, np.int64)
            # At first the score only breaks ties.
            self.now, self.rate = 0, 0.1 / float(np.abs(model.fields(self.x)).max(initial=0) or 1)
            self.weights = (1 if findings.distance else rng.choice(_FIRST_WEIGHTS)) / model.units
        elif self.weights @ model.units < max(_FIRST_WEIGHTS) * len(self.weights) and rng.random() < 0.5:
            self.weights = self.weights + max(_FIRST_WEIGHTS) / model.units
        self.tenure = self._given_tenure or int(rng.choice(_TENURES))
        self.rows, self.is_eager = int(rng.choice(_ROWS)), bool(rng.random() < _EAGER_SHARE)


def _empty(size: int) -> Subset:
    return Subset(np.zeros(size + 1, np.uint32), np.full(size, -1, np.int32))
