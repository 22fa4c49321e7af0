"""Dives: round up what the relaxation likes best, follow the consequences, solve again, and let HiGHS finish.

They find good points where rows are so tight that no walk can move, as in set partitioning.
"""

import math

import numpy as np

from bitpeak._algorithms.constrained import highs
from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import Box
from bitpeak._algorithms.constrained.relaxation import open_box, priced_bound
from bitpeak._base.arrays import Floats

# On set partitioning, 150 iterations with smaller steps took twice as long and were no better.
_ITERATIONS = 80
# A step rounds this share of the fractional ones, and more only where the relaxation has all but decided.
_ROUNDED_SHARE, _DECIDED = 0.05, 0.95
# Dives after the first differ by this much noise on their choices.
_NOISE = 0.3
# HiGHS completes this size within its limits. From 3,000 on it did not, and the points were worse.
_FINISHED_ENTRIES = 1200
_WORK_AN_ENTRY = 100


class Dives(RotaMethod):
    stored = "low high point balance count failures"

    def __init__(self, findings: SharedFindings) -> None:
        super().__init__(findings)
        self.low: Floats | None = None
        self.high: Floats | None = None
        self.point: Floats = np.empty(0)
        self.balance = 1.0
        self.count, self.failures = 0, 0
        """All dives so far, and those since one last found a better point."""

    def is_ready(self, done: float) -> bool:
        return self._findings.prices is not None and done >= highs.HEAD_START and not self._findings.is_proved

    @property
    def urgency(self) -> float:
        return 1 / (1 + self.failures)

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, whole, program = self._findings, self._whole, self._findings.reformulation.program
        work = 1e6 + _WORK_AN_ENTRY * whole.entries
        if self.low is None or self.high is None:
            self.point = np.concatenate([findings.relaxed, findings.prices]) / program.scales
            self.balance = findings.balance
            self._go_to(open_box(findings))
            return Effort(1, work)
        box = Box(self.low, self.high)
        part, is_in = program.within(box), np.append(box.is_free, np.ones(len(whole.least), bool))
        if part.matrix.nnz <= _FINISHED_ENTRIES:
            return self._finish(box, turn)
        count, start = min(_ITERATIONS, turn.evaluations), self.point[is_in]
        self.point[is_in] = part.iterated(start, start, self.balance, range(count))[1]
        x, prices = np.split(self.point * program.scales, [whole.size])
        x = np.clip(x, *box)
        score = findings.offer(x.round()[None])
        if score > -math.inf and score >= findings.score:
            self.failures = 0
        is_hopeless = priced_bound(whole, box, prices) <= findings.score + findings.noise
        self._go_to(None if is_hopeless else self._rounded(box, x))
        return Effort(count, work + count * part.work, score)

    def _go_to(self, box: Box | None) -> None:
        self.low, self.high = box or (None, None)
        self.count, self.failures = self.count + (box is None), self.failures + (box is None)

    def _rounded(self, box: Box, x: Floats) -> Box | None:
        """If rounding many breaks a row, round one. If that does too, rule it out."""
        above = np.clip(np.ceil(x - 0.001), box.low + 1, box.high)
        liking = np.where(box.is_free, 1 - (above - x), -1)
        count = np.count_nonzero(liking > _DECIDED) + math.ceil(
            _ROUNDED_SHARE * liking[(liking > 0) & (liking <= _DECIDED)].sum()
        )
        liking += _NOISE * (self.count > 0) * liking * self._findings.rng.random(len(x))
        chosen = np.argsort(-liking, kind="stable")[: max(1, count)]
        for some in (chosen, chosen[:1]):
            low = box.low.copy()
            low[some] = above[some]
            if (rest := self._whole.tightened(Box(low, box.high))) is not None:
                return rest
        high = box.high.copy()
        high[chosen[0]] = above[chosen[0]] - 1
        return self._whole.tightened(Box(box.low, high))

    def _finish(self, box: Box, turn: RotaTurn) -> Effort:
        findings = self._findings
        effort, _ = highs.improve(findings, box, turn, 1)
        self._go_to(None)
        self.failures *= effort.score < findings.score or findings.distance > 0
        return effort
