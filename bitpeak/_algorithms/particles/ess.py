"""The effective sample size, and the step that lowers it by a given ratio (section 2.1 of the paper)."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import brentq

from bitpeak._base.arrays import Floats
from bitpeak._jit.compiler import kernel


def normalized(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


@kernel(_nrt=False, fastmath={"reassoc"})
def effective_sample_size(weights: Floats) -> float:
    """From 1 / n, where one particle has all the weight, to 1, where all weigh the same."""
    total = squares = 0.0
    for k in range(len(weights)):
        total, squares = total + weights[k], squares + weights[k] ** 2
    return total**2 / (len(weights) * squares)


def step_length(log_weights: Callable[[float], Floats], ratio: float, ladder: tuple[float, ...]) -> float:
    """The step whose weights have the effective sample size `ratio`, or the end of the ladder that comes closest.

    The ladder is a rising row of steps to try; a good guess between its ends saves time. Steps span many orders of
    magnitude, so the search runs over their logarithm. The loss of sample size grows as the square of a short step, so
    its logarithm is all but a straight line, on which the root takes few tries.
    """

    @cache
    def excess(log_step: float) -> float:
        exponents = log_weights(math.exp(log_step))
        loss = -math.log(effective_sample_size(np.exp(exponents - exponents.max())))
        return math.log(-math.log(ratio) / max(loss, 1e-300))

    rungs = [math.log(step) for step in ladder]
    high = bisect_left(rungs, True, key=lambda rung: excess(rung) < 0)
    if high in (0, len(rungs)):
        return ladder[-1 if high else 0]
    return math.exp(brentq(excess, rungs[high - 1], rungs[high], xtol=1e-5))
