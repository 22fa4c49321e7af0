"""The linear relaxation: a price for each row, a bound, and the core of variables that it leaves in doubt.

It is solved by primal-dual hybrid gradients with reflected Halpern steps and restarts (Lu and Yang, 2024). An iteration
is two products with the matrix, so unlike a simplex method it can stop, be stored and go on at any size.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitpeak._algorithms.constrained.findings import Effort, Findings, Method, Turn
from bitpeak._algorithms.constrained.model import Box, Model
from bitpeak._base.arrays import Floats

_FIRST_STRETCH, _STRETCH_GROWTH = 40, 1.3
# Prices need not be precise to rank the variables. They are handed out at the first gap, and refined to the second.
_USEFUL_GAP, _FINAL_GAP = 2e-3, 1e-6
_USEFUL_ITERATIONS, _MOST_ITERATIONS = 1500, 20_000
_WORK_AN_ITERATION, _WORK_AN_ENTRY, _WORK_A_LINE = 25_000, 2.2, 8
_LEAST_CORE = 30
# A core that keeps more than this share of the variables saves little, and may cut off the optimum.
_LARGEST_CORE = 0.7


class Scaled(NamedTuple):
    """The relaxation with a matrix of norm at most 1 (Pock and Chambolle, 2011)."""

    matrix: sparse.csr_array
    transposed: sparse.csr_array
    costs: Floats
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    row_scales: Floats
    column_scales: Floats


class Relaxation(Method):
    stored = "point anchor balance stretch count iterations gap"

    def __init__(self, findings: Findings) -> None:
        super().__init__(findings)
        self.point: Floats = np.zeros(self._whole.size + len(self._whole.least))
        """The variables, then the prices."""
        self.anchor = self.point.copy()
        self.balance = 0.0
        """The prices' step, and the inverse of the variables'."""
        self.stretch, self.count = _FIRST_STRETCH, 0
        self.iterations = 0
        self.gap = 1.0

    @property
    def is_ready(self) -> bool:
        return self.gap > _FINAL_GAP and self.iterations < _MOST_ITERATIONS

    @cached_property
    def _scaled(self) -> Scaled:
        model, box = self._whole, self._findings.reduction.box or self._whole.box
        sizes = sparse.diags_array(1 / model.units) @ abs(model.matrix)
        rows, columns = (1 / np.sqrt(np.where(sums > 0, sums, 1)) for sums in (sizes.sum(axis=1), sizes.sum(axis=0)))
        rows /= model.units
        matrix = sparse.csr_array(sparse.diags_array(rows) @ model.matrix @ sparse.diags_array(columns))
        # Where a row caps a variable anyway, that row should carry the price, so that reduced costs rank its rivals.
        is_cap = (model.matrix.minimum(0).sum(axis=1) == 0) & model.is_equality
        caps = model.matrix.indices[is_cap[model.row_of] & (model.matrix.data >= model.most[model.row_of])]
        high = box.high.copy()
        high[caps] *= 2
        limits = box.low / columns, high / columns, model.least * rows, model.most * rows
        return Scaled(matrix, matrix.T.tocsr(), model.linear * columns, *limits, rows, columns)

    def work_on(self, turn: Turn) -> Effort:
        scaled, size = self._scaled, self._whole.size
        if not self.balance:
            sides = np.where(
                np.isfinite(scaled.most), scaled.most, np.where(np.isfinite(scaled.least), scaled.least, 0)
            )
            self.balance = float(np.abs(scaled.costs).mean() or 1) / float(np.abs(sides).mean() or 1)
        work = _WORK_AN_ITERATION + _WORK_AN_ENTRY * scaled.matrix.nnz + _WORK_A_LINE * len(self.point)
        count = int(min(max(4, turn.work // work), turn.evaluations))
        for _ in range(count):
            x, y = self.point[:size], self.point[size:]
            new_x = np.clip(x + (scaled.costs - scaled.transposed @ y) / self.balance, scaled.low, scaled.high)
            sums = y / self.balance + scaled.matrix @ (2 * new_x - x)
            new = np.concatenate([new_x, self.balance * (sums - np.clip(sums, scaled.least, scaled.most))])
            self.count += 1
            self.point = (self.count * (2 * new - self.point) + self.anchor) / (self.count + 1)
            if self.count == self.stretch:
                self._restart(new)
        return Effort(count, count * work)

    def _restart(self, point: Floats) -> None:
        scaled, model, findings = self._scaled, self._whole, self._findings
        with np.errstate(over="ignore"):
            moved_x, moved_y = (np.linalg.norm(part) for part in np.split(point - self.anchor, [model.size]))
        if 0 < moved_x < np.inf and 0 < moved_y < np.inf:
            self.balance *= float(np.clip(np.sqrt(moved_y / moved_x / self.balance), 0.1, 10))
        self.point, self.anchor = point, point.copy()
        self.iterations += self.count
        self.stretch, self.count = int(self.stretch * _STRETCH_GROWTH), 0
        x, prices = point[: model.size] * scaled.column_scales, point[model.size :] * scaled.row_scales
        bound = priced_bound(model, findings.reduction.box or model.box, prices)
        findings.lower_bound_to(bound)
        sums = model.matrix @ x
        error = abs(bound - model.score(x)) + np.abs(prices) @ np.abs(sums - np.clip(sums, model.least, model.most))
        self.gap = float(error / (np.abs(model.linear) @ x or 1))
        if self.gap <= _USEFUL_GAP or self.iterations >= _USEFUL_ITERATIONS:
            findings.prices, findings.relaxed = prices, x


def priced_bound(model: Model, box: Box, prices: Floats) -> float:
    """Any prices give a bound by weak duality, however roughly they were found."""
    sides = np.where(prices > 0, model.most, np.where(prices < 0, model.least, 0))
    gains = model.linear - model.matrix.T @ prices
    sizes = np.abs(prices) @ np.abs(sides) + (np.abs(model.linear) + abs(model.matrix).T @ np.abs(prices)) @ box.high
    bound = model.constant + prices @ sides + np.maximum(gains * box.low, gains * box.high).sum() + 1e-13 * sizes
    return float(bound) if np.isfinite(bound) else np.inf


def core(findings: Findings, breadth: float | None) -> Box | None:
    """All but the variables with the smallest reduced costs are fixed, unless the best point disagrees with them.

    It keeps `breadth` times as many as the relaxation leaves between their bounds.
    """
    model, box, prices = findings.reduction.model, findings.reduction.box, findings.prices
    if breadth is None or box is None or prices is None or findings.relaxed is None:
        return box
    gains = model.linear - model.matrix.T @ prices
    basic = min(len(prices), np.count_nonzero(findings.relaxed > box.low + 0.01))
    count = int(breadth * (_LEAST_CORE + basic))
    if count > _LARGEST_CORE * np.count_nonzero(box.is_free):
        return box
    doubts = np.where(box.is_free, np.abs(gains), np.inf)
    favoured = np.where(gains > 0, box.high, box.low)
    is_fixed = (doubts > np.partition(doubts, count)[count]) & (np.abs(findings.relaxed - favoured) < 0.01)
    if not findings.distance:
        is_fixed &= findings.best == favoured
    return model.tightened(box.fixing(is_fixed, favoured)) or box
