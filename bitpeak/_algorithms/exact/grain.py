"""How finely a problem's scores differ, which says when a bound leaves no room for a better point."""

import math

import numpy as np

from bitpeak._base.arrays import Floats


class Grain:
    """If all weights are multiples of one unit, so are all differences of scores, and proofs are exact.

    Otherwise a point counts as better only by more than a millionth of the median weight, or half the smallest.
    """

    def __init__(self, magnitudes: Floats, constant: float) -> None:
        magnitudes = magnitudes if len(magnitudes) else np.ones(1)
        self._constant = constant
        # Every double is a 53-bit whole number times a power of two.
        fractions, exponents = np.frexp(magnitudes)
        digits = (fractions * 2**53).astype(np.int64)
        lowest_bits = digits & -digits
        unit = float(np.gcd.reduce(digits // lowest_bits) * np.ldexp(lowest_bits, exponents - 53).min())
        least = min(1e-6 * float(np.median(magnitudes)), float(magnitudes.min()) / 2)
        self._unit = unit if magnitudes.sum() < 2**52 * unit else 0.0
        self.tolerance = self._unit / 2 or least

    def rounded(self, bound: float) -> float:
        """The highest score that can occur up to `bound`."""
        if not self._unit or not math.isfinite(bound):
            return bound
        units = (bound - self._constant) / self._unit
        return self._constant + self._unit * math.floor(units + 1e-3)  # A bound may be a hair too low from rounding.
