"""Making points feasible: a tabu search on the violation, in which the rows that stay broken gain weight.

It mends first what leaves least choice, so a change runs on as a chain that closes soon: a swap, or an exchange.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._problems.base import Problem

# An equality on 40 weights of up to 1,000 takes about 100 changes; a random point may need one for each variable.
_CHANGES, _CHANGES_A_VARIABLE = 300, 2
# While a row is more than two of its largest weights away, any change that helps will do.
_CANDIDATES, _CANDIDATES_IF_FAR, _FAR = 256, 3, 2.0
_MOST_VALUES_TRIED = 16
# An exchange takes three changes, during which none may be undone. What the caller changed is held far longer.
_LEAST_TENURE, _TENURE_SPREAD, _HELD_FOR = 3, 4, 30
# A flip in a permutation breaks two rows, and mending one breaks a third.
_ROWS_COMPARED = 4
# Now and then any broken rows have their turn, or a few that break each other would keep the rest waiting.
_TURNS_TO_A_RANDOM_ROW = 20


class _Lists(NamedTuple):
    """List k is items[starts[k] : starts[k + 1]], each with a number."""

    starts: Indices
    items: Indices
    numbers: Floats


class _RepairTables(NamedTuple):
    rows: _Lists
    columns: _Lists
    least: Floats
    most: Floats
    scales: Floats
    counts: Indices
    starts: Indices
    owners: Indices
    is_one_hot: Array
    literals: _Lists
    """Of each product."""
    products: _Lists
    """Those that follow from each variable, in ascending order."""


class _Scratch(NamedTuple):
    sums: Floats
    weights: Floats
    stack: Indices
    """Every broken row, and some that were. The last entry is their number."""
    is_stacked: Array
    free_from: Indices
    """The change at which each variable stops being tabu."""
    seed: Array


class Repair:
    """Works on levels, so that the encoding's own rows always hold."""

    def __init__(self, problem: Problem) -> None:
        assert problem._constraints is not None
        rows, size, encoding = problem._constraints.first(problem._stated), problem.size, problem._encoding
        self._encoding = encoding
        if encoding is None:
            layout = np.full(size, 2), np.arange(size + 1), np.arange(size), np.zeros(size, bool)
        else:
            layout = encoding.counts, encoding.starts, encoding.owners, encoding.is_one_hot
        literals, owners = list(encoding.products if encoding else ()), layout[2]
        sources: list[set[int]] = []
        products: list[list[tuple[int, int]]] = [[] for _ in layout[0]]
        for number, product in enumerate(literals):
            parts = ({owners[bit]} if bit < len(owners) else sources[bit - len(owners)] for bit, _ in product)
            sources.append(set().union(*parts))
            for variable in sources[-1]:
                products[variable].append((number, 0))
        by_row, by_column = (
            _Lists(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
            for matrix in (rows.matrix, rows.matrix.tocsc())
        )
        bounds = rows.least, rows.most, rows.scales
        self._rules = _RepairTables(by_row, by_column, *bounds, *layout, _lists(literals), _lists(products))

    def points(self, rng: np.random.Generator, levels: Indices, origins: Indices, effort: int = 1) -> Bits:
        """A point for each row of levels. Some may still be infeasible."""
        rows, variables, levels = len(self._rules.least), len(self._rules.counts), np.array(levels, order="C")
        points = self._encoding.bits(levels) if self._encoding else levels.astype(np.uint8)
        stack, seed = np.zeros(rows + 1, np.int64), rng.bit_generator.random_raw(1)
        scratch = _Scratch(np.empty(rows), np.empty(rows), stack, np.empty(rows, bool), np.empty(variables, int), seed)
        changes = effort * _CHANGES + _CHANGES_A_VARIABLE * variables
        _repair(self._rules, scratch, levels, points, np.ascontiguousarray(levels != origins), changes)
        return points


def _lists(lists: Sequence[Sequence[tuple[int, int]]]) -> _Lists:
    items, numbers = np.array([pair for pairs in lists for pair in pairs], np.int64).reshape(-1, 2).T
    return _Lists(np.cumsum([0, *map(len, lists)]), items.copy(), numbers.astype(np.float64))


@kernel(_nrt=False)
def _repair(
    rules: _RepairTables, scratch: _Scratch, levels: Indices, points: Bits, is_held: Array, changes: int
) -> None:
    for k in range(len(points)):
        scratch.stack[-1] = 0
        for row in range(len(rules.least)):
            total = 0.0
            for entry in range(rules.rows.starts[row], rules.rows.starts[row + 1]):
                total += rules.rows.numbers[entry] * points[k, rules.rows.items[entry]]
            scratch.sums[row], scratch.weights[row], scratch.is_stacked[row] = total, 1.0, False
            _stack_if_broken(rules, scratch, row)
        for variable in range(len(rules.counts)):
            scratch.free_from[variable] = _HELD_FOR * is_held[k, variable]
        for now in range(changes):
            row = _broken_row(rules, scratch, points[k])
            if row < 0:
                break
            _mend(rules, scratch, levels[k], points[k], row, now)


@subkernel
def _below(scratch: _Scratch, bound: int) -> int:
    """A random whole number, from a linear congruential generator with Knuth's constants."""
    scratch.seed[0] = scratch.seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.float64(scratch.seed[0] >> np.uint64(11)) * 2.0**-53 * bound)


@subkernel
def _lack(rules: _RepairTables, scratch: _Scratch, row: int) -> float:
    """What must be added to the row's sum."""
    return min(max(scratch.sums[row], rules.least[row]), rules.most[row]) - scratch.sums[row]


@subkernel
def _stack_if_broken(rules: _RepairTables, scratch: _Scratch, row: int) -> None:
    if not scratch.is_stacked[row] and _lack(rules, scratch, row) != 0:
        scratch.stack[scratch.stack[-1]], scratch.is_stacked[row] = row, True
        scratch.stack[-1] += 1


@subkernel
def _broken_row(rules: _RepairTables, scratch: _Scratch, point: Bits) -> int:
    """Of the rows that broke last, the one that fewest bits can help; or -1."""
    stack, chosen, fewest, compared = scratch.stack, -1, len(point) + 1, 0
    is_out_of_turn = _below(scratch, _TURNS_TO_A_RANDOM_ROW) == 0
    for place in range(stack[-1] - 1, -1, -1):
        if is_out_of_turn and place >= _ROWS_COMPARED:
            other = _below(scratch, place + 1)
            stack[place], stack[other] = stack[other], stack[place]
        row = stack[place]
        lack, helpers = _lack(rules, scratch, row), 0
        if lack == 0:
            stack[-1] -= 1
            scratch.is_stacked[row], stack[place] = False, stack[stack[-1]]
            continue
        first = rules.rows.starts[row]
        for entry in range(first, min(rules.rows.starts[row + 1], first + _CANDIDATES) if stack[-1] > 1 else 0):
            helpers += point[rules.rows.items[entry]] != (lack * rules.rows.numbers[entry] > 0)
        # A row that has had its turns in vain gives way.
        if helpers * scratch.weights[row] < fewest or chosen < 0:
            chosen, fewest = row, int(helpers * scratch.weights[row])
        compared += 1
        if compared == _ROWS_COMPARED:
            break
    return chosen


@subkernel
def _mend(rules: _RepairTables, scratch: _Scratch, levels: Indices, point: Bits, row: int, now: int) -> None:
    """Make the best of the changes that help the row, and a tabu one only if there is no other."""
    first, length = rules.rows.starts[row], rules.rows.starts[row + 1] - rules.rows.starts[row]
    lack, offset = _lack(rules, scratch, row), _below(scratch, length)
    left = _CANDIDATES_IF_FAR if abs(lack) > _FAR * rules.scales[row] else _CANDIDATES
    chosen, chosen_level, least, is_least_tabu, equals = -1, 0, np.inf, True, 0
    for place in range(length):
        entry = first + (offset + place) % length
        bit, wish = rules.rows.items[entry], lack / rules.rows.numbers[entry]
        variable, level, tries = _change_for(rules, scratch, levels, point, bit, wish)
        is_tabu, before = scratch.free_from[variable] > now, levels[variable]
        for _ in range(0 if is_tabu and not is_least_tabu else tries):
            if level != before:
                cost = _set(rules, scratch, point, variable, before, level, np.bool_(False))
                _set(rules, scratch, point, variable, level, before, np.bool_(False))
                if cost < least or is_tabu != is_least_tabu:
                    least, is_least_tabu, equals = cost, is_tabu, 0
                equals += cost == least
                if cost == least and _below(scratch, equals) == 0:
                    chosen, chosen_level = variable, level
                left -= not is_tabu
            level = (level + 1) % rules.counts[variable]
        if left <= 0:
            break
    if chosen >= 0:
        _set(rules, scratch, point, chosen, levels[chosen], chosen_level, np.bool_(True))
        levels[chosen] = chosen_level
        scratch.free_from[chosen] = now + 1 + _LEAST_TENURE + _below(scratch, _TENURE_SPREAD)
    scratch.weights[row] += least >= 0 and now >= _LEAST_TENURE


@subkernel
def _change_for(
    rules: _RepairTables, scratch: _Scratch, levels: Indices, point: Bits, bit: int, wish: float
) -> tuple[int, int, int]:
    """A variable, a level, and how many levels from there on to try, so that the bit changes by about `wish`."""
    product, literals = -1, rules.literals
    is_right = point[bit] == (wish > 0)
    while bit >= len(rules.owners):
        product = bit - len(rules.owners)
        entry = literals.starts[product] + _below(scratch, literals.starts[product + 1] - literals.starts[product])
        bit = literals.items[entry]
    variable = rules.owners[bit]
    start, count, level = rules.starts[variable], rules.counts[variable], levels[variable]
    if rules.is_one_hot[variable]:
        if point[bit]:
            return variable, _below(scratch, count), 0 if is_right else min(count, _MOST_VALUES_TRIED)
        return variable, bit - start, 0 if is_right else 1
    if product < 0:
        distance = math.ceil(min(abs(wish) * 2.0 ** (bit - start), count))
        return variable, min(max(level + (distance if wish > 0 else -distance), 0), count - 1), 1
    wanted = level
    for entry in range(literals.starts[product], literals.starts[product + 1]):
        digit = literals.items[entry]
        if start <= digit < rules.starts[variable + 1] and point[digit] != literals.numbers[entry]:
            wanted ^= 1 << (digit - start)
    return variable, (wanted if wanted != level else level ^ 1 << (bit - start)) % count, 0 if is_right else 1


@subkernel
def _set(
    rules: _RepairTables, scratch: _Scratch, point: Bits, variable: int, old: int, new: int, is_final: np.bool_
) -> float:
    """Change a variable's bits and their products. Returns how much the weighted violation rose."""
    start, literals, cost = rules.starts[variable], rules.literals, 0.0
    if rules.is_one_hot[variable]:
        cost += _flip(rules, scratch, point, start + old, is_final) + _flip(
            rules, scratch, point, start + new, is_final
        )
    else:
        for digit in range(rules.starts[variable + 1] - start):
            if (old ^ new) >> digit & 1:
                cost += _flip(rules, scratch, point, start + digit, is_final)
    for place in range(rules.products.starts[variable], rules.products.starts[variable + 1]):
        product, is_true = rules.products.items[place], True
        for entry in range(literals.starts[product], literals.starts[product + 1]):
            is_true &= point[literals.items[entry]] == literals.numbers[entry]
        if point[len(rules.owners) + product] != is_true:
            cost += _flip(rules, scratch, point, len(rules.owners) + product, is_final)
    return cost


@subkernel
def _flip(rules: _RepairTables, scratch: _Scratch, point: Bits, bit: int, is_final: np.bool_) -> float:
    point[bit] ^= 1
    cost, columns = 0.0, rules.columns
    for entry in range(columns.starts[bit], columns.starts[bit + 1]):
        row = columns.items[entry]
        before = abs(_lack(rules, scratch, row))
        scratch.sums[row] += columns.numbers[entry] if point[bit] else -columns.numbers[entry]
        cost += scratch.weights[row] * (abs(_lack(rules, scratch, row)) - before) / rules.scales[row]
        if is_final:
            _stack_if_broken(rules, scratch, row)
    return cost
