"""Iterated tabu search on a chain: always the best move that is not barred, and a kick whenever that stalls."""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.chain_kernels import (
    BEST,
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
from bitpeak._algorithms.quadratic.noise import advanced, below
from bitpeak._base.arrays import Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import LANES, first_lane


class TabuList(NamedTuple):
    """What tabu search remembers."""

    barred: Words
    releases: Indices
    """The variable that is free again at each move, as a ring, or -1."""
    counters: Indices
    """At MOVE, DEADLINE, TENURE and FIRST_WORD."""


MOVE, DEADLINE, TENURE, FIRST_WORD = range(4)


class Tactics(NamedTuple):
    least_tenure: int
    most_tenure: int
    patience: int
    """Moves without a new best before the search goes back to the best point and is kicked away from it."""
    most_kicks: int
    rivals: int = 0
    """In most rounds, each kick flips the cheapest of this many random variables."""


# Cheap flips lead far at little loss. Heavy tails and penalties need blind ones too, and fewer of those.
_CHOOSY_ROUNDS_IN_TEN = 7


@kernel(_nrt=False)
def tabu(couplings: Couplings, state: ChainState, memory: TabuList, tactics: Tactics, quota: Quota) -> tuple[int, int]:
    release(quota.lock)
    barred, releases, counters = memory
    work, evaluations, random, ring = 0, 0, quota.random, len(releases) - 1
    while work < quota.work and evaluations < quota.evaluations:
        move, first, random = counters[MOVE], counters[FIRST_WORD], advanced(random)
        last = min(len(barred), first + WINDOW)
        if move >= counters[DEADLINE]:
            work += _restart(couplings, state, memory, tactics, random)
            continue
        released = releases[move & ring]
        if released >= 0:
            barred[released >> 6] &= ~(ONE << np.uint64(released & 63))
            releases[move & ring] = -1
        i, loss = best_move(state, barred, first, last, couplings.barrier, random)
        if loss < couplings.barrier:
            random = advanced(random)
            flip(couplings, state, i)
            _bar(memory, i, random)
            if keep_if_best(state, first, last):
                counters[DEADLINE] = move + tactics.patience
        counters[MOVE] += 1
        work += 30 + couplings.flip_work + 3 * couplings.block_work * (last - first) // 2
        evaluations += min(couplings.size, last * LANES) - first * LANES
    acquire(quota.lock)
    return work, evaluations


@subkernel
def _restart(couplings: Couplings, state: ChainState, memory: TabuList, tactics: Tactics, random: np.uint64) -> int:
    barred, releases, counters = memory
    first = counters[FIRST_WORD]
    last = min(len(barred), first + WINDOW)
    work, word = 0, first
    while word < last:
        if state.words[word] != state.best[word]:
            flip(couplings, state, word * LANES + first_lane(state.words[word] ^ state.best[word]))
            work += couplings.flip_work
        else:
            word, work = word + 1, work + 1
    state.scores[CURRENT] = state.scores[BEST]
    for word in range(first, last):
        barred[word] = 0
    for slot in range(len(releases)):
        releases[slot] = -1
    first = counters[FIRST_WORD] = last % len(barred)
    random = advanced(random)
    rivals = tactics.rivals if below(random, 10) < _CHOOSY_ROUNDS_IN_TEN else 0
    random = advanced(random)
    kicks, i = 1 + below(random, tactics.most_kicks * (2 if rivals else 1)), 0
    span = min(WINDOW * LANES, couplings.size - first * LANES)
    for _ in range(kicks):
        least = np.inf
        for rival in range(max(1, rivals)):
            random = advanced(random)
            j = first * LANES + below(random, span)
            bit = np.int64(state.words[j >> 6] >> np.uint64(j & 63) & ONE)
            is_kicked = (state.words[j >> 6] ^ state.best[j >> 6]) >> np.uint64(j & 63) & ONE
            loss = np.inf if is_kicked else state.fields[j] * (2.0 * bit - 1)
            i, least = (j, loss) if loss < least or not rival else (i, least)
        flip(couplings, state, i)
    # No one tenure suits all problems, so each round draws its own. Short ones suit most.
    share = below(advanced(random), 1024) / 1024
    share *= share * share if tactics.rivals else 1.0
    counters[TENURE] = tactics.least_tenure * (tactics.most_tenure / tactics.least_tenure) ** share
    counters[DEADLINE] = counters[MOVE] + tactics.patience + (2 * kicks if tactics.rivals else 0)
    _bar(memory, i, random)
    return work + kicks * (couplings.flip_work + 4 * rivals) + len(releases)


@subkernel
def _bar(memory: TabuList, i: int, random: np.uint64) -> None:
    barred, releases, counters = memory
    barred[i >> 6] |= ONE << np.uint64(i & 63)
    due = counters[MOVE] + 1 + counters[TENURE] + below(random, min(10, 1 + counters[TENURE]))
    while releases[due & len(releases) - 1] >= 0:
        due += 1
    releases[due & len(releases) - 1] = i
