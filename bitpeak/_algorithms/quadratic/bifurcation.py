"""Discrete simulated bifurcation (Goto and others, 2021) on a dense problem, in couplings of 8 bits.

Each variable is a particle between two walls, whose side of the middle is its bit. Its field pushes it, and a spring
that weakens over the episode pulls it back. Momentum spares the flips back and forth that annealing spends most of its
time on, so a third as many reach the same value, and each reads half as many bytes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.chain import Chain, quota_of
from bitpeak._algorithms.quadratic.chain_kernels import ONE, Quota
from bitpeak._algorithms.quadratic.chain_tables import ChainTables, has_whole_rows, row_work
from bitpeak._algorithms.quadratic.form import ENTRIES_AT_ONCE, Building, pieces
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._algorithms.quadratic.precision import LARGEST_UNROUNDED_SIZE
from bitpeak._algorithms.quadratic.walk import Allowance
from bitpeak._base.arrays import Array, Floats, Words
from bitpeak._base.state import State
from bitpeak._jit.compiler import kernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import (
    LANES,
    add,
    aligned_zeros,
    at_most,
    convert,
    first_lane,
    load,
    maximum,
    minimum,
    multiply,
    multiply_add,
    prefetch,
    repeat,
    select,
    store,
    subtract,
    total,
)

# One spring suits all variables only if their couplings are alike. Gaussian ones have a spread of 1.15.
_WIDEST_SPREAD = 1.5
# All particles move at once, so they swing to and fro where rows are alike. Annealing did better from 8 on.
_MOST_COHERENCE = 2
# Adding this to a float and taking it away again rounds it to a whole number.
_ROUNDER = 1.5 * 2**23


class CoarseRows(NamedTuple):
    """A field, in lengths of a row, is the bias plus `gain` times a sum of rows. `origins` centers those sums."""

    rows: Array
    origins: Array
    biases: Array
    gain: float
    flip_work: int


@dataclass(frozen=True)
class BifurcationTables(ChainTables):
    coarse: CoarseRows


def is_even(model: Model) -> bool:
    """Whether it is dense and not small, with couplings that are alike in size."""
    return has_whole_rows(model) and model.size > LARGEST_UNROUNDED_SIZE and model.spread < _WIDEST_SPREAD


def bifurcation_suits(model: Model) -> bool:
    """Where even 32 bits do not hold the coefficients, 8 would keep nothing of the small ones."""
    return not model.precision.is_float and is_even(model) and model.coherence < _MOST_COHERENCE


def bifurcation_tables(model: Model, tables: ChainTables) -> Building[BifurcationTables]:
    dense, size = tables.couplings.dense, model.size
    largest = float(np.abs(dense[: size : 1 + size // 64]).max())
    unit = max(1.0, largest / 127)
    rows, halves = aligned_zeros(dense.shape, np.int8), np.zeros((2, len(dense)), np.float32)
    for piece in pieces(size, 1 + 8 * ENTRIES_AT_ONCE // size):
        _coarsen(dense, piece.start, piece.stop, 1 / unit, rows, halves)
        yield
    gain, origins = unit * tables.precision.unit / model.row_norm, np.rint(-halves[1])
    # Rounding errors act on the distance from the middle, which halves them. Padding is pushed to 0.
    biases = np.full(len(dense), -1, np.float32)
    biases[:size] = np.clip(gain * (tables.couplings.linear / unit + halves[0] - halves[1] - origins)[:size], -1e6, 1e6)
    coarse = CoarseRows(rows, origins.astype(np.int64).astype(np.int16), biases, gain, coarse_flip_work(size))
    return BifurcationTables(tables.couplings, tables.precision, coarse)


def _with_particles(state: State) -> State:
    return state | {"particles": np.empty(0), "sums": np.empty(0)}


class BifurcatingChain(Chain):
    """A chain with one more main phase, whose result it settles in its own, finer numbers."""

    stored = "particles sums"
    upgrades = (_with_particles,)

    def __init__(self) -> None:
        super().__init__()
        self.particles: Array = np.empty(0)
        """A row of positions over a row of momenta."""
        self.sums: Array = np.empty(0)

    def bifurcate(self, tables: BifurcationTables, rng: np.random.Generator, length: float, springs: Floats) -> None:
        size, origins = tables.couplings.size, tables.coarse.origins
        self._start(tables, np.zeros(size, np.uint8), "bifurcate", length, springs)
        self.phase, self.evaluation_work = "bifurcate", work_per_evaluation(size)
        self.particles, self.sums = aligned_zeros((2, len(origins)), np.float32), aligned_zeros(origins.shape, np.int16)
        self.particles[:, :size], self.sums[:] = rng.uniform(-0.1, 0.1, (2, size)), origins

    def main_work(self, tables: ChainTables, work: float) -> float:
        loading = tables.couplings.size * tables.couplings.flip_work / 2 if self.phase == "bifurcate" else 0
        return super().main_work(tables, work - loading)

    def _bifurcate(self, tables: BifurcationTables, allowance: Allowance) -> None:
        quota, size = quota_of(allowance, self.remaining), tables.couplings.size
        state = self.particles, self.sums, self.best, np.empty(len(self.sums) + 1, np.int64)
        work, steps = _move(
            tables.coarse, *state, self._temperatures(quota.work), math.ceil(quota.evaluations / size), quota
        )
        self._spend(tables, allowance, work, steps * size)


def coarse_flip_work(size: int) -> int:
    """The next row is known and fetched ahead, which saves a third."""
    return 2 * row_work(size, 1, 2) // 3


def work_per_evaluation(size: int) -> float:
    """About one variable in sixty changes sides in a step."""
    return 0.3 + coarse_flip_work(size) / 60


@kernel(_nrt=False)
def _coarsen(dense: Array, first: int, last: int, scale: float, rows: Array, halves: Array) -> None:
    """Round and clip the rows to 8 bits. Note half the sum of each, before and after."""
    for i in range(first, last):
        before = after = repeat(0, halves)
        for j in range(i * len(dense), (i + 1) * len(dense), LANES):
            row = convert(load(dense, j), halves)
            row = multiply(row, repeat(scale, row))
            coarse = maximum(minimum(row, repeat(127, row)), repeat(-127, row))
            coarse = subtract(add(coarse, repeat(_ROUNDER, row)), repeat(_ROUNDER, row))
            store(rows, j, convert(coarse, rows))
            before, after = add(before, row), add(after, coarse)
        halves[0, i], halves[1, i] = total(before) / 2, total(after) / 2


@kernel(_nrt=False)
def _move(
    coarse: CoarseRows,
    particles: Array,
    sums: Array,
    words: Words,
    flips: Array,
    springs: Floats,
    most: int,
    quota: Quota,
) -> tuple[int, int]:
    """Up to `most` steps, with equal work at each of the springs. Returns the work and the steps."""
    release(quota.lock)
    rows, size, work, steps = coarse.rows, len(sums), 0, 0
    zeros, ones, minus_ones = repeat(0, particles), repeat(1, particles), repeat(-1, particles)
    while work < quota.work and steps < most:
        spring, count = repeat(-springs[work * len(springs) // quota.work], particles), 0
        for word in range(len(words)):
            j = word * LANES
            positions, momenta = load(particles, j), add(load(particles, size + j), load(coarse.biases, j))
            momenta = multiply_add(convert(load(sums, j), particles), repeat(coarse.gain, particles), momenta)
            momenta = multiply_add(positions, spring, momenta)
            positions = add(positions, momenta)
            inside = maximum(minimum(positions, ones), minus_ones)
            store(particles, j, inside)
            store(particles, size + j, select(at_most(multiply(positions, positions), ones), momenta, zeros))
            changed = words[word] ^ ~at_most(positions, zeros)
            words[word] ^= changed
            while changed:
                flips[count], count, changed = j + first_lane(changed), count + 1, changed & (changed - ONE)
        flips[count] = 0
        for k in range(count):
            row, following = flips[k] * size, flips[k + 1] * size
            rises = words[flips[k] >> 6] >> np.uint64(flips[k] & 63) & ONE
            sign = repeat(1 if rises else -1, sums)
            for j in range(0, size, LANES):
                prefetch(rows, following + j)
                store(sums, j, add(load(sums, j), multiply(convert(load(rows, row + j), sums), sign)))
        work, steps = work + 20 + size // 3 + count * coarse.flip_work, steps + 1
    acquire(quota.lock)
    return work, steps
