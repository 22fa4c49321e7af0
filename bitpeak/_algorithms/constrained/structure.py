"""The rows that moves can keep true: disjoint groups that count their bits, and permutations."""

import numpy as np

from bitpeak._algorithms.constrained.model import Model
from bitpeak._base.arrays import Array, Floats

_CHOOSING_PASSES = 4


def groups_of(model: Model) -> Array:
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


def inside_groups(model: Model, groups: Array, x: Floats, rng: np.random.Generator) -> None:
    """Make all groups hold, by as few random flips as that takes."""
    entries = np.flatnonzero(groups[model.matrix.indices] == model.row_of)
    rows, columns, is_negative = model.row_of[entries], model.matrix.indices[entries], model.matrix.data[entries] < 0
    order = np.lexsort((rng.random(len(entries)) - (x[columns] != is_negative), rows))
    ranks = np.arange(len(entries)) - np.searchsorted(rows, rows)
    x[columns[order]] = (ranks < _wanted(model)[rows]) != is_negative[order]


def _wanted(model: Model) -> Floats:
    """How many of an equality's bits, or of their negations where the weight is negative, are 1. -1 if none fits."""
    lowest, lengths = model.matrix.minimum(0).sum(axis=1), np.diff(model.matrix.indptr)
    wanted = np.floor((np.minimum(model.most, lengths * model.units) - lowest) / model.units + 1e-12)
    return np.where(lowest + (wanted + 1e-12) * model.units >= model.least, wanted, -1)
