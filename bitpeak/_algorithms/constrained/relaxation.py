"""The linear relaxation: a price for each row, a bound, and the core of variables that it leaves in doubt."""

import numpy as np

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._base.arrays import Floats

_FIRST_STRETCH, _STRETCH_GROWTH = 40, 1.3
# Prices need not be precise to rank the variables. They are handed out at the first gap, and refined to the second.
_USEFUL_GAP, _FINAL_GAP = 5e-3, 1e-6
_USEFUL_ITERATIONS, _MOST_ITERATIONS = 1000, 20_000
# A core has at least this many variables for each unit of its breadth.
_LEAST_CORE = 30
# A core that keeps more than this share of the variables saves little, and may cut off the optimum.
_LARGEST_CORE = 0.7


class Pricing(RotaMethod):
    stored = "point anchor stretch count iterations gap"

    def __init__(self, findings: SharedFindings) -> None:
        super().__init__(findings)
        self.point: Floats = np.zeros(self._whole.size + len(self._whole.least))
        self.anchor = self.point.copy()
        self.stretch, self.count = _FIRST_STRETCH, 0
        """The iterations from one restart to the next, and how many of them are done."""
        self.iterations = 0
        self.gap = 1.0

    def is_ready(self, done: float) -> bool:
        return self.gap > _FINAL_GAP and self.iterations < _MOST_ITERATIONS and len(self._whole.least) > 0

    @property
    def urgency(self) -> float:
        return 1.0 if self._findings.prices is None else 0.04

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, program = self._findings, self._findings.reformulation.program
        findings.balance = findings.balance or program.first_balance
        count = int(min(max(4, turn.work // program.work), self.stretch - self.count, turn.evaluations))
        self.point, end = program.iterated(
            self.point, self.anchor, findings.balance, range(self.count, self.count + count)
        )
        self.count += count
        if self.count == self.stretch:
            findings.balance = program.rebalanced(findings.balance, end - self.anchor)
            self.point, self.anchor, self.iterations = end, end, self.iterations + self.count
            self.stretch, self.count = int(self.stretch * _STRETCH_GROWTH), 0
            self._publish(*np.split(end * program.scales, [self._whole.size]))
        return Effort(count, count * program.work)

    def _publish(self, x: Floats, prices: Floats) -> None:
        findings, model = self._findings, self._whole
        bound = priced_bound(model, findings.reformulation.box or model.box, prices)
        lowest = model.constant + np.minimum(model.linear, 0) @ model.tops
        findings.lower_bound_to(-np.inf if bound < lowest - abs(lowest) - 1 else bound)
        sums = model.matrix @ x
        error = abs(bound - model.score(x)) + np.abs(prices) @ np.abs(sums - np.clip(sums, model.least, model.most))
        self.gap = float(error / (np.abs(model.linear) @ x or 1))
        if self.gap <= _USEFUL_GAP or self.iterations >= _USEFUL_ITERATIONS:
            findings.prices, findings.relaxed = prices, x


def reduced_costs(model: IntegerProgram, prices: Floats) -> Floats:
    """What a unit of each variable gains, once the rows are paid for."""
    return model.linear - model.matrix.T @ prices


def priced_bound(model: IntegerProgram, box: Box, prices: Floats) -> float:
    """Any prices give a bound by weak duality, however roughly they were found."""
    sides = np.where(prices > 0, model.most, np.where(prices < 0, model.least, 0))
    gains = reduced_costs(model, prices)
    sizes = np.abs(prices) @ np.abs(sides) + (np.abs(model.linear) + abs(model.matrix).T @ np.abs(prices)) @ box.high
    bound = model.constant + prices @ sides + np.maximum(gains * box.low, gains * box.high).sum() + 1e-13 * sizes
    return float(bound) if np.isfinite(bound) else np.inf


def open_box(findings: SharedFindings) -> Box | None:
    """The levels that a better point than the best may have, by the reduced costs. None if there is no such point."""
    model, box, prices = findings.reformulation.model, findings.reformulation.box, findings.prices
    if box is None or prices is None or findings.distance:
        return box
    gains, room = reduced_costs(model, prices), priced_bound(model, box, prices) - findings.score
    return model.tightened(box.fixing(np.abs(gains) > room, np.where(gains > 0, box.high, box.low)))


def core(findings: SharedFindings, breadth: float | None) -> Box | None:
    """All but the variables with the smallest reduced costs are fixed, unless the best point disagrees with them.

    It keeps `breadth` times as many as the relaxation leaves between their bounds.
    """
    model, box, prices = findings.reformulation.model, findings.reformulation.box, findings.prices
    if breadth is None or box is None or prices is None:
        return box
    gains = reduced_costs(model, prices)
    basic = min(len(prices), int(np.count_nonzero(findings.relaxed > box.low + 0.01)))
    count = int(breadth * (_LEAST_CORE + basic))
    if count > _LARGEST_CORE * np.count_nonzero(box.is_free):
        return box
    doubts = np.where(box.is_free, np.abs(gains), np.inf)
    favoured = np.where(gains > 0, box.high, box.low)
    is_fixed = (doubts > np.partition(doubts, count)[count]) & (np.abs(findings.relaxed - favoured) < 0.01)
    if not findings.distance:
        is_fixed &= findings.best == favoured
    return model.tightened(box.fixing(is_fixed, favoured)) or box
