"""Annealing for a permutation whose score sees only which item follows which: a round trip or a path.

Exchanging two stops breaks four legs. Reversing a run of stops breaks two, and moving a run three.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.position import Kept, below, keep, to_beat, uniform
from bitpeak._algorithms.constrained.structure import Grid
from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel

# A new leg leads to one of this many nearest stops.
_NEAR = 10
# A turn cools from a temperature between the first two to the third, as shares of the spread among those legs.
# Clustered stops needed the hotter starts, and ending at 0.2 was worse on all kinds.
_HOT, _COLD = (0.3, 3), 0.1
_WORK_A_MOVE = 40


class Route(NamedTuple):
    cells: Indices
    """For each position and stop, the variable of the grid's model."""
    lengths: Floats
    """What each leg takes off the score. A path is closed by one more stop, which has no cells."""


def route_of(grid: Grid, noise: float) -> Route | None:
    """Either side of the grid may be the positions."""
    cells = np.arange(grid.cells.size).reshape(grid.cells.shape)
    return _along(grid, cells, noise) or _along(grid, cells.T, noise)


def _along(grid: Grid, cells: Indices, noise: float) -> Route | None:
    side, pairs = len(cells), grid.model.pairs
    if side < 4 or pairs.nnz > 2 * side**3:
        return None
    lines = sparse.csr_array((np.ones(cells.size), cells.ravel(), np.arange(side + 1) * side))
    links = sparse.csr_array(lines @ abs(pairs) @ lines.T)
    degrees = np.diff(links.indptr)
    cells = cells[depth_first_order(links, degrees.argmin(), return_predecessors=False)]
    if degrees.max() > 2 or len(cells) < side:
        return None
    is_ring, gains = degrees.min() == 2, pairs[cells[0]][:, cells[1]].toarray()
    if any(abs(pairs[cells[k - 1]][:, cells[k]] - gains).max() > noise for k in range(0 if is_ring else 2, side)):
        return None
    # What a position or a stop adds wherever it is does not matter. Only the ends of a path may add more.
    own = grid.model.linear[cells] - grid.model.linear[cells[1]]
    if np.ptp(own if is_ring else own[1:-1], axis=1).max() > noise:
        return None
    return Route(cells, -(gains if is_ring else np.block([[gains, own[-1, :, None]], [own[0], 0]])))


class Trip(NamedTuple):
    stops: Indices
    places: Indices
    lengths: Floats
    near: Indices
    point: Floats
    """The stops for `keep`, turned so that the highest is last. That is the one which closes a path."""
    random: Words


class Tours(RotaMethod):
    """Each turn is one cooling, from the best point."""

    def __init__(self, findings: SharedFindings, grid: Grid, route: Route) -> None:
        super().__init__(findings)
        self._grid, (self._cells, self._lengths) = grid, route
        # A toll for entering a stop is paid on any trip, and must not decide which stops are near.
        legs = route.lengths + np.diag(np.full(len(route.lengths), np.inf))
        legs -= legs.min(axis=0)
        self._near = np.ascontiguousarray(np.argsort(legs, kind="stable")[:, : min(_NEAR, len(legs) - 1)])
        spreads = np.take_along_axis(legs, self._near, axis=1) - legs.min(axis=1, keepdims=True)
        self._spread = float(np.median(spreads[spreads > 0])) if spreads.any() else float(np.ptp(route.lengths))

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, rng, side, count = self._findings, self._findings.rng, len(self._cells), len(self._lengths)
        best = findings.best[self._grid.cells.ravel()[self._cells]]
        stops = np.append(rng.permutation(side) if findings.distance else best.argmax(axis=1), np.arange(side, count))
        random = rng.integers(2**63, size=1, dtype=np.uint64)
        trip = Trip(stops, np.argsort(stops), self._lengths, self._near, np.empty(count), random)
        kept, setup = findings.room(count), 100_000 + 2.0 * self._grid.model.entries
        moves = int(min(max(turn.work, 10 * setup) / _WORK_A_MOVE, turn.evaluations))
        hot, score = math.exp(rng.uniform(*np.log(_HOT))), self._grid.model.score(self._points(stops[None])[0])
        _cool(trip, kept, score, hot * self._spread, (_COLD / hot) ** (1 / moves), moves)
        return Effort(moves, moves * _WORK_A_MOVE + setup, findings.offer(self._grid.placed(self._points(kept.filled))))

    def _points(self, trips: Floats | Indices) -> Floats:
        side, points = len(self._cells), np.zeros((len(trips), self._cells.size))
        np.put_along_axis(points, self._cells[np.arange(side), trips[:, :side].astype(np.int64)], 1, axis=1)
        return points


@subkernel
def _stop(trip: Trip, place: int) -> int:
    return trip.stops[place - len(trip.stops) if place >= len(trip.stops) else place]


@subkernel
def _ahead(trip: Trip, place: int, stop: int) -> int:
    """The stop's place, counted on past the end so that it comes after `place`."""
    return trip.places[stop] + (len(trip.stops) if trip.places[stop] <= place else 0)


@subkernel
def _reverse(trip: Trip, first: int, last: int) -> None:
    for k in range((last - first + 1) // 2):
        a, b = _stop(trip, first + k), _stop(trip, last - k)
        trip.places[a], trip.places[b] = trip.places[b], trip.places[a]
        trip.stops[trip.places[a]], trip.stops[trip.places[b]] = a, b


@kernel(_nrt=False)
def _cool(trip: Trip, kept: Kept, score: float, temperature: float, cooling: float, moves: int) -> None:
    """A move gives the stop a, at i, the new successor c, at j. b follows a now."""
    lengths, random, goal, width = trip.lengths, trip.random, to_beat(kept), trip.near.shape[1]
    seen = np.nan
    for move in range(moves + 1):
        if score > goal and score != seen:
            for place in range(len(trip.stops)):
                trip.point[place] = _stop(trip, trip.places[-1] + 1 + place)
            goal, seen = keep(kept, trip.point, score), score
        i, temperature = below(random, len(trip.stops)), temperature * cooling
        a, b = trip.stops[i], _stop(trip, i + 1)
        c = trip.near[a, below(random, 1 + below(random, width))]
        if c == b or move == moves:
            continue
        j, gain, least = _ahead(trip, i, c), lengths[a, b] - lengths[a, c], temperature * np.log(uniform(random))
        if move % 2:
            d = _stop(trip, j + 1)
            gain += lengths[c, d] - lengths[b, d]
            # The way back may differ. That takes a walk to find out, so it is asked only of a promising move.
            for place in range(i + 1, j if gain >= least else 0):
                one, other = _stop(trip, place), _stop(trip, place + 1)
                gain += lengths[one, other] - lengths[other, one]
            if gain >= least:
                score += gain
                _reverse(trip, i + 1, j)
            continue
        # The run from b to d moves in between e and f.
        d = _stop(trip, j - 1)
        f = trip.near[d, below(random, 1 + below(random, width))]
        k = _ahead(trip, i, f)
        e = _stop(trip, k - 1)
        gain += lengths[d, c] - lengths[d, f] + lengths[e, f] - lengths[e, b]
        if k > j and gain >= least:
            score += gain
            for first, last in ((i + 1, j - 1), (j, k - 1), (i + 1, k - 1)):
                _reverse(trip, first, last)
