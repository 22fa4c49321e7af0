"""What flipping each bit gained before, and how far that can be trusted somewhere else.

A bit's *slope* is the score with the bit set minus the score with it cleared. It is remembered at a few points, its
*contexts*. At a new point the slope is expected to be that of the nearest context, with a variance that adds up
the *links* to the bits that differ. The links are learned from the errors, so they come to show which bits interact.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bitpeak._arrays import Floats, Indices, Words
from bitpeak._kernels.jit import kernel

_LEARNING_RATE = 0.2
_DECAY_IF_UNCHANGED = 0.5
_WEAKEST_LINK, _STRONGEST_LINK = 1e-6, 1e30
_TOLERANCE = 1e-7
_UNIT_STEP = 1.02

inner = kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""For kernels that only other kernels call, and that allocate nothing."""


class Memory(NamedTuple):
    contexts: Words
    slopes: Floats
    counts: Indices
    links: Floats
    unit: Floats
    """One number: a running median of the size of a gain. Links are in its square, so any scale will do."""
    knobs: Floats


@inner
def flip(point: Words, bit: int) -> None:
    point[bit >> 6] ^= np.uint64(1) << np.uint64(bit & 63)


@inner
def value_of(point: Words, bit: int) -> int:
    return np.int64(point[bit >> 6] >> np.uint64(bit & 63)) & 1


@inner
def _nearest(memory: Memory, point: Words, bit: int) -> tuple[int, int, float]:
    move = 2 * bit + value_of(point, bit) * np.int64(memory.knobs[0])
    nearest, least = -1, np.inf
    for slot in range(min(memory.counts[move], memory.slopes.shape[1])):
        distance = 0.0
        for word in range(len(point)):
            differing = memory.contexts[move, slot, word] ^ point[word]
            while differing and distance < least:
                distance += memory.links[move, 64 * word + np.int64(trailing_zeros(differing))]
                differing &= differing - np.uint64(1)
        if distance < least:
            nearest, least = slot, distance
    return move, nearest, least


@inner
def forecast(memory: Memory, point: Words, bit: int) -> tuple[float, float]:
    """How urgent it is to try a flip, and the chance that it gains.

    Flips that were never tried come first, then those that should gain, by their gain, then the rest.
    """
    move, slot, variance = _nearest(memory, point, bit)
    if slot < 0:
        return 1e30, 0.5
    gain = memory.slopes[move, slot] * (1 - 2 * value_of(point, bit)) / memory.unit[0]
    deviation = math.sqrt(variance + _WEAKEST_LINK)
    chance = 1 / (1 + math.exp(-1.7 * gain / deviation))  # Close to a normal distribution, with longer tails.
    return gain if gain >= 0 else -1 / (deviation * chance + 1e-30), chance


@inner
def remember(memory: Memory, point: Words, bit: int, gain: float) -> None:
    slope = gain * (1 - 2 * value_of(point, bit))
    move, slot, variance = _nearest(memory, point, bit)
    error = np.inf if slot < 0 else abs(slope - memory.slopes[move, slot]) / memory.unit[0]
    if slot >= 0 and variance > 0:
        factor = _DECAY_IF_UNCHANGED if error < _TOLERANCE else 1 + _LEARNING_RATE * (error * error / variance - 1)
        for word in range(len(point)):
            differing = memory.contexts[move, slot, word] ^ point[word]
            while differing:
                other = 64 * word + np.int64(trailing_zeros(differing))
                differing &= differing - np.uint64(1)
                if other != bit:
                    link = min(_STRONGEST_LINK, max(_WEAKEST_LINK, memory.links[move, other] * factor))
                    memory.links[move, other] = link
                    back = 2 * other + value_of(point, other) * np.int64(memory.knobs[0])
                    memory.links[back, bit] += memory.knobs[1] * (link - memory.links[back, bit])
    if error >= _TOLERANCE:  # An unchanged slope takes the old one's place, so that the memory stays varied.
        slot = memory.counts[move] % memory.slopes.shape[1]
        memory.counts[move] += 1
    for word in range(len(point)):
        memory.contexts[move, slot, word] = point[word]
    memory.slopes[move, slot] = slope


@inner
def adapt_unit(memory: Memory, gain: float) -> None:
    if gain != 0:
        memory.unit[0] *= _UNIT_STEP if abs(gain) > memory.unit[0] else 1 / _UNIT_STEP
