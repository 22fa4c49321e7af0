"""One point, whose fields are kept current at each flip and scanned 64 at a time.

Each kernel works until a quota of work or of evaluations is spent, and returns what it spent of both.
"""

from typing import Any, NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.chain_tables import Couplings, SparseRows
from bitpeak._algorithms.quadratic.form import CACHED_SIZE
from bitpeak._algorithms.quadratic.noise import Heat, advanced, below, fill_noise, position
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import (
    LANES,
    add,
    at_most,
    convert,
    first_lane,
    load,
    minimum,
    prefetch,
    repeat,
    select,
    smallest,
    store,
    subtract,
)

CURRENT, BEST = range(2)
# A search for the best move covers this many words, so that its cost is bounded on any problem.
WINDOW = 256
ONE = np.uint64(1)


class ChainState(NamedTuple):
    fields: Array
    words: Words
    best: Words
    scores: Floats
    """At CURRENT and BEST."""


class Quota(NamedTuple):
    work: int
    evaluations: int
    random: np.uint64
    lock: Indices


@subkernel
def flip(couplings: Couplings, state: ChainState, i: int) -> None:
    fields, words = state.fields, state.words
    words[i >> 6] ^= ONE << np.uint64(i & 63)
    rises = words[i >> 6] >> np.uint64(i & 63) & ONE
    state.scores[CURRENT] += fields[i] if rises else -fields[i]
    _add_row(couplings.dense, couplings.sparse, i, rises, fields)


@subkernel
def _add_row(dense: Array | None, sparse: SparseRows | None, i: int, rises: np.uint64, fields: Array) -> None:
    """numba drops a branch only if it tests an argument that is None."""
    if sparse is not None:
        sign = 1 if rises else -1
        for entry in range(np.uint64(sparse.starts[i]), np.uint64(sparse.starts[i + 1])):
            fields[sparse.columns[entry]] += sign * sparse.weights[entry]
    if dense is not None:
        row = i * len(fields)
        if rises:
            for j in range(0, len(fields), LANES):
                store(fields, j, add(load(fields, j), convert(load(dense, row + j), fields)))
        else:
            for j in range(0, len(fields), LANES):
                store(fields, j, subtract(load(fields, j), convert(load(dense, row + j), fields)))


@subkernel
def losses(state: ChainState, word: int) -> Any:
    fields = load(state.fields, word * LANES)
    return select(state.words[word], fields, subtract(repeat(0, fields), fields))


@subkernel
def keep_if_best(state: ChainState, first: int, last: int) -> bool:
    """Only the words from `first` to `last` may differ from the best point."""
    if not state.scores[CURRENT] > state.scores[BEST]:
        return False
    state.scores[BEST] = state.scores[CURRENT]
    for word in range(np.uint64(first), np.uint64(last)):
        state.best[word] = state.words[word]
    return True


@subkernel
def best_move(
    state: ChainState, barred: Words, first: int, last: int, barrier: float, random: np.uint64
) -> tuple[int, Any]:
    """A variable of least loss among the words from `first` to `last` that is not barred, and its loss."""
    least = repeat(barrier, state.fields)
    for word in range(np.uint64(first), np.uint64(last)):
        least = select(barred[word], least, minimum(losses(state, word), least))
    loss = smallest(least)
    word, ties = first + below(random, last - first), np.uint64(0)
    for _ in range(last - first):
        word = word + 1 if word + 1 < last else first
        ties = at_most(losses(state, word), repeat(loss, least)) & ~barred[word]
        if ties:
            break
    later = ties & ~np.uint64(0) << (random >> np.uint64(26) & np.uint64(63))
    return word * LANES + first_lane(later if later else ties), loss


@kernel(_nrt=False)
def approach(
    couplings: Couplings, state: ChainState, goal: Words, first: int, last: int, most_work: int
) -> tuple[int, int]:
    """Flip towards `goal` in the words from `first` to `last`. Returns the work, and the first word that is left."""
    work = 0
    while first < last and work < most_work:
        while state.words[first] != goal[first]:
            flip(couplings, state, first * LANES + first_lane(state.words[first] ^ goal[first]))
            work += couplings.flip_work
        first, work = first + 1, work + 1
    return work, first


@subkernel
def _fetch_ahead(sparse: SparseRows | None, state: ChainState, heat: Heat, word: int, random: np.uint64) -> None:
    """Guess the flips of the next two words, and fetch the fields that the nearer will touch and the farther's rows."""
    if sparse is None:
        return
    (starts, columns, weights), random = sparse, advanced(random)
    likely = at_most(losses(state, word + 1), load(heat.noise, position(random)))
    while likely:
        i = (word + 1) * LANES + first_lane(likely)
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            prefetch(state.fields, columns[entry])
        likely &= likely - ONE
    likely = at_most(losses(state, word + 2), load(heat.noise, position(advanced(random))))
    while likely:
        entry = starts[(word + 2) * LANES + first_lane(likely)]
        prefetch(columns, entry)
        prefetch(columns, entry + 15)
        prefetch(weights, entry)
        likely &= likely - ONE


@kernel(_nrt=False)
def anneal(couplings: Couplings, state: ChainState, heat: Heat, word: int, quota: Quota) -> tuple[int, int, int, int]:
    """Metropolis sweeps from `word`, with equal work at each temperature. Also returns the flips and the next word."""
    release(quota.lock)
    work, evaluations, flips, random, levels = 0, 0, 0, quota.random, len(heat.temperatures)
    for level in range(levels):
        fill_noise(heat, level)
        while work * levels < quota.work * (level + 1) and evaluations < quota.evaluations:
            random = advanced(random)
            noise = load(heat.noise, position(random))
            if len(state.fields) > CACHED_SIZE and word + 2 < len(state.words):
                _fetch_ahead(couplings.sparse, state, heat, word, random)
            accepted = at_most(losses(state, word), noise)
            while accepted:
                lane = first_lane(accepted)
                flip(couplings, state, word * LANES + lane)
                work, flips = work + couplings.flip_work, flips + 1
                accepted = at_most(losses(state, word), noise) & ~ONE << np.uint64(lane)
            work += 2 + couplings.block_work
            evaluations += min(LANES, couplings.size - word * LANES)
            word = word + 1 if word + 1 < len(state.words) else 0
            if not word or len(state.words) <= WINDOW:
                keep_if_best(state, 0, len(state.words))
    keep_if_best(state, 0, len(state.words))
    acquire(quota.lock)
    return work, evaluations, flips, word
