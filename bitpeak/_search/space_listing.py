"""Listing the feasible points where they are few, by a depth-first search that leaves what no row can allow."""

import numpy as np

from bitpeak._base.arrays import Array, Floats, Indices, Words, unpack
from bitpeak._jit.compiler import kernel
from bitpeak._problems.base import Problem

# Any of these is reached in about a tenth of a second, which a run on a black box with constraints pays once.
_MOST_POINTS, _MOST_BITS, _MOST_OPERATIONS = 2**17, 2**24, 2 * 10**7
# A list that is not complete only stands in where repairs fail.
_KEPT_OF_A_PART = 1024
# The search adds and subtracts rounded weights, so it lets near misses through, and the exact check drops them.
_ROUNDING = 1e-11


def listing(problem: Problem) -> tuple[Words, bool]:
    """Feasible points, packed, and whether they are all."""
    rows, size = problem._constraints, problem.size
    assert rows is not None
    words = np.zeros((min(_MOST_POINTS, _MOST_BITS // size), (size + 63) // 64), np.uint64)
    if rows.is_contradictory:
        return words[:0], True
    columns, margin = rows.matrix.tocsc(), _ROUNDING * abs(rows.matrix).sum(axis=1)
    # How far each row's highest sum lies above its lower bound, and its lowest sum below its upper bound.
    room = np.column_stack(
        [rows.matrix.maximum(0).sum(axis=1) - rows.least, rows.most - rows.matrix.minimum(0).sum(axis=1)]
    )
    entries = columns.indptr.astype(np.int64), columns.indices.astype(np.int64), columns.data
    count, is_complete = _search(
        _order(problem, np.diff(columns.indptr) == 0), *entries, room + margin[:, None], np.zeros(size, np.int64), words
    )
    words = words[: count : 1 if is_complete else 1 + count // _KEPT_OF_A_PART]
    return words[rows.holds(unpack(words, size))], is_complete


def _order(problem: Problem, is_free: Array) -> Indices:
    """So that rows fail early: high digits first, a product right after its last literal, bits in no row last."""
    turns = problem.size * is_free - np.arange(problem.size)
    for literals, bit in problem._encoding.products.items() if problem._encoding else ():
        turns[bit] = max(turns[literal] for literal, _ in literals)
    return np.argsort(turns, kind="stable")


@kernel(_nrt=False)
def _search(
    order: Indices, starts: Indices, rows: Indices, weights: Floats, room: Array, tried: Indices, words: Words
) -> tuple[int, bool]:
    """`tried` counts the values that the bit at each depth has had. The row after the last point is the current one."""
    depth, count, operations = 0, 0, 0
    while depth >= 0 and count < len(words) - 1 and operations < _MOST_OPERATIONS:
        bit, fits = order[depth], True
        for entry in range(starts[bit], starts[bit + 1]):
            row, size, side = rows[entry], abs(weights[entry]), int(weights[entry] < 0)
            if tried[depth] > 0:
                room[row, side ^ (tried[depth] - 1)] += size
            if tried[depth] < 2:
                room[row, side ^ tried[depth]] -= size
                fits &= room[row, side ^ tried[depth]] >= 0
        operations += 1 + starts[bit + 1] - starts[bit]
        if tried[depth] > 0:
            words[count, bit >> 6] ^= np.uint64(1) << np.uint64(bit & 63)
        tried[depth] = (tried[depth] + 1) % 3
        if tried[depth] == 0:
            depth -= 1
        elif fits and depth + 1 < len(order):
            depth += 1
        elif fits:
            count += 1
            for word in range(words.shape[1]):
                words[count, word] = words[count - 1, word]
    return count, depth < 0
