"""The narrowest numbers that a search can work in.

Multiples of a common unit become exact integers, in a type that no field can overflow. Other coefficients of a large
problem are rounded to integers if that keeps them well apart. Everything else stays in doubles. Whatever the search
works in, reported values come from the problem itself.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bitpeak._algorithms.quadratic.form import Building, pieces
from bitpeak._base.arrays import Array, Floats
from bitpeak._jit.compiler import kernel

# The sample only proposes a unit, which all coefficients must then bear out, and judges rounding.
_SAMPLE = 64
# Rounding must keep different coefficients apart, and move a typical one by about a thousandth at most.
_UNITS_IN_A_GAP, _UNITS_IN_A_TYPICAL_COUPLING = 8, 400
# Up to here even doubles fit the cache, and a search finds the very optimum, which rounding might hide.
LARGEST_UNROUNDED_SIZE = 256
# The types of couplings and of fields that each walk has kernels for, besides doubles.
CHAIN_TYPES = ((np.int16, np.int16), (np.int16, np.int32), (np.int32, np.int32))
LANE_TYPES = ((np.int8, np.int8), (np.int16, np.int16), (np.int32, np.int32))
_LARGEST = {np.int8: 2**7 - 1, np.int16: 2**15 - 1, np.int32: 2**31 - 1}


@dataclass(frozen=True)
class Precision:
    unit: float
    couplings: Any
    fields: Any

    @property
    def is_float(self) -> bool:
        return self.fields is np.float64

    @cached_property
    def ceiling(self) -> float:
        """No field and no noise is larger. One more marks a variable that must not flip."""
        return 1e305 if self.is_float else float(_LARGEST[self.fields] - 1)

    @property
    def barrier(self) -> float:
        return math.inf if self.is_float else self.ceiling + 1

    def scaled(self, values: Floats, dtype: Any) -> Array:
        return values if self.is_float else np.rint(values / self.unit).astype(dtype)


@dataclass(frozen=True)
class Range:
    """What a precision must cope with."""

    size: int
    largest_coupling: float
    largest_field: float
    unit: float | None
    """What every coefficient is a multiple of."""
    gap: float
    """How close the values of different coefficients commonly are."""
    typical: float

    def precision(self, *choices: tuple[Any, Any]) -> Precision:
        """The first pair of types, for couplings and for fields, that is exact, or else close enough."""
        for couplings, fields in choices:
            if self.unit and self.fits(couplings, fields):
                return Precision(self.unit, couplings, fields)
        for couplings, fields in choices if self.size > LARGEST_UNROUNDED_SIZE else ():
            # Each coupling of a field may be rounded up by half a unit.
            finest = self._finest_unit(couplings, fields, self.size if fields is np.int32 else self.size**0.5)
            if 0 < finest <= min(self.gap / _UNITS_IN_A_GAP, self.typical / _UNITS_IN_A_TYPICAL_COUPLING):
                # A weight that most couplings share stays exact, so that their errors cannot add up.
                return Precision(self.typical / math.floor(self.typical / finest), couplings, fields)
        return Precision(1.0, np.float64, np.float64)

    def fits(self, couplings: Any, fields: Any) -> bool:
        return self.unit is not None and self._finest_unit(couplings, fields, 0) <= self.unit

    def _finest_unit(self, couplings: Any, fields: Any, spare: float) -> float:
        room = _LARGEST[fields] - 1 - spare
        return (
            max(self.largest_coupling / (_LARGEST[couplings] - 1), self.largest_field / room) if room > 0 else math.inf
        )


def measure(weights: Array, factor: float, linear: Floats, largest: tuple[float, float]) -> Building[Range]:
    """The range of the couplings `factor` times `weights`, given the `largest` coupling and field."""
    is_small = len(linear) <= LARGEST_UNROUNDED_SIZE
    if is_small and weights.dtype.kind == "i" and largest[1] < _LARGEST[np.int16] - 1 and not (linear % 1).any():
        return Range(len(linear), *largest, 1.0, 0.0, 0.0)
    couplings, diagonal = abs(factor) * _sample(weights), _sample(linear)
    unit = _common_unit(np.concatenate([couplings, diagonal]))
    for values, scale in ((linear, 1.0), (weights, abs(factor))):
        if unit and values.dtype.kind == "i" and scale % unit == 0:
            continue
        for piece in pieces(len(values)):
            if not unit:
                break
            if not _are_whole(values[piece], scale / unit):
                unit = _common_unit(np.append(np.abs(values[piece] * scale), unit))
            yield
    if is_small:
        return Range(len(linear), *largest, unit, 0.0, 0.0)
    typical = float(np.sort(couplings)[len(couplings) // 2]) if len(couplings) else 0.0
    return Range(len(linear), *largest, unit, min(_gap(couplings), _gap(diagonal) * _SAMPLE), typical)


@kernel(_nrt=False)
def _are_whole(values: Array, scale: float) -> bool:
    fractions = 0
    for k in range(len(values)):
        fractions += np.rint(values[k] * scale) != values[k] * scale
    return fractions == 0


def _sample(values: Array) -> Floats:
    """The sizes of some entries that are not zero, from all over the array."""
    spread = values[np.arange(16 * _SAMPLE) * 2654435761 % len(values)] if len(values) > 16 * _SAMPLE else values
    return np.abs(spread[spread != 0][:_SAMPLE].astype(np.float64))


def _common_unit(sizes: Floats) -> float | None:
    """The greatest common divisor, unless it is too fine for any integer type."""
    if not len(sizes):
        return 1.0
    exponent = math.frexp(sizes.max())[1] - 40
    whole = np.ldexp(sizes, -exponent)
    if exponent < -900 or not np.array_equal(np.rint(whole), whole):
        return None
    return math.ldexp(int(np.gcd.reduce(whole.astype(np.int64))), exponent)


def _gap(sizes: Floats) -> float:
    gaps = np.diff(np.sort(sizes))
    gaps = np.sort(gaps[gaps > 0])
    return float(gaps[len(gaps) // 4]) if len(gaps) else math.inf
