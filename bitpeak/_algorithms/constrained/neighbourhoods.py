"""Large neighbourhoods of the best point, each solved by HiGHS. A kind of neighbourhood grows while it is easy."""

import math

import numpy as np

from bitpeak._algorithms.constrained import highs
from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import Box
from bitpeak._algorithms.constrained.relaxation import core, reduced_costs
from bitpeak._base.arrays import Array, Floats

# What is set free: some variables that are not 0 and all that are; those near one another; those that the prices doubt.
_KINDS = "ones", "near", "doubtful"
_FIRST_SHARE, _GROWTH = 0.2, 1.3
# Each failure makes the next call this much more patient, up to the limit. A success starts over.
_PATIENCE_GROWTH, _MOST_PATIENCE = 1.05, 20
_BREADTH = 4
_SPREADING_PASSES = 4


class Neighbourhoods(RotaMethod):
    stored = "shares successes tries patience"

    def __init__(self, findings: SharedFindings) -> None:
        super().__init__(findings)
        self.shares = dict.fromkeys(_KINDS, _FIRST_SHARE)
        """The part of the variables that each kind sets free."""
        self.successes = dict.fromkeys(_KINDS, 0)
        self.tries = dict.fromkeys(_KINDS, 0)
        self.patience = 1.0

    def is_ready(self, done: float) -> bool:
        return done >= highs.HEAD_START and not self._findings.is_proved

    def work_on(self, turn: RotaTurn) -> Effort:
        findings = self._findings
        odds = np.array([(1 + 3 * self.successes[kind]) / (3 + self.tries[kind]) for kind in _KINDS])
        kind, before = str(findings.rng.choice(_KINDS, p=odds / odds.sum())), findings.score
        effort, is_complete = highs.improve(findings, self._around_best(kind), turn, self.patience)
        has_gained = findings.score > before
        self.tries[kind] += 1
        self.successes[kind] += has_gained
        self.patience = 1.0 if has_gained else min(_MOST_PATIENCE, self.patience * _PATIENCE_GROWTH)
        if not (is_complete and has_gained):
            self.shares[kind] = min(1.0, self.shares[kind] * _GROWTH ** (1 if is_complete else -1))
        return effort

    def _around_best(self, kind: str) -> Box | None:
        """Numbers follow from the bits more often than the reverse, so they stay free where the bits are enough."""
        findings, whole = self._findings, self._whole
        box, best = core(findings, None if kind == "doubtful" else _BREADTH), findings.best
        assert box is not None
        is_fixable = box.is_free & (best > box.low if kind == "ones" else True)
        if (is_bit := is_fixable & (box.high - box.low == 1)).sum() > 4:
            is_fixable = is_bit
        if kind == "doubtful" and findings.prices is not None:
            doubts = np.abs(reduced_costs(whole, findings.prices)) + findings.noise
            nearness = (np.abs(findings.relaxed - best) + 0.01) / doubts * findings.rng.uniform(0.2, 1, whole.size)
        elif kind == "doubtful" or (kind == "ones" and findings.rng.random() < 0.5):
            nearness = findings.rng.random(whole.size)
        else:
            nearness = self._nearness(is_fixable)
        nearest = np.argsort(np.where(is_fixable, -nearness, np.inf), kind="stable")
        is_fixable[nearest[: math.ceil(self.shares[kind] * is_fixable.sum())]] = False
        return whole.tightened(box.fixing(is_fixable, np.clip(best, *box)))

    def _nearness(self, is_eligible: Array) -> Floats:
        """Spreads along the rows from a variable that costs something, or from the rows that are broken."""
        findings, whole = self._findings, self._whole
        links, sums = abs(whole.matrix).sign(), whole.matrix @ findings.best
        heat = links.T @ ((sums < whole.least) | (sums > whole.most))
        if not heat.any():
            losses = np.where(whole.linear > 0, whole.tops - findings.best, findings.best) * whole.linear != 0
            heat[np.argmax(findings.rng.random(whole.size) * (is_eligible + 0.1) * (losses + 0.9))] = 1
        lengths, degrees = np.maximum(links.sum(axis=1), 1), np.maximum(links.sum(axis=0), 1)
        for _ in range(_SPREADING_PASSES**2):
            heat += links.T @ (links @ (heat / degrees) / lengths * findings.rng.random(len(lengths)))
        return heat / degrees + 1e-30 * findings.rng.random(whole.size)
