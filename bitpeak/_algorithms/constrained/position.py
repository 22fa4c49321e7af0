"""What the compiled walks share: a model's tables, the point that they stand on, and the best points that they keep."""

from typing import Any, NamedTuple

import numpy as np

from bitpeak._base.arrays import Array, Floats, Words
from bitpeak._jit.compiler import subkernel

# numba keeps an unsigned number unsigned under `int`, and makes its sum with a signed one a double.
signed: Any = np.int64


class Tables(NamedTuple):
    """A `IntegerProgram` as plain arrays. Its pairs are either in lists or in `dense`."""

    tops: Floats
    least: Floats
    most: Floats
    row_starts: Array
    row_columns: Array
    row_weights: Floats
    column_starts: Array
    column_rows: Array
    column_weights: Floats
    pair_starts: Array
    pair_columns: Array
    pair_weights: Floats
    dense: Floats
    squares: Floats
    member_starts: Array
    members: Array
    product_starts: Array
    products: Array
    product_weights: Floats


class Position(NamedTuple):
    """A point and what follows from it. Each step computes that anew, so rounding errors do not build up."""

    x: Floats
    sums: Floats
    fields: Floats
    missing: Floats
    score: float
    random: Words


class Kept(NamedTuple):
    """The best distinct feasible points of a step. An empty place has the score that a point must beat."""

    points: Floats
    scores: Floats
    noise: float

    @property
    def filled(self) -> Floats:
        return self.points[self.points.min(axis=1, initial=0) >= 0]


@subkernel
def below(random: Words, count: int) -> int:
    """From the high bits of Knuth's linear congruential generator."""
    random[0] = random[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return signed((random[0] >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@subkernel
def uniform(random: Words) -> float:
    return (below(random, 2**30) + 0.5) / 2**30


@subkernel
def stride(random: Words, room: float) -> float:
    """A whole number from 1 to `room`, each order of magnitude as likely as another."""
    return min(room, np.floor(np.exp(uniform(random) * np.log(room + 1))))


@subkernel
def jump(tables: Tables, at: Position, j: int) -> float:
    """A random step that stays within the variable's levels."""
    rises = uniform(at.random) * tables.tops[j] > at.x[j]
    return stride(at.random, tables.tops[j] - at.x[j]) if rises else -stride(at.random, at.x[j])


@subkernel
def excess(total: float, least: float, most: float) -> float:
    return max(least - total, total - most, 0.0)


@subkernel
def pair(tables: Tables, i: int, j: int) -> float:
    if len(tables.dense):
        return tables.dense[i, j]
    low, high = signed(tables.pair_starts[i]), signed(tables.pair_starts[i + 1])
    if low == high:
        return 0.0
    while high - low > 1:
        middle = (low + high) >> 1
        is_before = tables.pair_columns[np.uint64(middle)] <= j
        low, high = middle if is_before else low, high if is_before else middle
    return tables.pair_weights[low] if tables.pair_columns[low] == j else 0.0


@subkernel
def shift_pairs(tables: Tables, fields: Floats, j: int, step: float) -> int:
    """Bring the fields up to date with a variable's step. Like its siblings, it returns the work done."""
    if len(tables.dense):
        row = tables.dense[j]
        for k in range(len(fields)):
            fields[k] += step * row[k]
        return len(fields) // 3
    for entry in range(tables.pair_starts[j], tables.pair_starts[j + 1]):
        fields[tables.pair_columns[entry]] += step * tables.pair_weights[entry]
    return signed(tables.pair_starts[j + 1]) - signed(tables.pair_starts[j])


@subkernel
def shift(tables: Tables, at: Position, j: int, step: float) -> int:
    """Move a variable, and follow with the longer products."""
    work = 0
    for entry in range(tables.product_starts[j], tables.product_starts[j + 1]):
        product = tables.products[entry]
        others = at.missing[product] - (1 - at.x[j])
        at.missing[product] -= step
        work += 3
        if others < 2:
            for place in range(tables.member_starts[product], tables.member_starts[product + 1]):
                k = tables.members[place]
                if k != j and (others == 0 or at.x[k] == 0):
                    at.fields[k] += step * tables.product_weights[product]
                work += 3
    at.x[j] += step
    return work


@subkernel
def keep(kept: Kept, x: Floats, score: float) -> float:
    """Put a point in place of the worst, unless it is there already. Returns the score to beat from now on."""
    worst, is_new = 0, True
    for place in range(len(kept.scores)):
        worst = place if kept.scores[place] < kept.scores[worst] else worst
        if abs(kept.scores[place] - score) <= kept.noise:
            same = 0
            while same < len(x) and kept.points[place, same] == x[same]:
                same += 1
            is_new = is_new and same < len(x)
    if is_new:
        kept.scores[worst] = score
        for k in range(len(x)):
            kept.points[worst, k] = x[k]
    return to_beat(kept)


@subkernel
def to_beat(kept: Kept) -> float:
    lowest = np.inf
    for score in kept.scores:
        lowest = min(lowest, score)
    return lowest + kept.noise
