"""An open-addressing hash table over packed points. A slot holds a row of `words`, or -1."""

import numpy as np

from bitpeak._base.arrays import Indices, Words
from bitpeak._jit.compiler import kernel

# For so few a dict takes microseconds too, and a run that keeps the usual ten solutions then compiles no table.
_FEW_KEYS = 32


@kernel(inline="always")
def slot_of(slots: Indices, words: Words, key: Words) -> int:
    """The slot that holds `key`, or the empty one where it belongs."""
    mixed = np.uint64(0)
    for w in range(len(key)):
        mixed = (mixed ^ key[w]) * np.uint64(0x9E3779B97F4A7C15)
        mixed ^= mixed >> np.uint64(32)
    mixed *= np.uint64(0xBF58476D1CE4E5B9)
    slot = np.int64(mixed >> np.uint64(24)) & (len(slots) - 1)
    while slots[slot] >= 0:
        difference = np.uint64(0)
        for w in range(len(key)):
            difference |= words[slots[slot], w] ^ key[w]
        if difference == 0:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot  # type: ignore[return-value]


@kernel(_nrt=False)
def find(slots: Indices, words: Words, keys: Words, rows: Indices) -> None:
    """Write each key's row into `rows`, or -1."""
    for k in range(len(keys)):
        rows[k] = slots[slot_of(slots, words, keys[k])]


@kernel(_nrt=False)
def insert(slots: Indices, words: Words, count: int, keys: Words, rows: Indices) -> int:
    """Append the keys that are new to the first `count` words, write each key's row, and return the new count."""
    for k in range(len(keys)):
        slot = slot_of(slots, words, keys[k])
        if slots[slot] < 0:
            slots[slot] = count
            for w in range(keys.shape[1]):
                words[count, w] = keys[k, w]
            count += 1
        rows[k] = slots[slot]
    return count


def empty_slots(capacity: int) -> Indices:
    """Slots for `capacity` points: a power of two, at most half full."""
    return np.full(1 << (2 * capacity).bit_length(), -1, np.int64)


def first_of_each(keys: Words) -> Indices:
    """The position at which each distinct key first appears, in order."""
    if len(keys) <= _FEW_KEYS:
        firsts: dict[bytes, int] = {}
        for position, key in enumerate(keys):
            firsts.setdefault(key.tobytes(), position)
        return np.fromiter(firsts.values(), np.int64, len(firsts))
    rows = np.empty(len(keys), np.int64)
    count = insert(empty_slots(len(keys)), np.empty_like(keys), 0, keys, rows)
    # Rows are handed out in order, so the highest row so far rises by one at each new key.
    return np.arange(count) if count == len(keys) else np.maximum.accumulate(rows).searchsorted(np.arange(count))
