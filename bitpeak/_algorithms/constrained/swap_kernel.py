"""Tabu search that scores all flips and swaps, 64 at once, in single precision.

"Beat the best" is one more row, and each move is the one to an unvisited point with the least weighted violation
(after Vasquez and Hao, 2001).
"""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.position import Kept, below, keep, signed, to_beat
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import LANES, add, aligned_zeros, at_most, first_lane, load, maximum, padded, repeat, store

_VISITED_BITS = 18


class Knapsacks(NamedTuple):
    """`sums <= limits`. Row 0 is minus the score. The last variable is none, so a swap with it is a flip."""

    rows: Floats
    """What each variable adds to each sum. Row 0 follows the point."""
    pairs: Floats
    limits: Floats
    weights: Floats
    x: Floats
    sums: Floats
    keys: Indices
    """A point's hash is the XOR of the keys of the variables that have moved."""
    visited: Array
    free_at: Indices
    table: Array
    """The weighted rows. Row 0 is infinite where a variable is 1 already."""
    pair_table: Array
    rooms: Array
    violations: Array
    random: Words

    @classmethod
    def of(
        cls,
        rows: Floats,
        pairs: Floats,
        sums: Floats,
        limits: Floats,
        weights: Floats,
        x: Floats,
        rng: np.random.Generator,
    ) -> "Knapsacks":
        size = len(x)
        rows, pairs = np.pad(rows, ((0, 0), (0, 1))), np.pad(pairs, (0, min(1, len(pairs))))
        weights = weights / (np.abs(rows * weights[:, None]).max() or 1)
        table, pair_table = (aligned_zeros((len(part), padded(size + 1)), np.float32) for part in (rows, pairs))
        table[:, : size + 1], pair_table[:, : len(pairs)] = rows * weights[:, None], pairs * weights[0]
        keys = np.append(rng.integers(2**_VISITED_BITS, size=size), 0)
        memory = keys, np.zeros(2**_VISITED_BITS, bool), np.zeros(size + 1, np.int64)
        tables = table, pair_table, np.zeros(len(rows), np.float32), np.zeros(LANES, np.float32)
        random = rng.integers(2**63, size=1, dtype=np.uint64)
        return cls(np.ascontiguousarray(rows), pairs, limits, weights, np.append(x, 1), sums, *memory, *tables, random)


@kernel(_nrt=False)
def swap(state: Knapsacks, kept: Kept, tenure: int, most_work: float, most: int) -> tuple[int, float]:
    """Returns the evaluations and the work."""
    rows, pairs, limits, weights, x, sums, keys, visited, free_at, table, pair_table, rooms, violations, random = state
    none, width, key, now, scored, work, goal = len(x) - 1, table.shape[1], 0, 0, 0, 0.0, to_beat(kept)
    while work < most_work:
        visited[key], is_feasible, now = True, True, now + 1
        for row in range(1, len(sums)):
            is_feasible &= sums[row] <= limits[row]
        if is_feasible and -sums[0] > goal:
            goal = keep(kept, x[:none], -sums[0])
        for j in range(none):
            table[0, j] = np.inf if x[j] else weights[0] * rows[0, j]
        leaving, entering, least, limits[0], free_at[none] = -1, -1, np.float32(1e30), -goal, 0
        for i in range(none + 1):
            if not x[i] or free_at[i] > now:
                continue
            for row in range(len(sums)):
                rooms[row] = max(weights[row] * (sums[row] - rows[row, i] - limits[row]), -1e30)
            for first in range(0, width, LANES):
                lanes = signed(min(LANES, none + 1 - first, most - signed(scored)))
                if lanes < 1:
                    return scored, work
                over, nothing = add(load(table, first), repeat(rooms[0], table)), repeat(0, table)
                if len(pairs):
                    over = add(over, load(pair_table, i * width + first))
                total = maximum(over, nothing)
                for row in range(1, len(sums)):
                    over = add(load(table, row * width + first), repeat(rooms[row], table))
                    total = add(total, maximum(over, nothing))
                scored, work = scored + lanes, work + 8 + 4 * len(sums)
                store(violations, 0, total)
                mask = at_most(total, repeat(np.float32(least), table)) & ~np.uint64(0) >> np.uint64(LANES - lanes)
                while mask:
                    lane = first_lane(mask)
                    j, mask = first + lane, mask & mask - np.uint64(1)
                    if violations[lane] < least and free_at[j] <= now and not visited[key ^ keys[i] ^ keys[j]]:
                        leaving, entering, least = i, j, violations[lane]
        if leaving < 0:
            break
        key, work = key ^ keys[leaving] ^ keys[entering], work + 200 + 2 * none
        for j, step in ((leaving, -1.0), (entering, 1.0)):
            x[j], x[none], free_at[j] = max(step, 0.0), 1, now + 1 + below(random, tenure + 1)
            for row in range(len(sums)):
                sums[row] += step * rows[row, j]
            for k in range(len(pairs)):
                rows[0, k] -= step * pairs[j, k]
    return scored, work
