"""A problem as a graph: symmetric sparse rows, numbered in the order that sweeps are fastest in."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.form import ENTRIES_AT_ONCE, Building, Form, pieces, row_pieces
from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._jit.compiler import kernel

# Variables are sorted only within runs of this length, which keeps whatever locality a large problem came with.
_SORTED_RUN = 2**14


class Rows(NamedTuple):
    """Each coupling is stored in both of its rows."""

    starts: Array
    columns: Array
    weights: Array
    linear: Array


class Edges(NamedTuple):
    """Couplings in any order. Repeats add up; loops and zeros are ignored."""

    heads: Array
    tails: Array
    weights: Floats


@dataclass(frozen=True)
class Graph:
    rows: Rows
    variables: Indices
    """For each row, the number that its variable had in the edges."""

    @property
    def size(self) -> int:
        return len(self.variables)


def graph_of(form: Form, *, sorts: bool = True) -> Building[Graph]:
    if form.is_dense:
        found = []
        for rows in pieces(form.size, 1 + ENTRIES_AT_ONCE // form.size):
            found.append(np.flatnonzero(form.matrix[rows] != 0) + rows.start * form.size)
            yield
        cells = np.concatenate(found)
        heads, tails = (part.astype(np.int32) for part in np.divmod(cells, form.size))
        edges = Edges(heads, tails, form.matrix.ravel()[cells].astype(np.float64))
    else:
        starts, heads = form.matrix.indptr, np.empty(form.matrix.nnz, np.int32)
        for rows in row_pieces(starts):
            numbers = np.arange(rows.start, rows.stop, dtype=np.int32)
            heads[starts[rows.start] : starts[rows.stop]] = np.repeat(
                numbers, np.diff(starts[rows.start : rows.stop + 1])
            )
            yield
        edges = Edges(heads, form.matrix.indices, form.matrix.data)
    return (yield from connect(edges, form.factor, form.linear, np.arange(form.size, dtype=np.int32), sorts=sorts))


def connect(edges: Edges, factor: float, linear: Floats, kept: Array, *, sorts: bool = True) -> Building[Graph]:
    """The graph on the `kept` variables, whose couplings are `factor` times the edges' weights."""
    degrees = np.zeros(len(linear), np.int64)
    for piece in pieces(len(edges.weights)):
        _count(edges, piece.start, piece.stop, degrees)
        yield
    variables, places = np.empty(len(kept), np.int64), np.zeros(len(linear), np.uint32)
    starts, ordered_linear = np.zeros(len(kept) + 1, np.uint32), np.empty(len(kept))
    for piece in pieces(len(kept), _SORTED_RUN):
        run = kept[piece]
        if sorts:
            # Equal degrees in a row make loops predictable. The remainder parts neighbours on a lattice, whose updates
            # would otherwise wait for each other.
            keys = 8 * np.minimum(degrees[run], 4095) + run % 7
            run = run[np.argsort(keys.astype(np.uint16), kind="stable")]
        variables[piece], places[run], ordered_linear[piece] = run, np.arange(piece.start, piece.stop), linear[run]
        starts[piece.start + 1 : piece.stop + 1] = starts[piece.start] + np.cumsum(degrees[run])
        yield
    rows = Rows(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1]), ordered_linear)
    for piece in pieces(len(rows.weights), 4 * ENTRIES_AT_ONCE) if len(variables) > _SORTED_RUN else ():
        # Scattered writes would have the system supply all the memory's pages in one long piece.
        rows.columns[piece], rows.weights[piece] = 0, 0
        yield
    ends = starts[:-1].copy()
    for piece in pieces(len(edges.weights), ENTRIES_AT_ONCE // 16):
        _scatter(edges, piece.start, piece.stop, factor, places, ends, rows)
        yield
    merged_starts, seen_until = np.zeros(len(starts), np.uint32), np.zeros(len(variables), np.uint32)
    for piece in row_pieces(starts):
        _merge_repeats(rows, piece.start, piece.stop, merged_starts, seen_until)
        yield
    count = merged_starts[-1]
    return Graph(Rows(merged_starts, rows.columns[:count], rows.weights[:count], rows.linear), variables)


@kernel
def _count(edges: Edges, first: int, last: int, degrees: Indices) -> None:
    heads, tails, weights = edges
    for edge in range(first, last):
        if heads[edge] != tails[edge] and weights[edge] != 0:
            degrees[heads[edge]] += 1
            degrees[tails[edge]] += 1


@kernel
def _scatter(edges: Edges, first: int, last: int, factor: float, places: Array, ends: Array, rows: Rows) -> None:
    heads, tails, weights = edges
    # In three short loops, the processor can wait for many cache misses at once.
    owners, entries = np.empty(2 * (last - first), np.uint32), np.empty(2 * (last - first), np.uint32)
    kept, count = np.empty(last - first), 0
    for edge in range(first, last):
        owners[2 * count], owners[2 * count + 1], kept[count] = places[heads[edge]], places[tails[edge]], weights[edge]
        count += heads[edge] != tails[edge] and weights[edge] != 0
    for half in range(2 * count):
        entries[half] = ends[owners[half]]
        ends[owners[half]] += 1
    for half in range(2 * count):
        rows.columns[entries[half]], rows.weights[entries[half]] = owners[half ^ 1], factor * kept[half >> 1]


@kernel
def _merge_repeats(rows: Rows, first: int, last: int, merged_starts: Array, seen_until: Array) -> None:
    starts, columns, weights, _ = rows
    for i in range(first, last):
        end = np.int64(merged_starts[i])
        for entry in range(starts[i], starts[i + 1]):
            j = columns[entry]
            if seen_until[j] > merged_starts[i]:
                weights[seen_until[j] - 1] += weights[entry]
            else:
                columns[end], weights[end], seen_until[j] = j, weights[entry], end + 1
                end += 1
        merged_starts[i + 1] = end
