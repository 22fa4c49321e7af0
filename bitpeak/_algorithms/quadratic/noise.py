"""Metropolis without `exp`: a flip is accepted if its loss is at most the temperature times an exponential variate."""

from typing import Any, NamedTuple

import numpy as np

from bitpeak._algorithms.quadratic.precision import Precision
from bitpeak._base.arrays import Array, Floats
from bitpeak._jit.compiler import subkernel
from bitpeak._jit.vectors import LANES

# The table fits the first-level cache, and its largest variate, 9, is as rare as a loss that matters.
_BITS = 12
_COUNT = 2**_BITS + LANES
# Evenly spaced quantiles in a scrambled order. Kernels read a vector of them from a random position.
_VARIATES = -np.log((np.random.default_rng(0).permutation(_COUNT) + 0.5) / _COUNT)


class Heat(NamedTuple):
    """The temperatures that one call of a kernel goes through, and room for the noise at one of them."""

    temperatures: Floats
    variates: Floats
    ceiling: float
    noise: Array


def heat_of(temperatures: Floats, precision: Precision) -> Heat:
    return Heat(temperatures / precision.unit, _VARIATES, precision.ceiling, np.empty(_COUNT, precision.fields))


@subkernel
def fill_noise(heat: Heat, level: int) -> None:
    temperature = heat.temperatures[level]
    for k in range(len(heat.noise)):
        heat.noise[k] = min(temperature * heat.variates[k], heat.ceiling)


@subkernel
def advanced(random: np.uint64) -> np.uint64:
    """The next state of Knuth's linear congruential generator, whose high bits are the good ones."""
    return random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@subkernel
def position(random: np.uint64) -> np.uint64:
    return random >> np.uint64(64 - _BITS)


@subkernel
def below(random: np.uint64, count: int) -> Any:
    return np.int64((random >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))
