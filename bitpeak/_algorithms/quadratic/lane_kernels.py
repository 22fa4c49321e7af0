"""64 replicas at once. A variable is one word, whose bit r is its value in replica r.

Fields are summed afresh at each visit, so the words are the whole state: it fits the cache, and floats never drift.
"""

from typing import Any

import numpy as np

from bitpeak._algorithms.quadratic.form import CACHED_SIZE
from bitpeak._algorithms.quadratic.graph import Rows
from bitpeak._algorithms.quadratic.noise import Heat, advanced, fill_noise, position
from bitpeak._base.arrays import Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import add, at_most, convert, load, prefetch, repeat, select, store, subtract

# At ten couplings a variable, about as far as the sweep gets while memory answers.
_SITES_AHEAD = np.uint64(6)
# A neighbour's part in a field, by 2 * differs + bit. One that flips too counts as the mean of its two values.
_SHARES = np.array([0.0, 1.0, 0.5, 0.5, 0.5, 0.5])


@subkernel
def _fields(rows: Rows, words: Words, i: Any) -> Any:
    starts, columns, weights, linear = rows
    if len(words) >= CACHED_SIZE and i + _SITES_AHEAD < len(words):
        for entry in range(np.uint64(starts[i + _SITES_AHEAD]), np.uint64(starts[i + _SITES_AHEAD + np.uint64(1)])):
            prefetch(words, columns[entry])
    fields = repeat(linear[i], linear)
    for entry in range(np.uint64(starts[i]), np.uint64(starts[i + np.uint64(1)])):
        fields = select(words[columns[entry]], add(fields, repeat(weights[entry], linear)), fields)
    return fields


@kernel(_nrt=False)
def sweep(rows: Rows, words: Words, heat: Heat, first: int, count: int, random: np.uint64, lock: Indices) -> None:
    """At each temperature, propose a flip of the next `count` variables, from `first` and around, in every replica."""
    release(lock)
    for level in range(len(heat.temperatures)):
        fill_noise(heat, level)
        left = count
        while left > 0:
            last = min(len(words), first + left)
            for i in range(np.uint64(first), np.uint64(last)):
                fields = _fields(rows, words, i)
                losses = select(words[i], fields, subtract(repeat(0, fields), fields))
                random = advanced(random)
                words[i] ^= at_most(losses, load(heat.noise, position(random)))
            first, left = last % len(words), left - (last - first)
    acquire(lock)


@kernel(_nrt=False)
def add_scores(rows: Rows, words: Words, first: int, last: int, doubled_scores: Floats, lock: Indices) -> None:
    release(lock)
    totals = load(doubled_scores, 0)
    for i in range(np.uint64(first), np.uint64(last)):
        shares = add(convert(_fields(rows, words, i), totals), repeat(rows.linear[i], totals))
        totals = select(words[i], add(totals, shares), totals)
    store(doubled_scores, 0, totals)
    acquire(lock)


@kernel(_nrt=False)
def copy_lanes(words: Words, sources: Words, targets: Words) -> None:
    """Copy the lane of each one-bit mask in `sources` over the lanes of its mask in `targets`."""
    for k in range(len(sources)):
        source, target = sources[k], targets[k]
        for i in range(len(words)):
            words[i] = words[i] | target if words[i] & source else words[i] & ~target


@kernel
def graft(rows: Rows, point: Bits, differs: Bits, largest_set: int, lock: Indices) -> tuple[float, int]:
    """Flip each connected set of differing variables that is no loss. Returns the gain and the entries read.

    No coupling joins two such sets, so the result is the best of all their combinations (partition crossover:
    Tinós, Whitley and Chicano, 2015). At a set beyond `largest_set` it gives up, and the entries are -1.
    """
    release(lock)
    starts, columns, weights, linear = rows
    total, work, queue = 0.0, 0, np.empty(len(point) + 1, np.uint32)
    for seed in range(len(point)):
        if differs[seed] != 1:
            continue
        queue[0], differs[seed], length, done, gain = seed, 2, 1, 0, 0.0
        while done < length:
            i = queue[done]
            field = linear[i]
            for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                j = columns[entry]
                state = differs[j]
                field += weights[entry] * _SHARES[2 * state + point[j]]
                queue[length] = j
                length += state & 1
                differs[j] = state + (state & 1)
            gain += field * (1 - 2 * np.int64(point[i]))
            work += starts[i + 1] - starts[i]
            done += 1
            if length > largest_set:
                acquire(lock)
                return total, -1
        if gain >= 0:
            total += gain
            for k in range(length):
                point[queue[k]] ^= 1
    acquire(lock)
    return total, work


@kernel
def sampled_losses(rows: Rows, point: Bits, stride: int) -> Floats:
    starts, columns, weights, linear = rows
    losses = linear[::stride].copy()
    for k in range(len(losses)):
        for entry in range(starts[k * stride], starts[k * stride + 1]):
            losses[k] += weights[entry] * point[columns[entry]]
        losses[k] *= 2 * np.int64(point[k * stride]) - 1
    return losses
