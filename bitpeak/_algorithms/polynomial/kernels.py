"""The inner loops on a polynomial. They allocate nothing, and all their state is in their arguments.

A variable's *field* is what its bit adds to the score, given the other bits. Flipping it gains the field, or loses it.
"""

from typing import Any, NamedTuple

import numpy as np

from bitpeak._algorithms.polynomial.incidence import SECTIONS, Incidence
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._jit.compiler import kernel, subkernel

# The scalars of a walk, which is stored as these eight-byte words: add new ones at the end.
REGISTERS = np.dtype(
    [
        *[(name, np.uint64) for name in ("random", "key")],
        *[(name, np.float64) for name in ("score", "best_score", "pool_floor", "round_best", "trial_gain")],
        *[(name, np.int64) for name in ("work", "next_offer", "trail_length", "moves", "stalled")],
        *[(name, np.int64) for name in ("origin", "position", "depth")],
    ]
)
Registers = Any
# Choosing a move looks at no more variables than this, so that it stays cheap on a huge problem.
WINDOW = 1024
_NEVER = -1e308


class WalkArrays(NamedTuple):
    x: Bits
    fields: Floats
    best: Bits
    trail: Indices
    """The flips since the point was last the best, so that a new best is rarely copied whole."""
    pool: Bits
    pool_scores: Floats
    pool_keys: Array
    """Other good points that the walk has passed."""


@subkernel
def _random_word(now: Registers) -> Any:
    """SplitMix64."""
    now.random += np.uint64(0x9E3779B97F4A7C15)
    word = (now.random ^ (now.random >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@subkernel
def _below(now: Registers, count: int) -> Any:
    return np.int64(((_random_word(now) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@subkernel
def _gain(walk: WalkArrays, i: int) -> Any:
    return walk.fields[i] * (1 - 2 * np.int64(walk.x[i]))


@subkernel
def _spread(terms: Incidence, walk: WalkArrays, term: Any, weight: float, flipped: int) -> None:
    """Add `weight` to the field of each member whose fellows are all set. `flipped` counts as set and gets nothing."""
    first, last, unset = terms.starts[term], terms.starts[term + 1], -1
    for place in range(first, last):
        if not walk.x[terms.members[place]] and terms.members[place] != flipped:
            if unset >= 0:
                return
            unset = terms.members[place]
    if unset >= 0:
        walk.fields[unset] += weight
        return
    for place in range(first, last):
        if terms.members[place] != flipped:
            walk.fields[terms.members[place]] += weight


@subkernel
def _remember(walk: WalkArrays, now: Registers) -> None:
    """Keep the point if it is the best, or among the best."""
    size = len(walk.x)
    if now.score > now.best_score:
        for place in range(min(now.trail_length, size)):
            i = walk.trail[place] if now.trail_length < size else place
            walk.best[i] = walk.x[i]
        now.best_score, now.trail_length = now.score, 0
    if now.score > now.pool_floor and now.work >= now.next_offer:
        now.next_offer = now.work + (size + len(walk.pool)) // 4  # Offers never cost more than the search.
        worst = 0
        for slot in range(len(walk.pool)):
            if walk.pool_keys[slot] == now.key:
                return
            if walk.pool_scores[slot] < walk.pool_scores[worst]:
                worst = slot
        for i in range(size):
            walk.pool[worst, i] = walk.x[i]
        walk.pool_scores[worst], walk.pool_keys[worst], now.pool_floor = now.score, now.key, now.score
        for slot in range(len(walk.pool)):
            now.pool_floor = min(now.pool_floor, walk.pool_scores[slot])


@subkernel
def _flip(terms: Incidence, walk: WalkArrays, now: Registers, i: int) -> None:
    x, fields, partners, weights = walk.x, walk.fields, terms.partners, terms.entry_weights
    sign, at = 1.0 - 2.0 * x[i], SECTIONS * i
    for entry in range(terms.sections[at], terms.sections[at + 1]):
        fields[partners[entry, 0]] += sign * weights[entry]
    for entry in range(terms.sections[at + 1], terms.sections[at + 2]):
        a, b, weight = partners[entry, 0], partners[entry, 1], sign * weights[entry]
        with_a, with_b = weight * x[a], weight * x[b]
        fields[a] += with_b
        fields[b] += with_a
    for entry in range(terms.sections[at + 2], terms.sections[at + 3]):
        a, b, c, weight = partners[entry, 0], partners[entry, 1], partners[entry, 2], sign * weights[entry]
        bit_a, bit_b, bit_c = x[a], x[b], x[c]
        fields[a] += weight * (bit_b & bit_c)
        fields[b] += weight * (bit_a & bit_c)
        fields[c] += weight * (bit_a & bit_b)
    for entry in range(terms.sections[at + 3], terms.sections[at + 4]):
        _spread(terms, walk, np.int64(partners[entry, 0]), sign * weights[entry], i)
    x[i] ^= 1
    now.score += sign * fields[i]
    now.key ^= terms.keys[i]
    now.work += 16 + 2 * np.int64(terms.sections[at + SECTIONS] - terms.sections[at])
    if now.trail_length < len(x):
        walk.trail[now.trail_length] = i
        now.trail_length += 1
    _remember(walk, now)


@kernel(_nrt=False)
def refresh(terms: Incidence, walk: WalkArrays, now: Registers) -> None:
    """Compute all from the bits alone: for a new point, or to shed the rounding errors of many flips."""
    now.key, now.score, now.trail_length = np.uint64(1), 0.0, len(walk.x)
    for i in range(len(walk.x)):
        walk.fields[i] = 0.0
        now.key ^= terms.keys[i] * np.uint64(walk.x[i])
    for term in range(len(terms.weights)):
        first, last, count = terms.starts[term], terms.starts[term + 1], 0
        for place in range(first, last):
            count += walk.x[terms.members[place]]
        now.score += terms.weights[term] * (count == last - first)
        for place in range(first, last):
            i = terms.members[place]
            walk.fields[i] += terms.weights[term] * (count - walk.x[i] == last - first - 1)
    now.work += 2 * len(terms.members) + len(walk.x)
    _remember(walk, now)


@kernel(_nrt=False, fastmath={"nnan", "nsz", "reassoc"}, no_cpython_wrapper=True)
def _best_flip(x: Bits, fields: Floats, free_at: Indices, clock: int, aspiration: float) -> tuple[int, float]:
    """The first of the best flips that are free by `clock`, or that gain more than `aspiration`."""
    best = _NEVER
    for i in range(len(x)):
        gain = -fields[i] if x[i] else fields[i]
        gain = gain if (free_at[i] <= clock) | (gain > aspiration) else _NEVER
        best = gain if gain > best else best
    for i in range(len(x)):
        if (-fields[i] if x[i] else fields[i]) == best and (free_at[i] <= clock or best > aspiration):
            return i, best
    return -1, best


@subkernel
def _best_in_ring(walk: WalkArrays, now: Registers, free_at: Indices, first: int, count: int) -> tuple[int, float]:
    """The best flip among `count` variables from `first` on, going round, or -1."""
    choice, best = -1, _NEVER
    now.work += 8 + count // 2
    while count > 0:
        last = min(first + count, len(walk.x))
        part = walk.x[first:last], walk.fields[first:last], free_at[first:last]
        i, gain = _best_flip(*part, now.moves, now.best_score - now.score)
        if gain > best:
            choice, best = first + i, gain
        first, count = 0, count - (last - first)
    return choice, best


@kernel(_nrt=False)
def anneal(terms: Incidence, walk: WalkArrays, now: Registers, moves: int, work: int, temperature: float) -> int:
    """Metropolis sweeps, until `moves` are scored or the work counter reaches `work`. Returns the moves scored."""
    scored, i = 0, now.position
    while scored < moves and now.work < work:
        gain = _gain(walk, i)
        if gain > -16 * temperature or gain == 0:
            # Neutral flips are taken half the time, or a sweep would carry a plateau round in a cycle.
            chance = 1.0 if gain > 0 else 0.5 if gain == 0 else np.exp(gain / temperature)
            now.work += 8
            if _below(now, 2**31) < chance * 2**31:
                _flip(terms, walk, now, i)
        i = i + 1 if i + 1 < len(walk.x) else 0
        scored += 1
        now.work += 2
    now.position = i
    return scored


@kernel(_nrt=False)
def tabu(
    terms: Incidence,
    walk: WalkArrays,
    now: Registers,
    moves: int,
    work: int,
    free_at: Indices,
    tenure: int,
    patience: int,
) -> int:
    """Like `anneal`, but it also returns after `patience` flips that did not raise the round's best."""
    scored, size = 0, len(walk.x)
    while scored < moves and now.work < work and now.stalled < patience:
        count = min(size, WINDOW, moves - scored)
        now.origin = (now.origin + count) % size if count < size else _below(now, size)  # A random start breaks ties.
        i, gain = _best_in_ring(walk, now, free_at, now.origin, count)
        scored += count
        now.moves += 1
        now.stalled += 1
        # From a new best, the way leads down only after every window was searched for a way up.
        if i >= 0 and (gain >= 0 or now.stalled * WINDOW >= size):
            _flip(terms, walk, now, i)
            free_at[i] = now.moves + tenure + _below(now, tenure + 1)
        if now.score > now.round_best:
            now.round_best, now.stalled = now.score, 0
    return scored


@subkernel
def _next_trial(terms: Incidence, walk: WalkArrays, now: Registers, trial: Indices) -> bool:
    """Swap the flips on trial for the next set: as many while there are sets left, then one more. False at the end.

    `trial` holds rising distances from the origin, and leaves room behind the last for the flip that ends the move.
    """
    size, kept, is_undoing, distance = len(walk.x), now.depth, True, 0
    while is_undoing or kept < now.depth:
        if is_undoing and kept == 0:
            now.depth, now.trial_gain, is_undoing, distance = now.depth + 1, 0.0, False, -1
            if now.depth > len(trial):
                return False
        if is_undoing:
            kept -= 1
            distance = trial[kept]
            is_undoing = distance == size - 1 - (now.depth - kept)
        else:
            distance += 1
            trial[kept] = distance
            kept += 1
        now.trial_gain += _gain(walk, (now.origin + distance) % size)
        _flip(terms, walk, now, (now.origin + distance) % size)
    now.position = distance + 1
    return True


@kernel(_nrt=False)
def climb(
    terms: Incidence,
    walk: WalkArrays,
    now: Registers,
    moves: int,
    work: int,
    free_at: Indices,
    trial: Indices,
    noise: float,
) -> int:
    """Steepest ascent with random restarts, whose moves have up to one flip more than `trial` has places.

    A longer move is a set of flips made on trial, and then the best single flip. A gain must exceed `noise`.
    """
    scored, size = 0, len(walk.x)
    while scored < moves and now.work < work:
        count = min(size - now.position, WINDOW, moves - scored)
        i, gain = _best_in_ring(walk, now, free_at, (now.origin + now.position) % size, count)
        scored += count
        now.position += count
        # No true climb is this long, so the count ends any cycle that rounding errors keep alive.
        if now.trial_gain + gain > noise and now.moves < 64 * size:
            _flip(terms, walk, now, i)
            now.origin = (now.origin + (trial[0] if now.depth else now.position)) % size
            now.moves += 1
        elif now.position < size or _next_trial(terms, walk, now, trial):
            continue
        else:
            for i in range(size):
                walk.x[i] = _below(now, 2)
            refresh(terms, walk, now)
            now.moves = 0
        now.position, now.depth, now.trial_gain = 0, 0, 0.0
    return scored
