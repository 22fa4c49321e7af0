"""The effective sample size, and the step that lowers it by a given ratio (section 2.1 of the paper)."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from bitpeak._arrays import Floats


def normalized(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def effective_sample_size(weights: Floats) -> float:
    """From 1 / n, where one particle has all the weight, to 1, where all weigh the same."""
    return float(1 / (len(weights) * (weights @ weights)))


def step_length(log_weights: Callable[[float], Floats], ratio: float, shortest: float, longest: float) -> float:
    """The step whose weights have the effective sample size `ratio`, or the end of the range that comes closest.

    Steps span many orders of magnitude, so the search runs over their logarithm. The loss of sample size grows as the
    square of a short step, so its logarithm is all but a straight line, on which the root takes few tries.
    """

    def excess(log_step: float) -> float:
        loss = -math.log(effective_sample_size(normalized(log_weights(math.exp(log_step)))))
        return math.log(-math.log(ratio) / max(loss, 1e-300))

    low, high = math.log(shortest), math.log(longest)
    if excess(high) >= 0:
        return longest
    if excess(low) <= 0:
        return shortest
    return math.exp(brentq(excess, low, high, xtol=1e-7))
