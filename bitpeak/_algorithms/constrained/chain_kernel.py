"""Metropolis on chains of moves: each further link mends a row that the chain has broken.

So a full knapsack swaps, a one-hot group reassigns, and an assignment ejects. A chain is taken at the first link at
which its gain, less its weighted violation, passes the test. It never ends inside a *group*: an equality that counts.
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
    pair,
    shift,
    shift_pairs,
    signed,
    to_beat,
)
from bitpeak._base.arrays import Array, Floats
from bitpeak._jit.compiler import kernel, subkernel

_VARIATES = -np.log((np.arange(1024) + 0.5) / 1024)


class Sides(NamedTuple):
    """Each row's entries in three runs: bits whose flip lowers its sum, bits whose flip raises it, and numbers.

    So a link is drawn in constant time, however few of a row's bits are 1. Entries are numbered by column.
    """

    entries: Array
    places: Array
    columns: Array
    raising: Array
    """Where each row's second run begins."""
    numbers: Array


class ChainLinks(NamedTuple):
    variables: Array
    steps: Floats
    suspects: Array
    """The rows that the chain has made worse."""
    is_linked: Array
    groups: Array
    """The row of each variable's group, or -1."""
    weights: Floats


class Cooling(NamedTuple):
    temperatures: Floats
    work: float
    """At each temperature."""
    evaluations: int
    losses: Floats
    """Receives, for each temperature, the share of the chains that were taken at a loss."""
    scores: Floats
    """Receives the score less the weighted violation at the end of each."""
    depth: int
    samples: int
    """A link is the best of this many."""
    pace: float
    """The share by which weights change."""
    period: float


@subkernel
def _turn_over(tables: Tables, sides: Sides, j: int, x: float) -> None:
    """Move the entries of a bit that now is `x` into their other run."""
    for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
        row, lowers = tables.column_rows[entry], (tables.column_weights[entry] > 0) == (x > 0)
        place = np.uint32(sides.raising[row] - (not lowers))
        sides.raising[row] += 1 if lowers else -1
        other = sides.entries[place]
        sides.entries[sides.places[entry]], sides.places[other] = other, sides.places[entry]
        sides.entries[place], sides.places[entry] = entry, place


@subkernel
def _judged(
    tables: Tables, at: Position, links: ChainLinks, length: int, j: int, step: float
) -> tuple[float, float, bool]:
    """A further link's gain, its cost in weighted violation, and whether it makes a row worse."""
    slope, cost, worsens = at.fields[j] + step * tables.squares[j], 0.0, False
    for link in range(length):
        slope += links.steps[link] * pair(tables, links.variables[link], j)
    for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
        row = tables.column_rows[entry]
        total, least, most = at.sums[row], tables.least[row], tables.most[row]
        change = excess(total + tables.column_weights[entry] * step, least, most) - excess(total, least, most)
        cost += links.weights[row] * change
        worsens |= change > 0
    return step * slope, cost, worsens


@subkernel
def _degree(tables: Tables, j: int) -> int:
    return signed(tables.column_starts[j + 1]) - signed(tables.column_starts[j])


@subkernel
def _adapt(tables: Tables, at: Position, weights: Floats, broken: int, pace: float) -> None:
    """Broken rows grow heavier, and at a feasible point all grow lighter. So the walk stays near the boundary."""
    for row in range(len(weights)):
        if not broken:
            weights[row] /= 1 + pace
        elif not tables.least[row] <= at.sums[row] <= tables.most[row]:
            weights[row] *= 1 + pace


@kernel(_nrt=False)
def anneal(
    tables: Tables, at: Position, sides: Sides, links: ChainLinks, kept: Kept, cooling: Cooling, broken: int
) -> tuple[int, float]:
    """Returns the evaluations and the work."""
    score, goal, scored, work, copied, adapted, is_new = at.score, to_beat(kept), 0, 0.0, 0.0, 0.0, True
    best = goal
    for level in range(len(cooling.temperatures)):
        tried, lost = 0, 0
        while work < (level + 1) * cooling.work and scored < cooling.evaluations:
            if is_new and not broken and score > goal and copied <= work:
                goal, copied, is_new = keep(kept, at.x, score), copied + len(at.x), False
                best = max(best, score + kept.noise)
            if work >= adapted + cooling.period:
                _adapt(tables, at, links.weights, broken, cooling.pace)
                adapted = work
            allowance = cooling.temperatures[level] * _VARIATES[below(at.random, len(_VARIATES))]
            gained, paid, length, suspects, now_broken, row, group, is_taken = 0.0, 0.0, 0, 0, broken, -1, -1, False
            tried += 1
            while scored < cooling.evaluations:
                # The first link is any move. Each later one is the best of some that help `row`.
                first, count, need, bits, samples = 0, len(at.x), 0.0, 0, 1
                if length:
                    need = (tables.least[row] if at.sums[row] < tables.least[row] else tables.most[row]) - at.sums[row]
                    first = signed(sides.raising[row] if need > 0 else tables.row_starts[row])
                    bits = signed(sides.numbers[row] if need > 0 else sides.raising[row]) - first
                    count = bits + signed(tables.row_starts[row + 1]) - signed(sides.numbers[row])
                    samples = min(count, cooling.samples if now_broken > broken + 1 or length > 1 else 1)
                j, step, gain, cost, worsens, place = -1, 0.0, -np.inf, 0.0, False, below(at.random, count)
                for _ in range(min(samples + (samples < count), cooling.evaluations - scored)):
                    k, weight = place, 0.0
                    if length:
                        entry = sides.entries[first + place if place < bits else sides.numbers[row] + place - bits]
                        k, weight = signed(sides.columns[entry]), tables.column_weights[entry]
                    place = place + 1 if place + 1 < count else 0
                    move = 1 - 2 * at.x[k]
                    if tables.tops[k] > 1:
                        move = np.sign(need * weight) * np.ceil(abs(need / weight)) if length else jump(tables, at, k)
                        move = min(max(move, -at.x[k]), tables.tops[k] - at.x[k])
                    if links.is_linked[k] or not move:
                        continue
                    its_gain, its_cost, it_worsens = _judged(tables, at, links, length, k, move)
                    scored, work, samples = scored + 1, work + 25 + 2 * _degree(tables, k) + 3 * length, samples - 1
                    if its_gain - its_cost > gain - cost:
                        j, step, gain, cost, worsens = k, move, its_gain, its_cost, it_worsens
                    if not samples:
                        break
                if j < 0:
                    break
                gained, paid = gained + gain, paid + cost
                group = signed(links.groups[j]) if group < 0 else -1
                is_taken = group < 0 and gained - paid >= -allowance
                may_be_best = broken > 0 and -np.inf < best < score + gained and not worsens
                is_last = length + 1 >= cooling.depth or not (worsens or suspects)
                if group < 0 and is_last and not is_taken and not may_be_best:
                    break
                links.variables[length], links.steps[length], links.is_linked[j] = j, step, True
                length, work = length + 1, work + 15 + 2 * shift(tables, at, j, step) + 4 * _degree(tables, j)
                for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
                    row = signed(tables.column_rows[entry])
                    before = excess(at.sums[row], tables.least[row], tables.most[row])
                    at.sums[row] += tables.column_weights[entry] * step
                    after = excess(at.sums[row], tables.least[row], tables.most[row])
                    now_broken += signed(after > 0) - signed(before > 0)
                    links.suspects[suspects] = row
                    suspects += after > before
                is_taken |= may_be_best and not now_broken
                if is_taken or (group < 0 and is_last):
                    break
                row = group
                while row < 0 and suspects:
                    place, suspects = below(at.random, suspects), suspects - 1
                    row, links.suspects[place] = signed(links.suspects[place]), links.suspects[suspects]
                    row = -1 if tables.least[row] <= at.sums[row] <= tables.most[row] else row
                if row < 0:
                    break
            for link in range(length - 1, -1, -1):
                j, step = signed(links.variables[link]), links.steps[link]
                links.is_linked[j] = False
                if not is_taken:
                    shift(tables, at, j, -step)
                    for entry in range(tables.column_starts[j], tables.column_starts[j + 1]):
                        at.sums[tables.column_rows[entry]] -= tables.column_weights[entry] * step
                    continue
                work += shift_pairs(tables, at.fields, j, step) + 4 * _degree(tables, j)
                if tables.tops[j] == 1:
                    _turn_over(tables, sides, j, at.x[j])
            if is_taken:
                score, broken, is_new, lost = score + gained, now_broken, True, lost + (gained - paid < -kept.noise)
        cooling.losses[level], cooling.scores[level] = lost / max(tried, 1), score
        for row in range(len(at.sums) if broken else 0):
            cooling.scores[level] -= links.weights[row] * excess(at.sums[row], tables.least[row], tables.most[row])
    if is_new and not broken and score > goal:
        keep(kept, at.x, score)
    return scored, work
