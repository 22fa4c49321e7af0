"""What annealing and weighting share: rounds, each on the whole model or on a core of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bitpeak._algorithms.constrained.findings import RotaMethod, SharedFindings
from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._algorithms.constrained.position import Kept
from bitpeak._algorithms.constrained.relaxation import core
from bitpeak._base.arrays import Floats

# Preparing a step takes about this long for each entry, and should be a small part of it.
_SETUP_AN_ENTRY, _SETUP_A_STEP, _STEP_OVER_SETUP = 6, 150_000, 5


class CoreWalk(RotaMethod):
    stored = "low high prices x weights rounds length done score"

    def __init__(self, findings: SharedFindings) -> None:
        super().__init__(findings)
        self.low: Floats = np.empty(0)
        self.high: Floats = np.empty(0)
        self.prices: Floats | None = None
        self.x: Floats = np.empty(0)
        self.weights: Floats = np.empty(0)
        """What a unit of each row's violation costs."""
        self.rounds = 0
        self.length = 0.0
        """The work that this round is to take, of which it has `done` some."""
        self.done = 0.0
        self.score = -np.inf
        """The best since the walk last began anew."""

    def restored(self) -> None:
        vars(self).pop("_model", None)

    @property
    def _box(self) -> Box:
        return Box(self.low, self.high)

    @cached_property
    def _model(self) -> IntegerProgram:
        """The equalities' prices are taken off the costs. That changes no feasible score, and levels the ground."""
        whole = self._whole
        if self.prices is not None and (prices := self.prices * (whole.least == whole.most)).any():
            constant = whole.constant + prices[prices != 0] @ whole.most[prices != 0]
            whole = replace(whole, constant=constant, linear=whole.linear - whole.matrix.T @ prices)
        elif np.array_equal(self._box, self._findings.reformulation.box or whole.box):
            return self._findings.reformulation.tight
        return whole.within(self._box)

    @property
    def _setup(self) -> float:
        return _SETUP_A_STEP + _SETUP_AN_ENTRY * (self._model.entries - 0.8 * self._model.pairs.nnz)

    def _step_work(self, work: float) -> float:
        return max(work, _STEP_OVER_SETUP * self._setup)

    def _enter(self, breadth: float | None) -> bool:
        """Choose the variables of a new round. True if they or their costs are not those of the last."""
        findings = self._findings
        box = core(findings, breadth) or self._whole.box
        self.rounds, self.done = self.rounds + 1, 0.0
        has_same_prices = self.prices is findings.prices or np.array_equal(self.prices, findings.prices)  # type: ignore[arg-type]
        if self.rounds > 1 and has_same_prices and np.array_equal(box, self._box):
            return False
        (self.low, self.high), self.prices = box, findings.prices
        self.restored()
        return True

    def _report(self, kept: Kept, closest: Floats) -> float:
        wants_closest = self._findings.distance > 0 and not len(kept.filled)
        return self._findings.offer(self._box.placed(closest[None] if wants_closest else kept.filled))
