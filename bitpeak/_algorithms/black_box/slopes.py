"""What flipping each bit gained before, and how far that can be trusted somewhere else.

A bit's *slope* is the score with the bit set minus the score with it cleared. It is remembered at a few points, its
*contexts*. At a new point the slope is expected to be that of the nearest context, with a variance that adds up
the *links* to the bits that differ. The links are learned from the errors, so they come to show which bits interact.
One more link, to the number of ones, stands for capacities and counts, through which all bits interact alike.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import subkernel

# At first a bit is thought to interact with about four others, as in a grid, but with no idea which.
_LINKS_OF_A_BIT = 4.0
# One error is one draw of a variance, and moves it only part of the way. An unchanged slope is nearly a proof.
_LEARNING_RATE, _DECAY_IF_UNCHANGED = 0.4, 0.15
# Links are single floats, and must be able to recover from either end.
_WEAKEST_LINK, _STRONGEST_LINK = 1e-6, 1e30
# In units: slopes that differ by less differ only by rounding.
_TOLERANCE = 1e-7
# The running median follows a change of scale within about a hundred flips.
_UNIT_STEP = 1.02
# Above any gain, since those are capped, so that their squares fit in a link.
_NEVER_TRIED = 1e30
_FAILURE_IN_UNITS, _MOST_UNITS = 4.0, 1e12


class Slopes(NamedTuple):
    contexts: Words
    values: Floats
    counts: Indices
    links: Array
    unit: Floats
    """One number: a running median of the size of a gain. Links are in its square, so any scale will do."""


def no_slopes(size: int, contexts: int) -> Slopes:
    return Slopes(
        contexts=np.zeros((size, contexts, (size + 63) // 64), np.uint64),
        values=np.zeros((size, contexts)),
        counts=np.zeros(size, np.int64),
        links=(1 - np.eye(size, size + 1, dtype=np.float32)) * (_LINKS_OF_A_BIT / size),
        unit=np.zeros(1),
    )


@subkernel
def count_ones(word: np.uint64) -> int:
    count = 0
    while word:  # The compiler turns this loop into one instruction.
        word &= word - np.uint64(1)
        count += 1
    return count


@subkernel
def value_of(point: Words, bit: int) -> int:
    return np.int64(point[bit >> 6] >> np.uint64(bit & 63)) & 1  # type: ignore[return-value]


@subkernel
def copy(source: Words, target: Words) -> None:
    for word in range(len(source)):
        target[word] = source[word]


@subkernel
def in_units(gain: float, unit: float) -> float:
    """A failed point makes a gain infinite, which counts as merely large."""
    return math.copysign(min(abs(gain) / unit, _MOST_UNITS) if abs(gain) < np.inf else _FAILURE_IN_UNITS, gain)


@subkernel
def forecast(slopes: Slopes, point: Words, bit: int) -> tuple[float, float]:
    """How urgent it is to try a flip, and the chance that it gains.

    Flips that were never tried come first. Those that should gain follow, with that gain in units as their urgency.
    """
    slot, variance = _nearest(slopes, point, bit)
    if slot < 0:
        return _NEVER_TRIED, 0.5
    gain = in_units(slopes.values[bit, slot], slopes.unit[0]) * (1 - 2 * value_of(point, bit))
    deviation = math.sqrt(variance + _WEAKEST_LINK)
    chance = 1 / (1 + math.exp(-1.7 * gain / deviation))  # Close to a normal distribution, with longer tails.
    return gain if gain >= 0 else -1 / (deviation * chance + 1e-30), chance


@subkernel
def remember(slopes: Slopes, point: Words, bit: int, gain: float) -> None:
    slope, unit = gain * (1 - 2 * value_of(point, bit)), slopes.unit[0]
    slot, variance = _nearest(slopes, point, bit)
    error = np.inf if slot < 0 else abs(in_units(slope, unit) - in_units(slopes.values[bit, slot], unit))
    if slot >= 0 and variance > 0:
        factor = _DECAY_IF_UNCHANGED if error < _TOLERANCE else 1 + _LEARNING_RATE * (error * error / variance - 1)
        _scale_links(slopes.links, point, slopes.contexts[bit, slot], bit, factor)
    if error >= _TOLERANCE:  # An unchanged slope takes the old one's place, so that the memory stays varied.
        slot = slopes.counts[bit] % slopes.values.shape[1]
        slopes.counts[bit] += 1
    copy(point, slopes.contexts[bit, slot])
    slopes.values[bit, slot] = slope
    if 0 < abs(gain) < np.inf:
        slopes.unit[0] = min(unit * _UNIT_STEP, abs(gain)) if abs(gain) > unit else unit / _UNIT_STEP


@subkernel
def _nearest(slopes: Slopes, point: Words, bit: int) -> tuple[int, float]:
    """The slot of the bit's nearest context, or -1, and the sum of the links to the bits that differ there."""
    nearest, least = -1, np.inf
    for slot in range(min(slopes.counts[bit], slopes.values.shape[1])):
        context = slopes.contexts[bit, slot]
        distance = np.float64(slopes.links[bit, -1] * _count_difference(point, context, bit))
        for word in range(len(point)):
            differing = context[word] ^ point[word]
            while differing and distance < least:
                distance += slopes.links[bit, 64 * word + np.int64(trailing_zeros(differing))]
                differing &= differing - np.uint64(1)
        if distance < least:
            nearest, least = slot, distance
    return nearest, least


@subkernel
def _count_difference(point: Words, context: Words, bit: int) -> int:
    """By how many ones two points differ, apart from the bit."""
    surplus = value_of(context, bit) - value_of(point, bit)
    for word in range(len(point)):
        surplus += count_ones(point[word]) - count_ones(context[word])
    return abs(surplus)


@subkernel
def _scale_links(links: Array, point: Words, context: Words, bit: int, factor: float) -> None:
    if _count_difference(point, context, bit):
        links[bit, -1] = min(_STRONGEST_LINK, max(_WEAKEST_LINK, links[bit, -1] * factor))
    for word in range(len(point)):
        differing = context[word] ^ point[word]
        while differing:
            other = 64 * word + np.int64(trailing_zeros(differing))
            differing &= differing - np.uint64(1)
            if other != bit:
                links[bit, other] = min(_STRONGEST_LINK, max(_WEAKEST_LINK, links[bit, other] * factor))
                links[other, bit] = (links[other, bit] + links[bit, other]) / 2
