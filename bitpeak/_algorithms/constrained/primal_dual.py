"""A linear program by primal-dual hybrid gradients, with reflected Halpern steps and restarts (Lu and Yang, 2024).

An iteration is two products with the matrix. So unlike a call of HiGHS it can stop anywhere, be stored, and go on
from where it was, also after bounds have changed.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._base.arrays import Floats

_WORK_AN_ITERATION, _WORK_AN_ENTRY, _WORK_A_LINE = 25_000, 2.2, 8


class ScaledProgram(NamedTuple):
    """A model's relaxation, scaled to a matrix of norm at most 1 (Pock and Chambolle, 2011).

    A *point* has the scaled variables, then the scaled prices.
    """

    matrix: sparse.csr_array
    transposed: sparse.csr_array
    costs: Floats
    low: Floats
    high: Floats
    least: Floats
    most: Floats
    scales: Floats
    """A point times these is in the model's own units."""

    @classmethod
    def of(cls, model: IntegerProgram, box: Box) -> "ScaledProgram":
        sizes = sparse.diags_array(1 / model.units) @ abs(model.matrix)
        rows, columns = (1 / np.sqrt(np.where(sums > 0, sums, 1)) for sums in (sizes.sum(axis=1), sizes.sum(axis=0)))
        rows /= model.units
        matrix = sparse.csr_array(sparse.diags_array(rows) @ model.matrix @ sparse.diags_array(columns))
        # Where an equality caps a variable anyway, it should carry the price, so that reduced costs rank the rivals.
        is_cap = (model.matrix.minimum(0).sum(axis=1) == 0) & model.is_equality
        high = box.high.copy()
        high[model.matrix.indices[is_cap[model.row_of] & (model.matrix.data >= model.most[model.row_of])]] *= 2
        limits = box.low / columns, high / columns, model.least * rows, model.most * rows
        return cls(matrix, matrix.T.tocsr(), model.linear * columns, *limits, np.concatenate([columns, rows]))

    def within(self, box: Box) -> "ScaledProgram":
        """Its points lack the variables that the box fixes."""
        is_free, columns = box.is_free, self.scales[: len(box.low)]
        sums, part = self.matrix @ (box.low * ~is_free / columns), self.transposed[is_free]
        limits = (box.low / columns)[is_free], (box.high / columns)[is_free], self.least - sums, self.most - sums
        scales = np.concatenate([columns[is_free], self.scales[len(columns) :]])
        return ScaledProgram(part.T.tocsr(), part, self.costs[is_free], *limits, scales)

    @property
    def work(self) -> float:
        """Of one iteration."""
        return float(_WORK_AN_ITERATION + _WORK_AN_ENTRY * self.matrix.nnz + _WORK_A_LINE * len(self.scales))

    @property
    def first_balance(self) -> float:
        """The *balance* is the length of the prices' step, and the inverse of the variables'."""
        sides = np.where(np.isfinite(self.most), self.most, np.where(np.isfinite(self.least), self.least, 0))
        return float(np.abs(self.costs).mean() or 1) / float(np.abs(sides).mean() or 1)

    def rebalanced(self, balance: float, moved: Floats) -> float:
        """Halfway to the balance at which variables and prices would have moved equally far."""
        with np.errstate(all="ignore"):
            variables, prices = (np.linalg.norm(part) for part in np.split(moved, [len(self.costs)]))
            factor = np.sqrt(prices / variables / balance)
        return balance * float(np.clip(factor, 0.1, 10)) if 0 < factor < np.inf else balance

    def iterated(self, point: Floats, anchor: Floats, balance: float, counts: range) -> tuple[Floats, Floats]:
        """Go on with the stretch that began at `anchor`. Returns the point to go on from, and the one to end at."""
        size, new = len(self.costs), point
        for count in counts:
            x, y = point[:size], point[size:]
            new_x = np.minimum(np.maximum(x + (self.costs - self.transposed @ y) / balance, self.low), self.high)
            sums = y / balance + self.matrix @ (2 * new_x - x)
            new = np.concatenate([new_x, balance * (sums - np.minimum(np.maximum(sums, self.least), self.most))])
            point = ((count + 1) * (2 * new - point) + anchor) / (count + 2)
        return point, new
