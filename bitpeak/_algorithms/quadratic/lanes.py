"""Population annealing of 64 replicas in vector lanes, ended by recombining them."""

import math
from dataclasses import dataclass

import numpy as np

from bitpeak._algorithms.quadratic import lane_kernels
from bitpeak._algorithms.quadratic.form import CACHED_SIZE, Building, pieces
from bitpeak._algorithms.quadratic.graph import Rows, graph_of
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._algorithms.quadratic.noise import heat_of
from bitpeak._algorithms.quadratic.precision import LANE_TYPES, Precision
from bitpeak._algorithms.quadratic.walk import CALL_WORK, Allowance, Walk, difference
from bitpeak._base.arrays import Bits, Floats, Indices, Words
from bitpeak._jit.spin_lock import new_lock
from bitpeak._jit.vectors import LANES

_LANE_MASKS = np.uint64(1) << np.arange(LANES, dtype=np.uint64)
# After cooling, few flips are left to make, and grafting mends the rest.
_SETTLING_SWEEPS = 3
# A stage ends by scoring the replicas and replacing the worst quarter, which costs about two sweeps and three calls.
_SWEEPS_A_STAGE, _LEAST_STAGE_WORK, _MOST_STAGES, _REPLACED = 12, 150_000, 32, 16
# Grafting gains little unless the problem is separable. There it gains more than selection, so few stages are needed.
_GRAFTING_SHARE, _SEPARABLE_GRAFTING_SHARE, _SEPARABLE_STAGES = 0.05, 0.4, 4
# A set this large is no small one, whatever the problem's size.
_LARGEST_SET = 2**14


@dataclass(frozen=True)
class LaneTables:
    exact: Rows
    narrow: Rows
    precision: Precision
    site_work: float

    @property
    def size(self) -> int:
        return len(self.exact.linear)


def sweep_work(model: Model) -> float:
    width = np.dtype(model.range.precision(*LANE_TYPES).fields).itemsize
    misses = 0.0 if model.size < CACHED_SIZE else 2.0
    # Nanoseconds for a variable and for each of its couplings, by the bytes of a lane.
    return model.size * (5 + 2 * width + model.degree * (0.9 + 0.5 * width + misses))


def lanes_suit(model: Model) -> bool:
    """Lanes read every coupling in each sweep, where a chain reads only those of the variables that flip."""
    return model.rows is not None and model.degree < LANES


def lane_tables(model: Model) -> Building[LaneTables]:
    rows = model.rows or (yield from graph_of(model.form, sorts=False)).rows
    precision = model.range.precision(*LANE_TYPES)
    weights = rows.weights if precision.is_float else np.empty(len(rows.weights), precision.couplings)
    for piece in () if precision.is_float else pieces(len(weights)):
        weights[piece] = precision.scaled(rows.weights[piece], precision.couplings)
        yield
    narrow = rows._replace(weights=weights, linear=precision.scaled(rows.linear, precision.fields))
    return LaneTables(rows, narrow, precision, sweep_work(model) / model.size)


def random_replicas(rng: np.random.Generator, size: int) -> Words:
    return rng.integers(0, 2**64, size, dtype=np.uint64)


def replicas_of(points: Bits) -> Words:
    """The points, repeated in turn over the lanes."""
    words = np.zeros(points.shape[1], np.uint64)
    for k, point in enumerate(points[:LANES]):
        words |= point * np.bitwise_or.reduce(_LANE_MASKS[k :: len(points)])
    return words


class Population(Walk):
    """Phases: `sweep` and `score` in turn, once for each stage; then `settle`, `score` and `graft`."""

    stored = """words cursor stage stages replaced settling scored scores best score donors mates grafting
        gain_from_mates"""

    def __init__(self) -> None:
        super().__init__()
        self.words: Words = np.empty(0, np.uint64)
        self.cursor = 0
        self.stage = 0
        self.stages = 0
        self.replaced = 0
        self.settling = 0
        self.scored = 0
        self.scores: Floats = np.zeros(LANES)
        self.best: Bits = np.empty(0, np.uint8)
        self.score = -math.inf
        self.donors: Indices = np.empty(0, np.int64)
        self.mates: Bits = np.empty((0, 0), np.uint8)
        self.grafting = 0.0
        self.gain_from_mates = 0.0

    def anneal(self, tables: LaneTables, words: Words, length: float, schedule: Floats | None = None) -> None:
        """Anneal independent replicas. With no length, only take them down to local optima."""
        self._begin("sweep" if length else "settle", length, schedule)
        stage_work = max(_LEAST_STAGE_WORK, _SWEEPS_A_STAGE * tables.site_work * tables.size)
        self.words, self.cursor, self.score, self.gain_from_mates = words, 0, -math.inf, 0.0
        self.stage, self.stages = 0, int(min(_MOST_STAGES, 1 + length // stage_work))
        self.settling, self.replaced, self.grafting = _SETTLING_SWEEPS * tables.size, 0, 0.0

    def evolve(
        self, tables: LaneTables, words: Words, length: float, schedule: Floats, mates: Bits, *, is_separable: bool
    ) -> None:
        """Anneal with selection among the replicas, then graft the others and the `mates` onto the best."""
        self.anneal(tables, words, length, schedule)
        self.replaced, self.grafting, self.mates = _REPLACED, _GRAFTING_SHARE * length, mates
        if is_separable:
            # Every replica is best somewhere, so selection would only lose parts that grafting can use.
            self.replaced, self.stages = 0, min(self.stages, _SEPARABLE_STAGES)
            self.grafting = _SEPARABLE_GRAFTING_SHARE * length
        self.grafting = min(self.grafting, LANES * _graft_work(tables, len(tables.exact.columns) // 2))

    def drift(self, tables: LaneTables, words: Words, length: float, temperature: float) -> None:
        """Only sweep, at one temperature."""
        self.anneal(tables, words, length, np.array([[0.0], [temperature]]))
        self.stages, self.settling = 1, 0

    def is_separable(self, tables: LaneTables) -> bool:
        """Whether good solutions will differ only in small connected sets, as on a flat lattice.

        Three eighths of the variables, chosen by unrelated replicas, stand in for such a difference.
        """
        point = self.replica(0)
        one, two, three = (difference(point, self.replica(lane)) for lane in (1, 2, 3))
        _, entries = lane_kernels.graft(
            tables.exact, point, one & (two | three), min(tables.size // 10, _LARGEST_SET), new_lock()
        )
        return entries >= 0

    def best_score(self, tables: LaneTables) -> float:
        return self.score

    def own_score(self, tables: LaneTables) -> float:
        return self.score - self.gain_from_mates

    def best_point(self, tables: LaneTables) -> Bits:
        return self.best if self.score > -math.inf else self.replica(0)

    def replica(self, lane: int) -> Bits:
        return (self.words & _LANE_MASKS[lane] != 0).view(np.uint8)

    def losses(self, tables: LaneTables) -> Floats:
        """After an episode, what flipping some of the best point's variables would cost."""
        return lane_kernels.sampled_losses(tables.exact, self.best, 1 + tables.size // 1024)

    def work_per_evaluation(self, tables: LaneTables) -> float:
        return tables.site_work / LANES

    def main_work(self, tables: LaneTables, work: float) -> float:
        scoring = (self.stages - self.stage) * ((tables.site_work + 16) * tables.size + 3 * CALL_WORK)
        return max(0.0, work - self.settling * tables.site_work - scoring - self.grafting)

    def _sweep(self, tables: LaneTables, allowance: Allowance) -> None:
        stage_end = (self.stage + 1) / self.stages
        work = min(allowance.work, self._work_until(stage_end), allowance.evaluations * tables.site_work / LANES)
        self._record(self._propose(tables, allowance, self._temperatures(max(0.0, work)), work / tables.site_work))
        if self.progress >= 1:
            self.phase = "settle" if self.settling else "idle"
        elif self.progress >= stage_end:
            self.phase, self.stage = "score", self.stage + 1

    def _settle(self, tables: LaneTables, allowance: Allowance) -> None:
        sites = math.ceil(min(self.settling, allowance.work / tables.site_work, allowance.evaluations / LANES))
        self._propose(tables, allowance, np.zeros(1), sites)
        self.settling -= sites
        if not self.settling:
            self.phase = "score"

    def _propose(self, tables: LaneTables, allowance: Allowance, temperatures: Floats, sites: float) -> float:
        most = math.ceil(allowance.evaluations / LANES)
        temperatures = temperatures[:most]
        each = max(1, min(math.ceil(sites / len(temperatures)), most // len(temperatures)))
        heat = heat_of(temperatures, tables.precision)
        lane_kernels.sweep(tables.narrow, self.words, heat, self.cursor, each, allowance.random(), allowance.lock)
        visited = each * len(temperatures)
        self.cursor = (self.cursor + visited) % tables.size
        allowance.spend(visited * tables.site_work, visited * LANES)
        return visited * tables.site_work

    def _score(self, tables: LaneTables, allowance: Allowance) -> None:
        site_work = tables.site_work + 12
        last = min(tables.size, self.scored + math.ceil(allowance.work / site_work))
        lane_kernels.add_scores(tables.narrow, self.words, self.scored, last, self.scores, allowance.lock)
        allowance.spend((last - self.scored) * site_work)
        self.scored = last
        if last == tables.size:
            scores, self.scores, self.scored = self.scores * (tables.precision.unit / 2), np.zeros(LANES), 0
            self._select(tables, allowance, scores)

    def _select(self, tables: LaneTables, allowance: Allowance, scores: Floats) -> None:
        ranking = np.argsort(-scores, kind="stable")
        if scores[ranking[0]] >= self.score:
            self.best, self.score = self.replica(ranking[0]), float(scores[ranking[0]])
        if self.settling:
            masks = _LANE_MASKS[ranking]
            lane_kernels.copy_lanes(self.words, masks[: self.replaced], masks[LANES - self.replaced :])
            allowance.spend(self.replaced * tables.size / 3)
            self.phase = "sweep"
        else:
            self.phase, self.donors = "graft" if self.grafting else "idle", ranking

    def _graft(self, tables: LaneTables, allowance: Allowance) -> None:
        if is_own := len(self.donors) > 0 and self.grafting > 0:
            donor, self.donors = self.replica(self.donors[0]), self.donors[1:]
        elif len(self.mates):
            donor, self.mates = self.mates[0], self.mates[1:]
        else:
            self.phase = "idle"
            return
        gain, entries = lane_kernels.graft(
            tables.exact, self.best, difference(donor, self.best), tables.size, allowance.lock
        )
        work = _graft_work(tables, entries)
        self.score += gain
        self.gain_from_mates += 0.0 if is_own else gain
        self.grafting -= work
        allowance.spend(work - CALL_WORK)


def _graft_work(tables: LaneTables, entries: int) -> int:
    return CALL_WORK + 3 * tables.size + entries * (4 if tables.size < CACHED_SIZE else 15)
