"""Chances from log-odds, on vectors of 64 numbers."""

from typing import Any

from bitpeak._jit.compiler import subkernel
from bitpeak._jit.vectors import maximum, minimum, multiply, multiply_add, repeat, subtract

# Log-odds are cut off here, in sampling, in probabilities and in fitting alike: single precision ends near exp(-16).
LARGEST_LOGIT = 16.0


@subkernel
def magnitudes(logits: Any) -> Any:
    return minimum(maximum(logits, subtract(repeat(0, logits), logits)), repeat(LARGEST_LOGIT, logits))


@subkernel
def rare_odds(magnitude: Any) -> Any:
    """exp(-magnitude), the odds of the less likely value: a Taylor series for its 32nd root, squared five times."""
    t = multiply(magnitude, repeat(-1 / 32, magnitude))
    odds = repeat(1 / 720, t)
    for coefficient in (1 / 120, 1 / 24, 1 / 6, 1 / 2, 1.0, 1.0):
        odds = multiply_add(odds, t, repeat(coefficient, t))
    for _ in range(5):
        odds = multiply(odds, odds)
    return odds
