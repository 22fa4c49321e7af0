"""Many ridge-penalized logistic regressions at once, by Newton's method (the paper's appendix)."""

import numpy as np

from bitpeak._arrays import Array, Floats, Indices, Words
from bitpeak._families.sample import Sample
from bitpeak._families.vector_math import add_where, divide, magnitudes, multiply, rare_odds, total
from bitpeak._kernels.jit import kernel
from bitpeak._kernels.vectors import LANES, add, at_most, load, repeat, select, store, subtract

_MOST_ITERATIONS = 12
# Convergence is quadratic, so after a step this short the error is below the sampling noise.
_SHORT_STEP = 0.3
# A full step from far away overshoots to where the likelihood is flat.
_LONGEST_STEP = 2.0
# The intercept is all but free, so that the fit keeps the mean.
_INTERCEPT_PRECISION = 1e-3


def regress(
    sample: Sample, components: Indices, predictors: Array, starts: Floats, prior_variance: float
) -> tuple[Floats, Array]:
    """Regress each component on its row of predictors. Returns the coefficients and which rows converged.

    A row of coefficients is the intercept, followed by one slope for each predictor.
    """
    coefficients, converged = starts.copy(), np.zeros(len(components), bool)
    for _ in range(_MOST_ITERATIONS):
        if not len(rows := np.flatnonzero(~converged)):
            break
        width = 1 + (predictors[rows] >= 0).sum(axis=1).max()
        current = coefficients[rows, :width]
        gradients, curvatures = _derivatives(sample.bits, sample.count, components[rows], predictors[rows], current)
        precisions = np.r_[_INTERCEPT_PRECISION, np.full(width - 1, 1 / prior_variance)]
        curvatures += np.diag(precisions)
        steps = np.linalg.solve(curvatures, (gradients - precisions * current)[..., None])[..., 0]
        # The intercept's step is measured at the mean point, where it does not just make up for those of the slopes.
        at_mean = steps[:, 0] + (steps[:, 1:] * sample.means[predictors[rows, : width - 1]]).sum(axis=1)
        lengths = np.maximum(np.abs(at_mean), np.abs(steps[:, 1:]).max(axis=1))
        coefficients[rows, :width] += steps / np.maximum(1, lengths / _LONGEST_STEP)[:, None]
        converged[rows] = lengths < _SHORT_STEP
    return coefficients, converged


@kernel
def _derivatives(
    bits: Words, count: int, components: Indices, predictors: Array, coefficients: Floats
) -> tuple[Floats, Floats]:
    """The gradient Z'(y - p) and the negated Hessian Z' diag(p (1 - p)) Z of each log-likelihood."""
    (rows, width), tiles = coefficients.shape, bits.shape[1]
    gradients, curvatures = np.zeros((rows, width)), np.zeros((rows, width, width))
    residuals, variances = np.empty(tiles * LANES, np.float32), np.empty(tiles * LANES, np.float32)
    design = np.empty((width, tiles), np.uint64)
    for tile in range(tiles):
        design[0, tile] = ~np.uint64(0) >> np.uint64(max(0, (tile + 1) * LANES - count))
    zeros, ones = repeat(0, residuals), repeat(1, residuals)
    for row in range(rows):
        used = 1
        while used < width and predictors[row, used - 1] >= 0:
            for tile in range(tiles):
                design[used, tile] = bits[predictors[row, used - 1], tile]
            used += 1
        for tile in range(tiles):
            logits = zeros
            for a in range(used):
                logits = add_where(design[a, tile], logits, repeat(coefficients[row, a], zeros))
            odds = rare_odds(magnitudes(logits))
            rare = divide(odds, add(ones, odds))
            chances = select(at_most(logits, zeros), rare, subtract(ones, rare))
            store(residuals, tile * LANES, subtract(select(bits[components[row], tile], ones, zeros), chances))
            store(variances, tile * LANES, multiply(rare, subtract(ones, rare)))
        for a in range(used):
            sums = zeros
            for tile in range(tiles):
                sums = add_where(design[a, tile], sums, load(residuals, tile * LANES))
            gradients[row, a] = total(sums)
            for b in range(a + 1):
                sums = zeros
                for tile in range(tiles):
                    sums = add_where(design[a, tile] & design[b, tile], sums, load(variances, tile * LANES))
                curvatures[row, a, b] = curvatures[row, b, a] = total(sums)
    return gradients, curvatures
