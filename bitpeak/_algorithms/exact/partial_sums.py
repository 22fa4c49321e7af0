"""Constraints for an enumeration, which sets the variables one by one from the highest level down."""

from typing import NamedTuple

import numpy as np

from bitpeak._base.arrays import Bits, Floats, Indices, numbered_points
from bitpeak._jit.compiler import subkernel
from bitpeak._problems.constraint_matrix import ConstraintMatrix

# What adding up 62 doubles may lose, as a share of their sizes, with room to spare.
_ROUNDING = 1e-13
# Up to this many bits all points are tried for the closest. Beyond, the best of some starts is improved by flips.
_ALL_TRIED, _STARTS = 10, 16


class PartialSums(NamedTuple):
    """The matrix's entries by level. Each has its row's sum so far, and the range from which the rest can reach."""

    starts: Indices
    weights: Floats
    previous: Indices
    """The same row's entry at the next higher level. The very last sum is always zero."""
    least: Floats
    most: Floats
    sums: Floats

    @classmethod
    def of(cls, rows: ConstraintMatrix, ranks: Indices) -> "PartialSums":
        columns = rows.matrix.tocsc()[:, np.argsort(ranks)]
        is_rounded = ~rows.is_whole
        is_rounded[list(rows.exact)] = True
        rounding = _ROUNDING * abs(rows.matrix).sum(axis=1) * is_rounded
        row_least, row_most, last = rows.least - rounding, rows.most + rounding, np.full(len(rows), columns.nnz)
        least, most, previous = np.empty(columns.nnz), np.empty(columns.nnz), np.full(columns.nnz + 1, columns.nnz)
        for level in range(len(ranks)):
            entries = np.arange(*columns.indptr[level : level + 2])
            at, weights = columns.indices[entries], columns.data[entries]
            least[entries], most[entries] = row_least[at], row_most[at]
            row_least[at] -= np.maximum(weights, 0)
            row_most[at] -= np.minimum(weights, 0)
            previous[last[at]], last[at] = entries, entries
        return cls(columns.indptr.astype(np.int64), columns.data, previous, least, most, np.zeros(columns.nnz + 1))


@subkernel
def may_hold(rows: PartialSums, level: int, bit: int) -> bool:
    """Set the variable of a level. False if some row then fails, whatever the lower ones are."""
    for entry in range(rows.starts[level], rows.starts[level + 1]):
        rows.sums[entry] = rows.sums[rows.previous[entry]] + bit * rows.weights[entry]
        if not rows.least[entry] <= rows.sums[entry] <= rows.most[entry]:
            return False
    return True


def closest_point(rows: ConstraintMatrix, rng: np.random.Generator) -> Bits:
    """A point that is nearly feasible, for the error of a run that has skipped all points."""
    size = rows.matrix.shape[1]
    points = numbered_points(0, 2**size, size) if size <= _ALL_TRIED else rng.integers(0, 2, (_STARTS, size), np.uint8)
    while best := int(rows.distances(points).argmin()):
        points = points[best] ^ np.eye(size + 1, size, -1, np.uint8)
    return points[0]
