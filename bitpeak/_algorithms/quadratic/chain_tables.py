"""The couplings in the form that a single chain adds to its fields: whole rows if they are dense enough."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.form import CACHED_SIZE, ENTRIES_AT_ONCE, Building, pieces, row_pieces
from bitpeak._algorithms.quadratic.graph import Rows
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._algorithms.quadratic.precision import Precision
from bitpeak._base.arrays import Array
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import (
    LANES,
    TILE,
    add,
    aligned_zeros,
    as_doubles,
    convert,
    load,
    load_tile,
    multiply_add,
    padded,
    prefetch,
    repeat,
    store,
    store_tile,
    subtract,
    transposed,
)

# Adding a whole row beats adding its entries one by one from about this share of entries.
_DENSE_SHARE = 0.04
# A core's second-level cache. Rows beyond it come at about 20 bytes a nanosecond.
_CACHED_BYTES = 2**21
# Adding this to a double and taking it away again rounds it to a whole number.
_ROUNDER = 1.5 * 2**52


class SparseRows(NamedTuple):
    starts: Array
    columns: Array
    weights: Array


class Couplings(NamedTuple):
    """Variables that never flip pad `linear` to whole vectors."""

    dense: Any
    sparse: SparseRows | None
    """One of the two is None, and kernels are compiled without the code for it."""
    linear: Array
    size: int
    barrier: float
    flip_work: int
    block_work: int


@dataclass(frozen=True)
class ChainTables:
    couplings: Couplings
    precision: Precision


def row_work(size: int, coupling_bytes: int, field_bytes: int) -> int:
    """The work of adding a whole row to the fields."""
    row_bytes = padded(size) * coupling_bytes
    return int(40 + padded(size) * field_bytes / 40 + (row_bytes / 20 if row_bytes * size > _CACHED_BYTES else 0))


def dense_flip_work(size: int, precision: Precision) -> int:
    return row_work(size, np.dtype(precision.couplings).itemsize, np.dtype(precision.fields).itemsize)


def flip_work(model: Model) -> int:
    if has_whole_rows(model):
        return dense_flip_work(model.size, model.precision)
    return int(40 + model.degree * (1.5 if model.size < CACHED_SIZE else 6))


def move_work(model: Model) -> float:
    """The work of a flip and of the search for the next one."""
    return 30 + flip_work(model) + min(model.size, 2**14) / 16


def has_whole_rows(model: Model) -> bool:
    return model.rows is None or model.degree >= _DENSE_SHARE * model.size


def chain_tables(model: Model) -> Building[ChainTables]:
    precision, size, rows = model.precision, model.size, model.rows
    dense = aligned_zeros((padded(size) if has_whole_rows(model) else 0, padded(size)), precision.couplings)
    starts, columns, weights = np.empty(0, np.uint32), np.empty(0, np.uint32), np.empty(0, precision.couplings)
    if rows is None:
        scale, rounder = model.form.factor / precision.unit, 0.0 if precision.is_float else _ROUNDER
        blocks = aligned_zeros((2 * LANES, LANES), dense.dtype)
        for piece in pieces(len(dense), LANES * (1 + 8 * ENTRIES_AT_ONCE // (LANES * size))):
            _symmetrize(model.form.matrix, piece.start, piece.stop, scale, rounder, blocks, dense)
            yield
    elif len(dense):
        for piece in row_pieces(rows.starts):
            _spread(rows, piece.start, piece.stop, 1 / precision.unit, not precision.is_float, dense)
            yield
    else:
        starts, columns, weights = rows.starts, rows.columns, np.empty(len(rows.weights), precision.couplings)
        for piece in pieces(len(weights)):
            weights[piece] = precision.scaled(rows.weights[piece], precision.couplings)
            yield
    linear = np.full(padded(size), -precision.barrier, precision.fields)
    linear[:size] = precision.scaled((rows or model.form).linear, precision.fields)
    if precision.is_float:
        yield from _soften_penalties(dense[:size], starts, weights, linear[:size])
    block_work = 1 + LANES * linear.itemsize // 50
    whole, sparse = (dense, None) if len(dense) else (None, SparseRows(starts, columns, weights))
    couplings = Couplings(whole, sparse, linear, size, precision.barrier, flip_work(model), block_work)
    return ChainTables(couplings, precision)


def _soften_penalties(dense: Array, starts: Array, weights: Array, linear: Array) -> Building[None]:
    """Raise each penalty that is far above any gain to twice the largest gain, which forbids just as well.

    Adding 1e18 to a field and taking it away again would erase the field.
    """
    gains = np.maximum(linear, 0)
    for piece in pieces(len(dense), 1 + ENTRIES_AT_ONCE // len(linear)):
        gains[piece] += np.maximum(dense[piece], 0).sum(axis=1)
        yield
    for piece in row_pieces(starts) if len(starts) else ():
        totals = np.cumsum(np.append(0, np.maximum(weights[starts[piece.start] : starts[piece.stop]], 0)))
        gains[piece] += np.diff(totals[starts[piece.start : piece.stop + 1] - starts[piece.start]])
        yield
    for values in (dense.ravel(), weights, linear) if gains.any() else ():
        floor = -2 * gains.max()
        for piece in pieces(len(values)):
            np.maximum(values[piece], floor, out=values[piece])
            yield


@kernel(_nrt=False)
def _symmetrize(
    matrix: Array, first: int, last: int, scale: float, rounder: float, blocks: Array, dense: Array
) -> None:
    """Copy bands of rows of M, and turn each into M + M' up to the diagonal, and in its mirror image.

    Squares are transposed in the two `blocks`: rows a power of two apart would crowd each other out of the cache.
    """
    size, stride, square = len(matrix), len(dense), LANES * LANES
    for band in range(first, last, LANES):
        for i in range(band, min(band + LANES, size)):
            for j in range(0, size - LANES + 1, LANES):
                row = as_doubles(load(matrix, i * size + j))
                row = subtract(multiply_add(row, repeat(scale, row), repeat(rounder, row)), repeat(rounder, row))
                store(dense, i * stride + j, convert(row, dense))
            for k in range(np.uint64(size - size % LANES), np.uint64(size)):
                dense[i, k] = matrix[i, k] * scale + rounder - rounder
            dense[i, i] = 0
        # Even turns add a square above the diagonal to its image below, and odd ones copy that sum back.
        for turn in range(2 * (band // LANES + 1)):
            left, adds = turn // 2 * LANES, turn % 2 == 0
            above, below = left * stride + band, band * stride + left
            source, target = (above, below) if adds else (below, above)
            for row_number in range(LANES):
                store(blocks, row_number * LANES, load(dense, source + row_number * stride))
            for tile in range(LANES):
                down, across = tile // TILE * TILE, tile % TILE * TILE
                prefetch(dense, above + (LANES + tile) * stride + turn % 2 * (LANES // 2))
                image = transposed(load_tile(blocks, down * LANES + across, LANES))
                store_tile(blocks, square + across * LANES + down, LANES, image)
            for row_number in range(LANES):
                image, place = load(blocks, square + row_number * LANES), target + row_number * stride
                store(dense, place, add(image, load(dense, place)) if adds else image)


@kernel(_nrt=False)
def _spread(rows: Rows, first: int, last: int, scale: float, rounds: bool, dense: Array) -> None:
    for i in range(first, last):
        for entry in range(rows.starts[i], rows.starts[i + 1]):
            weight = rows.weights[entry] * scale
            dense[i, rows.columns[entry]] = np.rint(weight) if rounds else weight
