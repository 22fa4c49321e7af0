"""The steps of the weighting search.

While the point is feasible or no better than the best, it *pushes*: it makes the gaining move that breaks least for its
gain. Otherwise it *mends*: it makes the best move that helps a random broken row, and the broken rows grow heavier.
"""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.constrained.position import (
    Kept,
    Position,
    Tables,
    below,
    excess,
    jump,
    keep,
    shift,
    shift_pairs,
    signed,
    to_beat,
)
from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._jit.compiler import kernel, subkernel

# A step looks at no more variables, and raises no more weights, so that its time does not grow with the model.
_MOST_CANDIDATES, _MOST_RAISED = 1024, 64


class Subset(NamedTuple):
    """Its last item is the count of the others. The place of an absent item is -1."""

    items: Array
    places: Array


class Scales(NamedTuple):
    weights: Floats
    raises: Floats
    """What each row's weight grows by."""
    reaches: Floats
    """The most that one flip changes each row."""
    reliefs: Floats
    """For each bit, how much weighted violation its flip would remove."""
    ways: Floats
    """Each bit's step: 1 or -1, and 0 for a number."""
    moved_at: Indices
    free_at: Indices
    closest: Floats
    broken: Subset
    gaining: Subset
    """The variables that may have a move that gains."""


class Rules(NamedTuple):
    work: float
    evaluations: int
    tenure: int
    rows: int
    """How many broken rows a mending step looks at."""
    is_eager: bool
    """Whether it pushes before all rows are mended."""
    is_linear: bool


@subkernel
def _include(subset: Subset, item: int, is_in: bool) -> None:
    items, places = subset
    if is_in and places[item] < 0:
        items[items[-1]], places[item] = item, items[-1]
        items[-1] += 1
    elif not is_in and places[item] >= 0:
        items[-1] -= 1
        last = items[items[-1]]
        items[places[item]], places[last] = last, places[item]
        places[item] = -1


@subkernel
def _weigh(tables: Tables, scales: Scales, row: int, total: float, weight: float) -> int:
    least, most = tables.least[row], tables.most[row]
    now = excess(total, least, most)
    for entry in range(tables.row_starts[row], tables.row_starts[row + 1]):
        k = tables.row_columns[entry]
        scales.reliefs[k] += weight * (now - excess(total + tables.row_weights[entry] * scales.ways[k], least, most))
    return 4 + 2 * (signed(tables.row_starts[row + 1]) - signed(tables.row_starts[row]))


@subkernel
def _relief(tables: Tables, at: Position, weights: Floats, j: int, step: float) -> float:
    relief = 0.0
    for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
        row = tables.column_rows[entry]
        total, least, most = at.sums[row], tables.least[row], tables.most[row]
        after = total + tables.column_weights[entry] * step
        relief += weights[row] * (excess(total, least, most) - excess(after, least, most))
    return relief


@subkernel
def _move(tables: Tables, at: Position, scales: Scales, j: int, step: float) -> tuple[int, float]:
    """Returns the work, and the change of the unweighted violation."""
    work, change, relief = shift(tables, at, j, step) + shift_pairs(tables, at.fields, j, step), 0.0, scales.reliefs[j]
    for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
        row = tables.column_rows[entry]
        old, least, most, weight = at.sums[row], tables.least[row], tables.most[row], scales.weights[row]
        at.sums[row] = new = old + tables.column_weights[entry] * step
        work += 6
        if min(old, new) - scales.reaches[row] >= least and max(old, new) + scales.reaches[row] <= most:
            continue
        before, after = excess(old, least, most), excess(new, least, most)
        if before != after:
            change += (after - before) * scales.raises[row]
            _include(scales.broken, row, after > 0)
        for place in range(tables.row_starts[row], tables.row_starts[row + 1]):
            k = tables.row_columns[place]
            flip = tables.row_weights[place] * scales.ways[k]
            difference = excess(old + flip, least, most) - excess(new + flip, least, most)
            scales.reliefs[k] += weight * (after - before + difference)
            work += 3
    scales.reliefs[j], scales.ways[j] = -relief, -scales.ways[j]
    return work, change


@subkernel
def _push(tables: Tables, at: Position, scales: Scales, now: int, most: int) -> tuple[int, float, float, int]:
    """The variable or -1, its step, the relief for a unit of its gain, and the moves scored."""
    chosen, chosen_step, best, scored, count = -1, 0.0, -np.inf, 0, signed(scales.gaining.items[-1])
    place = below(at.random, count)
    for _ in range(min(count, _MOST_CANDIDATES, most)):
        place = place + 1 if place + 1 < count else 0
        j = scales.gaining.items[place]
        step, relief, scored = scales.ways[j], scales.reliefs[j], scored + 1
        gain = step * at.fields[j]
        if not step:
            step = jump(tables, at, j)
            gain, relief = (
                step * (at.fields[j] + step * tables.squares[j]),
                _relief(tables, at, scales.weights, j, step),
            )
        if relief < best * gain or gain <= 0 or scales.free_at[j] > now:
            continue
        if relief > best * gain or scales.moved_at[j] < scales.moved_at[chosen]:
            chosen, chosen_step, best = signed(j), step, relief / gain
        if best == 0:  # It breaks nothing. On a large model the first climb is made of such moves.
            break
    return chosen, chosen_step, best, scored


@subkernel
def _mend(
    tables: Tables, at: Position, scales: Scales, now: int, most: int, rate: float, rows: int
) -> tuple[int, float, int]:
    """`rate` is the relief that a unit of score is worth. A move that is tabu is chosen only if all are."""
    chosen, chosen_step, best, scored, is_chosen_free = -1, 0.0, -np.inf, 0, False
    for _ in range(min(rows, scales.broken.items[-1])):
        row = scales.broken.items[below(at.random, scales.broken.items[-1])]
        need = (tables.least[row] if at.sums[row] < tables.least[row] else tables.most[row]) - at.sums[row]
        first, end = signed(tables.row_starts[row]), signed(tables.row_starts[row + 1])
        entry = first + below(at.random, end - first)
        for _ in range(min(end - first, _MOST_CANDIDATES, most - scored)):
            entry = entry + 1 if entry + 1 < end else first
            j, weight = tables.row_columns[entry], tables.row_weights[entry]
            step, relief, scored = scales.ways[j], scales.reliefs[j], scored + 1
            if not step:
                step = min(
                    max(np.sign(need * weight) * np.ceil(abs(need / weight)), -at.x[j]), tables.tops[j] - at.x[j]
                )
                relief = _relief(tables, at, scales.weights, j, step)
            is_free = scales.free_at[j] <= now
            if step * weight * need > 0 and is_free >= is_chosen_free:
                merit = relief + rate * step * (at.fields[j] + step * tables.squares[j])
                is_older = merit == best and scales.moved_at[j] < scales.moved_at[chosen]
                if merit > best or is_older or is_free > is_chosen_free:
                    chosen, chosen_step, best, is_chosen_free = signed(j), step, merit, is_free
    return chosen, chosen_step, scored


@subkernel
def _raise_weights(tables: Tables, at: Position, scales: Scales) -> int:
    count, work = signed(scales.broken.items[-1]), 0
    first = below(at.random, max(1, count - _MOST_RAISED + 1))
    for place in range(first, min(count, first + _MOST_RAISED)):
        row = scales.broken.items[place]
        scales.weights[row] += scales.raises[row]
        work += _weigh(tables, scales, row, at.sums[row], scales.raises[row])
    return work


@subkernel
def _may_gain(tables: Tables, at: Position, j: int) -> bool:
    return at.x[j] < tables.tops[j] if at.fields[j] > 0 else at.fields[j] < 0 < at.x[j]


@kernel(_nrt=False)
def walk(
    tables: Tables, at: Position, scales: Scales, kept: Kept, rules: Rules, now: int, rate: float
) -> tuple[int, float, int, float]:
    """Returns the evaluations, the work, and `now` and `rate` for the next call."""
    score, goal, scored, work, copied, distance, nearest = at.score, to_beat(kept), 0, 0.0, 0.0, 0.0, np.inf
    for row in range(len(at.sums)):
        _weigh(tables, scales, row, at.sums[row], scales.weights[row])
        _include(scales.broken, row, excess(at.sums[row], tables.least[row], tables.most[row]) > 0)
    for j in range(len(at.x)):
        _include(scales.gaining, j, not rules.is_linear or _may_gain(tables, at, j))
    while work < rules.work and scored < rules.evaluations:
        now, j, step, count, left = now + 1, -1, 0.0, 0, rules.evaluations - scored
        is_feasible = not scales.broken.items[-1]
        if is_feasible or (rules.is_eager and score <= goal):
            j, step, ratio, count = _push(tables, at, scales, now, left)
            rate += 0.1 * (-ratio - rate) if j >= 0 and ratio < 0 else 0.0
            if is_feasible and score > goal and (j < 0 or ratio < 0):
                goal = keep(kept, at.x, score)
                work += len(at.x)
        if j < 0 and not is_feasible:
            work += _raise_weights(tables, at, scales)
            if goal == -np.inf and distance < nearest and copied <= work:
                nearest, copied = distance, copied + len(at.x)
                for k in range(len(at.x)):
                    scales.closest[k] = at.x[k]
            j, step, more = _mend(tables, at, scales, now, left - count, rate, rules.rows)
            count += more
        elif j < 0:
            j = below(at.random, len(at.x))
            step = jump(tables, at, j)
        scored, work = scored + max(count, 1), work + 60 + 3 * count
        if j >= 0:
            score += step * (at.fields[j] + step * tables.squares[j])
            effort, change = _move(tables, at, scales, j, step)
            work, distance = work + effort, distance + change
            scales.moved_at[j], scales.free_at[j] = now, now + 1 + rules.tenure + below(at.random, rules.tenure + 1)
            _include(scales.gaining, j, not rules.is_linear or _may_gain(tables, at, j))
    if not scales.broken.items[-1] and score > goal:
        keep(kept, at.x, score)
    return scored, work, now, rate
