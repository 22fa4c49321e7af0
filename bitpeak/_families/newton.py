"""Many ridge-penalized logistic regressions at once, by Newton's method (the paper's appendix)."""

import numpy as np

from bitpeak._arrays import Array, Floats, Indices
from bitpeak._families.chain_rule import rare_odds
from bitpeak._families.lanes import Lanes, mask_of
from bitpeak._families.sample import Sample
from bitpeak._kernels.jit import kernel

_MOST_ITERATIONS = 12
# Convergence is quadratic, so after a step this short the error is below the sampling noise.
_SHORT_STEP = 0.3
# A full step from far away overshoots to where the likelihood is flat.
_LONGEST_STEP = 2.0
# The intercept is all but free, so that the fit keeps the mean.
_INTERCEPT_PRECISION = 1e-3
_TILE = 256
_ONE, _ZERO = np.float32(1), np.float32(0)


def regress(
    sample: Sample, components: Indices, predictors: Array, starts: Floats, prior_variance: float
) -> tuple[Floats, Array]:
    """Regress each component on its row of predictors, centred. Returns the coefficients and which rows converged.

    A row of coefficients is the log-odds at the mean point, followed by one slope for each predictor.
    """
    coefficients, converged = starts.copy(), np.zeros(len(components), bool)
    for _ in range(_MOST_ITERATIONS):
        if not len(rows := np.flatnonzero(~converged)):
            break
        width = 1 + (predictors[rows] >= 0).sum(axis=1).max()
        current = coefficients[rows, :width]
        gradients, curvatures = _derivatives(sample.lanes, sample.means, components[rows], predictors[rows], current)
        precisions = np.r_[_INTERCEPT_PRECISION, np.full(width - 1, 1 / prior_variance)]
        curvatures += np.diag(precisions)
        steps = np.linalg.solve(curvatures, (gradients - precisions * current)[..., None])[..., 0]
        lengths = np.abs(steps).max(axis=1)
        coefficients[rows, :width] += steps / np.maximum(1, lengths / _LONGEST_STEP)[:, None]
        converged[rows] = lengths < _SHORT_STEP
    return coefficients, converged


@kernel(fastmath=True)
def _derivatives(
    lanes: Lanes, means: Floats, components: Indices, predictors: Array, coefficients: Floats
) -> tuple[Floats, Floats]:
    """The gradient Z'(y - p) and the negated Hessian Z' diag(p (1 - p)) Z of each log-likelihood."""
    rows, width = coefficients.shape
    gradients, curvatures = np.zeros((rows, width)), np.zeros((rows, width, width))
    design = np.empty((width, _TILE), np.float32)
    logits, residuals = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    variances, weighted = np.empty(_TILE, np.float32), np.empty(_TILE, np.float32)
    for row in range(rows):
        for start in range(0, lanes.shape[1], _TILE):
            count, used = min(_TILE, lanes.shape[1] - start), 1
            for k in range(count):
                design[0, k], logits[k] = _ONE, coefficients[row, 0]
            while used < width and predictors[row, used - 1] >= 0:
                partner = predictors[row, used - 1]
                lane, mask = lanes[partner >> 5, start:], mask_of(partner)
                mean, slope = np.float32(means[partner]), np.float32(coefficients[row, used])
                for k in range(count):
                    centred = (_ONE if np.uint32(lane[k] & mask) else _ZERO) - mean
                    design[used, k] = centred
                    logits[k] += slope * centred
                used += 1
            lane, mask = lanes[components[row] >> 5, start:], mask_of(components[row])
            for k in range(count):
                odds = rare_odds(logits[k])
                rare = odds / (_ONE + odds)
                residuals[k] = (_ONE if np.uint32(lane[k] & mask) else _ZERO) - (_ONE - rare if logits[k] > 0 else rare)
                variances[k] = rare * (_ONE - rare)
            for a in range(used):
                total = _ZERO
                for k in range(count):
                    total += design[a, k] * residuals[k]
                    weighted[k] = design[a, k] * variances[k]
                gradients[row, a] += total
                for b in range(a + 1):
                    total = _ZERO
                    for k in range(count):
                        total += design[b, k] * weighted[k]
                    curvatures[row, a, b] += total
                    curvatures[row, b, a] = curvatures[row, a, b]
    return gradients, curvatures
