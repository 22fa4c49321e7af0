"""An open-addressing hash table over packed points. A slot holds a row of `words`, or -1."""

import numpy as np

from bitpeak._base.arrays import Array, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import prefetch

# For so few a dict takes microseconds too, and a run that keeps the usual ten solutions then compiles no table.
_FEW_KEYS = 32
# A large table is in no cache, so the slots of this many keys are fetched side by side.
_AHEAD = 16


@subkernel
def _first_slot(slots: Array, key: Words) -> int:
    mixed = np.uint64(0)
    for w in range(len(key)):
        mixed = (mixed ^ key[w]) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(mixed >> np.uint64(24)) & (len(slots) - 1)  # type: ignore[return-value]


@subkernel
def slot_of(slots: Array, words: Words, key: Words) -> int:
    """The slot that holds `key`, or the empty one where it belongs."""
    slot = _first_slot(slots, key)
    while slots[slot] >= 0:
        difference = np.uint64(0)
        for w in range(len(key)):
            difference |= words[slots[slot], w] ^ key[w]
        if difference == 0:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@kernel(_nrt=False)
def find(slots: Array, words: Words, keys: Words, rows: Indices) -> None:
    """Write each key's row into `rows`, or -1."""
    for k in range(len(keys)):
        prefetch(slots, _first_slot(slots, keys[min(k + _AHEAD, len(keys) - 1)]))
        rows[k] = slots[slot_of(slots, words, keys[k])]


@kernel(_nrt=False)
def insert(slots: Array, words: Words, count: int, keys: Words, rows: Indices) -> int:
    """Append the keys that are new to the first `count` words, write each key's row, and return the new count."""
    for k in range(len(keys)):
        prefetch(slots, _first_slot(slots, keys[min(k + _AHEAD, len(keys) - 1)]))
        slot = slot_of(slots, words, keys[k])
        if slots[slot] < 0:
            slots[slot] = count
            for w in range(keys.shape[1]):
                words[count, w] = keys[k, w]
            count += 1
        rows[k] = slots[slot]
    return count


def empty_slots(capacity: int) -> Array:
    """Slots for `capacity` points: a power of two, at most half full."""
    return np.full(1 << (2 * capacity).bit_length(), -1, np.int32 if capacity < 2**31 else np.int64)


def first_of_each(keys: Words) -> Indices:
    """The position at which each distinct key first appears, in order."""
    if len(keys) <= _FEW_KEYS:
        firsts: dict[bytes, int] = {}
        for position, key in enumerate(np.ascontiguousarray(keys).view(f"V{8 * keys.shape[1]}").ravel().tolist()):
            firsts.setdefault(key, position)
        return np.fromiter(firsts.values(), np.int64, len(firsts))
    rows = np.empty(len(keys), np.int64)
    count = insert(empty_slots(len(keys)), np.empty_like(keys), 0, keys, rows)
    # Rows are handed out in order, so the highest row so far rises by one at each new key.
    return np.arange(count) if count == len(keys) else np.maximum.accumulate(rows).searchsorted(np.arange(count))
