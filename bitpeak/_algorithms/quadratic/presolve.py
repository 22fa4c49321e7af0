"""Removing variables whose best value follows from their neighbours. An optimum of the rest is one of the whole.

The rules work on spins, with each field as a coupling to one more spin that is always +1:

- A spin whose strongest coupling outweighs all its others follows that neighbour, which inherits its couplings.
- A spin with three couplings adds |a s1 + b s2 + c s3|, which is a constant plus a triangle of couplings.

Integers stay integers, because the strengths of a spin's couplings always have an even sum.
Neither rule adds an edge, so the edges are relinked in place. Edge e has the halves 2e and 2e + 1, and each spin has
a linked list of its halves.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.form import Building, pieces, row_pieces
from bitpeak._algorithms.quadratic.graph import Edges, Graph, Rows, connect
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._jit.compiler import kernel, subkernel

# Passes end when one removes nothing. This only bounds a graph that gives way one spin at a time.
_MOST_PASSES = 64
# Following the lists of so many spins takes about a millisecond.
_SPINS_AT_ONCE = 2**12
# The share of variables that must be removable at once. Linked lists are slow when they outgrow the cache.
_LEAST_SHARE, _LARGE_SIZE, _LEAST_SHARE_IF_LARGE = 0.02, 10**5, 0.25
# The rules add coefficients up, so doubles must keep the smallest beside the largest.
_WIDEST_RANGE = 1e9


class _EdgeLists(NamedTuple):
    firsts: Array
    nexts: Array
    owners: Array
    weights: Floats


class _Removals(NamedTuple):
    """The k-th spin to be removed takes the sign of the sum of up to three weights times their spins."""

    removed: Array
    neighbours: Array
    weights: Floats


@dataclass(frozen=True)
class Reduction:
    """The graph that is left, and the way from its points back to those of the problem."""

    graph: Graph
    whole: Graph
    rules: _Removals | None = None

    def expand(self, point: Bits) -> Bits:
        if self.rules is not None:
            bits = np.ones(self.whole.size + 1, np.uint8)
            bits[self.graph.variables] = point
            _follow(self.rules, bits)
            point = bits[:-1]
        expanded = np.empty_like(point)
        expanded[self.whole.variables] = point
        return expanded

    def origin(self) -> Bits:
        """The problem's point for the graph's point of zeros."""
        zeros = np.zeros(self.graph.size, np.uint8)
        return zeros if self.rules is None else self.expand(zeros)

    def restrict(self, point: Bits) -> Bits:
        point = point[self.whole.variables]
        return point if self.rules is None else point[self.graph.variables]


def reduce(graph: Graph) -> Building[Reduction]:
    size, rows = graph.size, graph.rows
    fields, is_due, extremes = np.empty(size), np.zeros(size + 1, np.uint8), np.array([np.inf, 0.0])
    for piece in row_pieces(rows.starts):
        _survey(rows, piece.start, piece.stop, fields, is_due, extremes)
        yield
    least_share = _LEAST_SHARE if size < _LARGE_SIZE else _LEAST_SHARE_IF_LARGE
    if np.count_nonzero(is_due) < least_share * size or extremes[1] / _WIDEST_RANGE > extremes[0]:
        return Reduction(graph, graph)
    most = len(rows.columns) // 2 + size
    links = _EdgeLists(
        np.full(size + 1, -1, np.int32), np.empty(2 * most, np.int32), np.zeros(2 * most, np.int32), np.zeros(most)
    )
    edge_count = 0
    for piece in row_pieces(rows.starts):
        edge_count = _link(rows, fields, piece.start, piece.stop, links, edge_count)
        yield
    rules = _Removals(np.empty(size, np.int32), np.zeros((size, 3), np.int32), np.zeros((size, 3)))
    count, halves = 0, np.full(size + 1, -1, np.int32)
    for _ in range(_MOST_PASSES):
        before = count
        for piece in pieces(size, _SPINS_AT_ONCE):
            count = _remove(links, piece.start, piece.stop, is_due, halves, rules, count)
            yield
        if count == before:
            break
    rules = _Removals(rules.removed[:count], rules.neighbours[:count], rules.weights[:count])
    return Reduction((yield from _remainder(links, rules)), graph, rules)


def _remainder(links: _EdgeLists, rules: _Removals) -> Building[Graph]:
    size = len(links.firsts) - 1
    edges = Edges(np.empty(len(links.weights), np.int32), np.empty(len(links.weights), np.int32), links.weights)
    linear = np.zeros(size + 1)
    for piece in pieces(len(links.weights)):
        _unlink(links, piece.start, piece.stop, edges, linear)
        yield
    is_kept = np.ones(size, bool)
    is_kept[rules.removed] = False
    return (yield from connect(edges, 1.0, linear[:size], np.flatnonzero(is_kept)))


@kernel
def _survey(rows: Rows, first: int, last: int, fields: Floats, is_due: Bits, extremes: Floats) -> None:
    """Find the spins' fields (all on four times the score's scale), and the spins that a rule applies to."""
    starts, _, weights, linear = rows
    least, most = extremes[0], extremes[1]
    for i in range(first, last):
        field, total, strongest = 2 * linear[i], 0.0, 0.0
        for entry in range(starts[i], starts[i + 1]):
            strength = abs(weights[entry])
            field += weights[entry]
            total += strength
            strongest = max(strongest, strength)
            least = min(least, strength) if strength else least
        least = min(least, abs(linear[i])) if linear[i] else least
        most = max(most, strongest, abs(linear[i]))
        # A graph's cut has no fields, but rounding leaves traces of them.
        fields[i] = field = field if abs(field) > 1e-15 * total else 0.0
        is_few = starts[i + 1] - starts[i] + (field != 0) <= 3
        is_due[i] = is_few or 2 * max(strongest, abs(field)) >= total + abs(field)
    extremes[0], extremes[1] = least, most


@subkernel
def _attach(links: _EdgeLists, half: int, spin: int) -> None:
    links.owners[half], links.nexts[half] = spin, links.firsts[spin]
    links.firsts[spin] = half


@kernel(_nrt=False)
def _link(rows: Rows, fields: Floats, first: int, last: int, links: _EdgeLists, count: int) -> int:
    starts, columns, weights, _ = rows
    for i in range(first, last):
        for entry in range(starts[i], starts[i + 1] + 1):
            is_field = entry == starts[i + 1]
            j = len(fields) if is_field else columns[entry]
            if j > i:
                links.weights[count] = fields[i] if is_field else weights[entry]
                _attach(links, 2 * count, i)
                _attach(links, 2 * count + 1, j)
                count += 1
    return count


@subkernel
def _tidy(links: _EdgeLists, spin: int, halves: Array) -> tuple[int, int, float]:
    """Merge a spin's parallel edges and drop its dead ones. Returns its degree, strongest half and total strength."""
    firsts, nexts, owners, weights = links
    half = firsts[spin]
    while half >= 0:
        other = owners[half ^ 1]
        if other == spin or not weights[half >> 1]:  # A dead edge must stay dead: its other half may be unlinked.
            weights[half >> 1] = 0.0
        elif halves[other] < 0:
            halves[other] = half
        else:
            weights[halves[other] >> 1] += weights[half >> 1]
            weights[half >> 1] = 0.0
        half = nexts[half]
    degree, strongest, total = 0, -1, 0.0
    half, firsts[spin] = firsts[spin], -1
    while half >= 0:
        following, strength = nexts[half], abs(weights[half >> 1])
        halves[owners[half ^ 1]] = -1
        if strength:
            _attach(links, half, spin)
            degree, total = degree + 1, total + strength
            strongest = half if strongest < 0 or strength > abs(weights[strongest >> 1]) else strongest
        half = following
    return degree, strongest, total


@kernel(_nrt=False)
def _remove(links: _EdgeLists, first: int, last: int, is_due: Bits, halves: Array, rules: _Removals, count: int) -> int:
    firsts, nexts, owners, weights = links
    for spin in range(first, last):
        if not is_due[spin]:
            continue
        is_due[spin] = 0
        degree, strongest, total = _tidy(links, spin, halves)
        half = firsts[spin]
        if degree and 2 * abs(weights[strongest >> 1]) >= total:
            leader, sign = owners[strongest ^ 1], 1.0 if weights[strongest >> 1] > 0 else -1.0
            rules.neighbours[count, 0], rules.weights[count, 0] = leader, sign
            weights[strongest >> 1] = 0.0
            while half >= 0:
                following = nexts[half]
                weights[half >> 1] *= sign
                is_due[owners[half ^ 1]] = 1
                _attach(links, half, leader)
                half = following
        elif degree == 3:
            star = (half, nexts[half], nexts[nexts[half]])
            for k in range(3):
                rules.neighbours[count, k], rules.weights[count, k] = owners[star[k] ^ 1], weights[star[k] >> 1]
            for k in range(3):
                own, next_one = rules.weights[count, k], rules.weights[count, (k + 1) % 3]
                strength = abs(own) + abs(next_one) - total / 2
                weights[star[k] >> 1] = strength if (own > 0) == (next_one > 0) else -strength
                is_due[rules.neighbours[count, k]] = 1
                _attach(links, star[k], rules.neighbours[count, (k + 1) % 3])
        elif degree:
            continue
        rules.removed[count] = spin
        count += 1
    return count


@kernel
def _unlink(links: _EdgeLists, first: int, last: int, edges: Edges, linear: Floats) -> None:
    """Turn spins back into bits. Edges to the last spin are fields, and move into `linear`."""
    for edge in range(first, last):
        i, j, weight = links.owners[2 * edge], links.owners[2 * edge + 1], links.weights[edge]
        edges.heads[edge], edges.tails[edge] = i, j
        if i != j:
            is_field = max(i, j) == len(linear) - 1
            linear[i] += weight / 2 if is_field else -weight / 2
            linear[j] += weight / 2 if is_field else -weight / 2
            edges.weights[edge] = 0.0 if is_field else weight


@kernel
def _follow(rules: _Removals, bits: Bits) -> None:
    for rule in range(len(rules.removed) - 1, -1, -1):
        pull = 0.0
        for k in range(3):
            pull += rules.weights[rule, k] * (2 * bits[rules.neighbours[rule, k]] - 1)
        bits[rules.removed[rule]] = pull > 0
