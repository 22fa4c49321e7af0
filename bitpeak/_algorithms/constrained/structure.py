"""The rows that moves can keep true: disjoint groups that count their bits, and permutations."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._base.arrays import Array, Floats, Indices

_CHOOSING_PASSES = 4


def groups_of(model: IntegerProgram) -> Array:
    """For each variable the row of its group, or -1. Groups are equalities that count, and share no variable."""
    count, columns, rows = len(model.least), model.matrix.indices, model.row_of
    groups = np.full(model.size, -1, np.int32)
    is_open = model.is_counting & model.is_equality & (_wanted(model) >= 0)
    for _ in range(_CHOOSING_PASSES):
        # Each variable picks its first open row, and a row is chosen if all of its variables pick it.
        picks, is_offered = np.full(model.size, count, np.int32), is_open[rows]
        np.minimum.at(picks, columns[is_offered], rows[is_offered])
        is_chosen = is_open & (np.bincount(rows, picks[columns] != rows, count) == 0)
        groups[columns[is_chosen[rows]]] = rows[is_chosen[rows]]
        is_open &= np.bincount(rows, groups[columns] >= 0, count) == 0
    return groups


def inside_groups(model: IntegerProgram, groups: Array, x: Floats, rng: np.random.Generator) -> None:
    """Make all groups hold, by as few random flips as that takes."""
    entries = np.flatnonzero(groups[model.matrix.indices] == model.row_of)
    rows, columns, is_negative = model.row_of[entries], model.matrix.indices[entries], model.matrix.data[entries] < 0
    order = np.lexsort((rng.random(len(entries)) - (x[columns] != is_negative), rows))
    ranks = np.arange(len(entries)) - np.searchsorted(rows, rows)
    x[columns[order]] = (ranks < _wanted(model)[rows]) != is_negative[order]


def _wanted(model: IntegerProgram) -> Floats:
    """How many of an equality's bits, or of their negations where the weight is negative, are 1. -1 if none fits."""
    lowest, lengths = model.matrix.minimum(0).sum(axis=1), np.diff(model.matrix.indptr)
    wanted = np.floor((np.minimum(model.most, lengths * model.units) - lowest) / model.units + 1e-12)
    return np.where(lowest + (wanted + 1e-12) * model.units >= model.least, wanted, -1)


class Grid(NamedTuple):
    """A model whose rows say that each item has one place, and each place one item."""

    box: Box
    cells: Indices
    """For each item and place, the variable of the whole model."""
    model: IntegerProgram
    """Over the cells in their order, without rows, and without the pairs that share an item or a place."""

    def places(self, x: Floats) -> Indices:
        return x[self.cells].argmax(axis=1)

    def placed(self, points: Floats) -> Floats:
        whole = np.tile(self.box.low, (len(points), 1))
        whole[:, self.cells.ravel()] = points
        return whole


def is_one_hot(model: IntegerProgram) -> bool:
    """Whether the score is quadratic, and each row says that exactly one of its bits is 1."""
    if not model.pairs.nnz or model.products.nnz or not len(model.least) or (model.tops > 1).any():
        return False
    is_fit = model.is_counting & model.is_equality & (_wanted(model) == 1) & (np.diff(model.matrix.indptr) > 0)
    return bool(is_fit.all() and (model.matrix.data > 0).all())


def without_pairs(pairs: sparse.csr_array, *groupings: Array) -> sparse.csr_array:
    """Less those within a one-hot group, whose bits are never both 1."""
    rest = pairs.tocoo(copy=True)
    for groups in groupings:
        rest.data *= groups[rest.row] != groups[rest.col]
    rest.eliminate_zeros()
    return rest.tocsr()


def grid_of(model: IntegerProgram, box: Box) -> Grid | None:
    """`model` is one-hot, and is what `box` leaves free."""
    size, side = model.size, math.isqrt(model.size)
    if side < 3 or side**2 != size or len(model.least) != 2 * side or (np.diff(model.matrix.indptr) != side).any():
        return None
    groups = groups_of(model)
    is_place = groups[model.matrix.indices] != model.row_of
    if groups.min() < 0 or np.count_nonzero(is_place) != size:
        return None
    items, places = (np.unique(rows, return_inverse=True)[1] for rows in (groups, model.row_of[is_place]))
    cells = np.full((side, side), -1)
    cells[items[model.matrix.indices[is_place]], places] = model.matrix.indices[is_place]
    if not np.array_equal(np.sort(order := cells.ravel()), np.arange(size)):
        return None
    pairs = without_pairs(model.pairs[order][:, order], *np.divmod(np.arange(size), side))
    no_rows = {"matrix": model.matrix[:0], "least": model.least[:0], "most": model.most[:0]}
    ordered = replace(model, linear=model.linear[order], pairs=pairs, **no_rows)
    return Grid(box, np.flatnonzero(box.is_free)[cells], ordered)
