"""The walk of a single point: annealing, tabu search or local search."""

import math

import numpy as np

from bitpeak._algorithms.quadratic import chain_kernels, descent_kernels, tabu_kernels
from bitpeak._algorithms.quadratic.chain_kernels import BEST, CURRENT, WINDOW, ChainState, Quota
from bitpeak._algorithms.quadratic.chain_tables import ChainTables
from bitpeak._algorithms.quadratic.noise import heat_of
from bitpeak._algorithms.quadratic.tabu_kernels import Tactics
from bitpeak._algorithms.quadratic.temperatures import steered
from bitpeak._algorithms.quadratic.walk import Allowance, Walk
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, pack, unpack
from bitpeak._jit.vectors import LANES, aligned_zeros

# Settling needs a handful. This ends a cycle that rounding keeps alive.
_MOST_SETTLING_SWEEPS = 32
# The wanted acceptance rate falls by at most 5% between two corrections of the temperature.
_CORRECTIONS = 100
# A round must outlast several tenures, and pay for its kick.
_LEAST_PATIENCE = 100
# On an even matrix of this size a round waits one move for each variable, and longer on larger ones. At 1,000
# variables, 73% of short runs then reached the optimum, against 60% with a third of a move.
_PATIENT_SIZE = 400
# The cheapest of eight is seldom a variable that is held firmly.
_RIVALS = 8


class Chain(Walk):
    """Phases: `load` the starting point; the main phase; `load` the best point; `settle` in a local optimum."""

    stored = """after_loading fields words best scores cursor settling quiet temperature evaluation_work counters
        barred variables trial_losses tactics"""

    def __init__(self) -> None:
        super().__init__()
        self.after_loading = "idle"
        self.fields: Array = np.empty(0)
        self.words: Words = np.empty(0, np.uint64)
        self.best: Words = np.empty(0, np.uint64)
        self.scores: Floats = np.array([0.0, -math.inf])
        self.cursor = 0
        self.settling = 0
        self.quiet = 0
        self.temperature = 0.0
        self.evaluation_work = 0.0
        self.counters: Indices = np.empty(0, np.int64)
        self.barred: Words = np.empty(0, np.uint64)
        self.variables: Indices = np.empty(0, np.int64)
        """The ring of releases in tabu search, or the flips on trial in local search."""
        self.trial_losses: Floats = np.empty(0)
        self.tactics: list[int] = []

    def restored(self) -> None:
        saved, self.fields = self.fields, aligned_zeros(self.fields.shape, self.fields.dtype)
        self.fields[:] = saved

    def anneal(self, tables: ChainTables, point: Bits, length: float, schedule: Floats | None = None) -> None:
        """With no length, only take the point down to a local optimum."""
        self._start(tables, point, "cool" if length else "settle", length, schedule)

    def anneal_by_acceptance(self, tables: ChainTables, point: Bits, length: float, temperature: float) -> None:
        self._start(tables, point, "steer", length, np.array([[0.0], [temperature]]))
        self.temperature = 16 * temperature

    def tabu(
        self, tables: ChainTables, point: Bits, length: float, tenure: int | None = None, *, is_even: bool = False
    ) -> None:
        size = min(len(point), WINDOW * LANES)
        drawn = min(8, 3 + size // 40), 8 + size // (20 if is_even else 10)
        least, most = drawn if tenure is None else (tenure, tenure)
        least, most = (max(1, min(bound, size // 2)) for bound in (least, most))
        kicks, rivals = (2 + size // 5, _RIVALS) if size == len(point) else (1, 0)
        patience = max(_LEAST_PATIENCE, size // 3, min(3 * size, size * size // _PATIENT_SIZE) if is_even else 0)
        self._start_tabu(tables, point, length, Tactics(least, most, patience, kicks, rivals))

    def nudge(self, tables: ChainTables, point: Bits, length: float, patience: int) -> None:
        """Force one flip at a time, and give the point a few moves to adapt. That crosses barriers of any height."""
        self._start_tabu(tables, point, length, Tactics(patience // 2, 3 * patience // 2, patience, most_kicks=1))

    def descend(self, tables: ChainTables, point: Bits, length: float, k: int) -> None:
        """Local search from the point, and then from random points."""
        self._start(tables, point, "descend", length, None)
        self.counters = np.zeros(6, np.int64)
        self.counters[descent_kernels.SCATTERED] = len(point)
        self.variables, self.trial_losses = np.zeros(min(k, len(point)) - 1, np.int64), np.zeros(min(k, len(point)))

    def best_score(self, tables: ChainTables) -> float:
        return float(self.scores[BEST]) * tables.precision.unit

    def best_point(self, tables: ChainTables) -> Bits:
        is_descending = self.phase == "descend" and self.scores[BEST] == -math.inf
        return unpack((self.words if is_descending else self.best)[None], tables.couplings.size)[0]

    def losses(self, tables: ChainTables) -> Floats:
        return np.abs(self.fields[: tables.couplings.size : 1 + len(self.fields) // 1024] * tables.precision.unit)

    def work_per_evaluation(self, tables: ChainTables) -> float:
        return self.evaluation_work or tables.couplings.flip_work / 8

    def move_size(self, tables: ChainTables) -> int:
        size = tables.couplings.size
        return min(size, {"tabu": WINDOW * LANES, "descend": size, "bifurcate": size}.get(self.after_loading, LANES))

    def main_work(self, tables: ChainTables, work: float) -> float:
        return max(0.0, work - tables.couplings.size * self.work_per_evaluation(tables))

    @property
    def _state(self) -> ChainState:
        return ChainState(self.fields, self.words, self.best, self.scores)

    def _start(self, tables: ChainTables, point: Bits, phase: str, length: float, schedule: Floats | None) -> None:
        self._begin("load", length, schedule)
        self.best, self.scores[BEST], self.evaluation_work = pack(point[None])[0], -math.inf, 0.0
        self.barred = np.zeros_like(self.best)
        self._return_to_best(tables, phase)

    def _start_tabu(self, tables: ChainTables, point: Bits, length: float, tactics: Tactics) -> None:
        self._start(tables, point, "tabu", length, None)
        self.tactics = list(tactics)
        tenure = min(3 * tactics.least_tenure // 2, (tactics.least_tenure + tactics.most_tenure) // 2)
        self.counters = np.array([0, tactics.patience, tenure, 0])
        self.variables = np.full(2 ** (2 * tactics.most_tenure + 16).bit_length(), -1)

    def _return_to_best(self, tables: ChainTables, then: str) -> None:
        self.phase, self.after_loading, self.cursor, self.settling, self.quiet = "load", then, 0, 0, 0
        # Sums of doubles drift, so they begin afresh. Integers just go on from the last point.
        if tables.precision.is_float or not len(self.fields):
            linear = tables.couplings.linear
            self.fields, self.words = aligned_zeros(linear.shape, linear.dtype), np.zeros_like(self.best)
            self.fields[:], self.scores[CURRENT] = linear, 0.0

    def _load(self, tables: ChainTables, allowance: Allowance) -> None:
        arguments = (self.best, self.cursor, len(self.best), math.ceil(allowance.work))
        work, self.cursor = chain_kernels.approach(tables.couplings, self._state, *arguments)
        allowance.spend(work)
        if self.cursor == len(self.best):
            self.phase, self.cursor = self.after_loading, 0
            if self.phase != "descend":  # Local search shows only its local optima.
                self.scores[BEST] = self.scores[CURRENT]

    def _cool(self, tables: ChainTables, allowance: Allowance) -> None:
        quota = quota_of(allowance, self.remaining)
        work, evaluations, _ = self._sweep(tables, self._temperatures(quota.work), quota)
        self._spend(tables, allowance, work, evaluations)

    def _steer(self, tables: ChainTables, allowance: Allowance) -> None:
        quota = quota_of(allowance, self._work_until(self.progress + 1 / _CORRECTIONS))
        work, evaluations, flips = self._sweep(tables, np.array([self.temperature]), quota)
        self._spend(tables, allowance, work, evaluations)
        self.temperature = steered(self.temperature, flips, evaluations, self.progress, self.schedule[1, 0])

    def _tabu(self, tables: ChainTables, allowance: Allowance) -> None:
        memory = tabu_kernels.TabuList(self.barred, self.variables, self.counters)
        tactics, quota = Tactics(*self.tactics), quota_of(allowance, self.remaining)
        self._spend(tables, allowance, *tabu_kernels.tabu(tables.couplings, self._state, memory, tactics, quota))

    def _descend(self, tables: ChainTables, allowance: Allowance) -> None:
        trail = descent_kernels.Trail(self.counters, self.variables, self.trial_losses, self.barred)
        work, evaluations = descent_kernels.descend(tables.couplings, self._state, trail, quota_of(allowance, math.inf))
        allowance.spend(work, evaluations)
        self._record(work)
        if self.progress >= 1 and self.scores[BEST] > -math.inf:
            self.phase = "idle"

    def _settle(self, tables: ChainTables, allowance: Allowance) -> None:
        """Sweep without noise, until a whole sweep has gained nothing."""
        size, before = tables.couplings.size, self.scores[BEST]
        # A quiet sweep costs far less than a call, so there are several at once unless evaluations are scarce.
        most = min(allowance.evaluations, size * (4 if allowance.evaluations > 100 * size else 1))
        quota = Quota(math.ceil(allowance.work), most, allowance.random(), allowance.lock)
        work, evaluations, _ = self._sweep(tables, np.zeros(1), quota)
        allowance.spend(work, evaluations)
        self.settling += evaluations
        self.quiet = 0 if self.scores[BEST] > before else self.quiet + evaluations
        if self.quiet >= size or self.settling >= _MOST_SETTLING_SWEEPS * size:
            self.phase = "idle"

    def _sweep(self, tables: ChainTables, temperatures: Floats, quota: Quota) -> tuple[int, int, int]:
        heat = heat_of(temperatures, tables.precision)
        work, evaluations, flips, self.cursor = chain_kernels.anneal(
            tables.couplings, self._state, heat, self.cursor, quota
        )
        return work, evaluations, flips

    def _spend(self, tables: ChainTables, allowance: Allowance, work: int, evaluations: int) -> None:
        allowance.spend(work, evaluations)
        self._record(work)
        self.evaluation_work = work / evaluations if evaluations else self.evaluation_work
        if self.progress >= 1:
            self._return_to_best(tables, "settle")


def quota_of(allowance: Allowance, most_work: float) -> Quota:
    return Quota(
        max(1, math.ceil(min(allowance.work, most_work))), allowance.evaluations, allowance.random(), allowance.lock
    )
