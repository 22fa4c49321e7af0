"""The standard bivariate normal distribution, and the correlation at which it reaches a given probability."""

import numpy as np
from scipy.special import ndtr

from bitpeak._base.arrays import Floats

# The quadrature below loses its accuracy closer to -1 and 1.
LARGEST_CORRELATION = 0.995
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Far below the sampling noise of a correlation. Bisection alone would get there in 15 iterations.
_TOLERANCE, _MOST_ITERATIONS = 1e-4, 40


def density(a: Floats, b: Floats, correlation: Floats) -> Floats:
    rest = 1 - correlation**2
    return np.exp((2 * correlation * a * b - a**2 - b**2) / (2 * rest)) / (2 * np.pi * np.sqrt(rest))


def cdf(a: Floats, b: Floats, correlation: Floats) -> Floats:
    """P(U <= a, V <= b). Its derivative in the correlation is the density, which is integrated over the arcsine."""
    half_angle = np.arcsin(correlation) / 2
    sines = np.sin(half_angle[:, None] * (1 + _NODES))
    heights = np.exp((sines * (a * b)[:, None] - (a**2 + b**2)[:, None] / 2) / (1 - sines**2))
    return ndtr(a) * ndtr(b) + half_angle * (heights @ _WEIGHTS) / (2 * np.pi)


def correlation_for(a: Floats, b: Floats, probability: Floats, start: Floats) -> Floats:
    """Solve cdf(a, b, correlation) = probability by Newton's method, bisecting wherever a step leaves the bracket."""
    correlation = np.clip(start, -LARGEST_CORRELATION, LARGEST_CORRELATION)
    low, high = np.full(len(a), -LARGEST_CORRELATION), np.full(len(a), LARGEST_CORRELATION)
    left = np.arange(len(a))
    for _ in range(_MOST_ITERATIONS):
        if not len(left):
            break
        current = correlation[left]
        excess = cdf(a[left], b[left], current) - probability[left]
        low[left], high[left] = np.where(excess < 0, current, low[left]), np.where(excess < 0, high[left], current)
        newton = current - excess / np.maximum(density(a[left], b[left], current), 1e-300)
        is_inside = (low[left] <= newton) & (newton <= high[left])
        correlation[left] = np.where(is_inside, newton, (low[left] + high[left]) / 2)
        left = left[np.abs(correlation[left] - current) > _TOLERANCE]
    return correlation
