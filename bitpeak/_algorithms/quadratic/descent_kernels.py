"""k-opt local search on a chain, from one random point after another.

The best single flip is taken while there is one that gains. Then every set of 2 to k flips is tried, small sets first:
all flips but the last are really made, in the order of the variables, and the last is the best move from there.
"""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.chain_kernels import (
    CURRENT,
    ONE,
    WINDOW,
    ChainState,
    Quota,
    best_move,
    flip,
    keep_if_best,
)
from bitpeak._algorithms.quadratic.chain_tables import Couplings
from bitpeak._algorithms.quadratic.noise import advanced
from bitpeak._base.arrays import Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import LANES

FIRST_WORD, QUIET_WORDS, SET_SIZE, DEPTH, NEXT, SCATTERED = range(6)
# In doubles, a gain this small beside the losses on the way may be rounding, and taking it could cycle.
_ROUNDING = 1e-13


class Trail(NamedTuple):
    counters: Indices
    flipped: Indices
    """The flips on trial. It has k - 1 places."""
    losses: Floats
    """Their running total, after a leading zero."""
    unbarred: Words


@kernel(_nrt=False)
def descend(couplings: Couplings, state: ChainState, trail: Trail, quota: Quota) -> tuple[int, int]:
    release(quota.lock)
    counters, words = trail.counters, len(state.words)
    work, evaluations, random = 0, 0, quota.random
    while work < quota.work and evaluations < quota.evaluations:
        random, scanned = advanced(random), 0
        if counters[SCATTERED] < couplings.size:
            if random >> np.uint64(63):
                flip(couplings, state, counters[SCATTERED])
            counters[SCATTERED] += 1
            work -= couplings.flip_work // 2
        elif counters[QUIET_WORDS] < words:
            scanned = _try_one(couplings, state, trail, random)
        elif counters[SET_SIZE] <= len(trail.flipped):
            scanned = _try_several(couplings, state, trail, random)
        else:
            keep_if_best(state, 0, words)
            _start_over(couplings, state, counters)
        work += couplings.flip_work + 3 * couplings.block_work * scanned // (2 * LANES)
        evaluations += scanned
    acquire(quota.lock)
    return work, evaluations


@subkernel
def _try_one(couplings: Couplings, state: ChainState, trail: Trail, random: np.uint64) -> int:
    counters, first = trail.counters, trail.counters[FIRST_WORD]
    last = min(len(state.words), first + WINDOW)
    i, loss = best_move(state, trail.unbarred, first, last, couplings.barrier, random)
    if loss < 0:
        flip(couplings, state, i)
        counters[QUIET_WORDS] = 0
    else:
        counters[FIRST_WORD], counters[QUIET_WORDS] = last % len(state.words), counters[QUIET_WORDS] + last - first
    counters[SET_SIZE], counters[DEPTH], counters[NEXT] = 1, 0, 0
    return min(couplings.size, last * LANES) - first * LANES


@subkernel
def _try_several(couplings: Couplings, state: ChainState, trail: Trail, random: np.uint64) -> int:
    """One step of the depth-first search through the sets of SET_SIZE flips before the last."""
    counters, flipped, losses, unbarred = trail
    depth, i = counters[DEPTH], counters[NEXT]
    if depth == counters[SET_SIZE] or i == couplings.size:
        if depth:
            flip(couplings, state, flipped[depth - 1])
            counters[DEPTH], counters[NEXT] = depth - 1, flipped[depth - 1] + 1
        else:
            counters[SET_SIZE], counters[NEXT] = counters[SET_SIZE] + 1, 0
        return 0
    is_set = state.words[i >> 6] >> np.uint64(i & 63) & ONE
    total = losses[depth + 1] = losses[depth] + (state.fields[i] if is_set else -state.fields[i])
    flip(couplings, state, i)
    flipped[depth], counters[DEPTH], counters[NEXT] = i, depth + 1, i + 1
    if depth + 1 < counters[SET_SIZE]:
        return 0
    last_flip, loss = best_move(state, unbarred, i >> 6, len(unbarred), couplings.barrier, random)
    if total + loss < -_ROUNDING * abs(total):
        flip(couplings, state, last_flip)
        counters[QUIET_WORDS] = 0
    return couplings.size - (i >> 6) * LANES


@subkernel
def _start_over(couplings: Couplings, state: ChainState, counters: Indices) -> None:
    for i in range(len(state.fields)):
        state.fields[i] = couplings.linear[i]
    for word in range(len(state.words)):
        state.words[word] = 0
    state.scores[CURRENT] = 0.0
    counters[SCATTERED], counters[QUIET_WORDS] = 0, 0
