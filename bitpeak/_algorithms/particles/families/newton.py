"""Ridge-penalized logistic regressions by Newton's method (the paper's appendix)."""

import numpy as np

from bitpeak._algorithms.particles.families.log_odds import magnitudes, rare_odds
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.vectors import (
    LANES,
    add,
    add_where,
    at_most,
    divide,
    load,
    multiply,
    repeat,
    select,
    store,
    subtract,
    total,
)

# Enough of the longest steps to cross the whole range of log-odds.
_MOST_ITERATIONS = 12
# Convergence is quadratic, so after a step this short the error is below the sampling noise.
_SHORT_STEP = 0.3
# A full step from far away overshoots to where the likelihood is flat.
_LONGEST_STEP = 2.0
# The intercept is all but free, so that the fit keeps the mean.
_INTERCEPT_PRECISION = 1e-3


def regress(
    sample: TrainingSet, components: Indices, predictors: Array, starts: Floats, prior_variance: float
) -> tuple[Floats, Array]:
    """Regress each component on its row of predictors. Returns the coefficients, and which rows converged.

    A row of coefficients is the intercept, followed by one slope for each predictor.
    """
    coefficients, particles = starts.copy(), (sample.bits, sample.means, sample.count)
    converged = _regress(particles, components, predictors, coefficients, 1 / prior_variance, _MOST_ITERATIONS)
    return coefficients, converged


@kernel
def _regress(
    particles: tuple[Words, Floats, int],
    components: Indices,
    predictors: Array,
    coefficients: Floats,
    precision: float,
    iterations: int,
) -> Array:
    (bits, means, count), (rows, width) = particles, coefficients.shape
    converged, tiles = np.empty(rows, np.bool_), bits.shape[1]
    design, room = np.empty((width, tiles), np.uint64), np.empty(2 * tiles * LANES, np.float32)
    step, curvature = np.empty(width), np.empty((width, width))
    for tile in range(tiles):
        design[0, tile] = ~np.uint64(0) >> np.uint64(max(0, (tile + 1) * LANES - count))
    for row in range(rows):
        used = 1
        while used < width and predictors[row, used - 1] >= 0:
            for tile in range(tiles):
                design[used, tile] = bits[predictors[row, used - 1], tile]
            used += 1
        current, converged[row] = coefficients[row, :used], False
        for _ in range(iterations):
            _derivatives(design, bits[components[row]], current, room, step, curvature)
            for a in range(used):
                step[a] -= (precision if a else _INTERCEPT_PRECISION) * current[a]
                curvature[a, a] += precision if a else _INTERCEPT_PRECISION
            if not _solve(curvature, step[:used]):
                break
            # The intercept's step is measured at the mean point, where it does not just make up for the slopes'.
            at_mean, length = step[0], 0.0
            for a in range(1, used):
                at_mean, length = at_mean + step[a] * means[predictors[row, a - 1]], max(length, abs(step[a]))
            length = max(length, abs(at_mean))
            for a in range(used):
                current[a] += step[a] / max(1.0, length / _LONGEST_STEP)
            if length < _SHORT_STEP:
                converged[row] = True
                break
    return converged


@subkernel
def _derivatives(
    design: Words, response: Words, coefficients: Floats, room: Array, gradient: Floats, curvature: Floats
) -> None:
    """Write the log-likelihood's gradient Z'(y - p), and the lower half of its negated Hessian Z' diag(p (1 - p)) Z."""
    zeros, ones, tiles = repeat(0, room), repeat(1, room), len(response)
    residuals, variances = room[: tiles * LANES], room[tiles * LANES :]
    for tile in range(tiles):
        logits = zeros
        for a in range(len(coefficients)):
            logits = add_where(design[a, tile], logits, repeat(coefficients[a], zeros))
        odds = rare_odds(magnitudes(logits))
        rare = divide(odds, add(ones, odds))
        chances = select(at_most(logits, zeros), rare, subtract(ones, rare))
        store(residuals, tile * LANES, subtract(select(response[tile], ones, zeros), chances))
        store(variances, tile * LANES, multiply(rare, subtract(ones, rare)))
    for a in range(len(coefficients)):
        sums = zeros
        for tile in range(tiles):
            sums = add_where(design[a, tile], sums, load(residuals, tile * LANES))
        gradient[a] = total(sums)
        for b in range(a + 1):
            sums = zeros
            for tile in range(tiles):
                sums = add_where(design[a, tile] & design[b, tile], sums, load(variances, tile * LANES))
            curvature[a, b] = total(sums)


@subkernel
def _solve(lower: Floats, vector: Floats) -> bool:
    """Overwrite the vector with the solution, unless the symmetric matrix is not positive definite.

    For systems this small, a call to LAPACK costs several times as much as the elimination.
    """
    for a in range(len(vector)):
        if not lower[a, a] > 0:
            return False
        for b in range(a + 1, len(vector)):
            factor = lower[b, a] / lower[a, a]
            vector[b] -= factor * vector[a]
            for c in range(a + 1, b + 1):
                lower[b, c] -= factor * lower[c, a]
    for a in range(len(vector) - 1, -1, -1):
        for b in range(a + 1, len(vector)):
            vector[a] -= lower[b, a] * vector[b]
        vector[a] /= lower[a, a]
    return True
