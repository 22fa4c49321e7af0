"""Bounds for variables that were declared without any, from the rows that they stand in."""

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Array, Floats
from bitpeak._problems.constraint_matrix import TOLERANCE, ConstraintMatrix

# Writers put the largest integer of 32 or 53 bits where they mean "no bound".
_OPEN_FROM = 2**31 - 1
_INFINITE_FROM = 2**52
# A bound moves along a chain of rows by one row a round. These keep the longest chain to a few seconds.
_MOST_ROUNDS = 10_000
_MOST_ENTRIES_VISITED = 5 * 10**7


def rounds_allowed(entries: int) -> int:
    return int(np.clip(_MOST_ENTRIES_VISITED // max(entries, 1), 10, _MOST_ROUNDS))


def derived_bounds(rows: ConstraintMatrix, lower: Floats, upper: Floats, is_whole: Array) -> tuple[Floats, Floats]:
    """Only open bounds move, so that every value within a declared bound can still be evaluated."""
    # Column j + n stands for minus variable j, so that all bounds are upper bounds and all weights are positive.
    bounds = np.concatenate([upper, -lower])
    bounds[bounds >= _INFINITE_FROM] = np.inf
    is_open, is_whole, count = bounds >= _OPEN_FROM, np.tile(is_whole, 2), len(lower)
    if not is_open.any():
        return lower, upper
    is_useful = abs(rows.matrix) @ (is_open[:count] | is_open[count:]) > 0
    above, below = (np.flatnonzero(is_useful & np.isfinite(side)) for side in (rows.upper, rows.lower))
    matrix = sparse.vstack([rows.matrix[above], -rows.matrix[below]], "coo")
    limits = np.concatenate([rows.upper[above], -rows.lower[below]])
    columns, weights = matrix.col + count * (matrix.data < 0), np.abs(matrix.data)
    for _ in range(rounds_allowed(matrix.nnz)):
        still_open = np.count_nonzero(bounds >= _OPEN_FROM)
        found = _implied(matrix.row, weights, -weights * bounds[(columns + count) % (2 * count)], limits)
        found = np.where(is_whole[columns], np.floor(found), found)
        moves = is_open[columns] & (found < bounds[columns])
        np.minimum.at(bounds, columns[moves], found[moves])
        if np.count_nonzero(bounds >= _OPEN_FROM) == still_open:
            break
    low, high = -bounds[count:], bounds[:count]
    # Bounds that cross show that no point is feasible. The rows stay, so a search finds that out and says so.
    low = np.where(is_open[count:], np.minimum(low, high), low)
    return low, np.maximum(low, high)


def _implied(rows: Array, weights: Floats, least: Floats, limits: Floats) -> Floats:
    """For each entry, how large its variable can be when all others of its row add the `least` that they can."""
    is_endless = np.isinf(least)
    least = np.where(is_endless, 0, least)
    sums, sizes, endless = (np.bincount(rows, part, len(limits)) for part in (least, np.abs(least), is_endless))
    room = limits - sums + TOLERANCE * (np.abs(limits) + sizes)
    return np.where(endless[rows] > is_endless, np.inf, (room[rows] + least) / weights)
