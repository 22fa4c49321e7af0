"""Ridge-penalized logistic regressions by Newton's method (the paper's appendix)."""

import math

import numpy as np

from bitpeak._algorithms.particles.families.chain_rule import cut_off, odds_of
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import Array, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._jit.spin_lock import acquire, release
from bitpeak._jit.vectors import (
    LANES,
    add,
    add_where,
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
# The slopes have a Gaussian prior, which keeps them finite where the particles are completely separated.
_PRIOR_VARIANCE, _CAUTIOUS_VARIANCE = 9.0, 1.0


def regress(
    sample: TrainingSet, components: Indices, slopes: Links, intercepts: Floats, old: Links, lock: Indices
) -> Floats:
    """Regress each component on its partners in `slopes`. Writes their values, and returns the new intercepts.

    Newton's method starts from the last fit. Where it fails, it starts afresh with a stronger prior and half as many
    predictors. Where that fails too, the component becomes independent, so that at least its mean is right.
    """
    particles, last = (sample.bits, sample.inner_means, sample.count), (intercepts, old.partners, old.values)
    width, tiles, fitted = slopes.partners.shape[1] + 1, sample.bits.shape[1], np.empty(len(components))
    room = np.empty(2 * tiles * LANES, np.float32), np.empty(width), np.empty((width, width))
    scratch = np.empty((width, tiles), np.uint64), np.empty(width), room
    _regress(particles, components, slopes.partners, slopes.values, fitted, last, scratch, _MOST_ITERATIONS, lock)
    return fitted


@kernel(_nrt=False)
def _regress(
    particles: tuple[Words, Floats, int],
    components: Indices,
    predictors: Array,
    slopes: Floats,
    intercepts: Floats,
    last: tuple[Floats, Array, Floats],
    scratch: tuple[Words, Floats, tuple[Array, Floats, Floats]],
    iterations: int,
    lock: Indices,
) -> None:
    release(lock)
    (bits, means, count), (old_intercepts, old_partners, old_slopes) = particles, last
    design, fit, room = scratch
    width, tiles = design.shape
    for tile in range(tiles):
        design[0, tile] = ~np.uint64(0) >> np.uint64(max(0, (tile + 1) * LANES - count))
    for row, i in enumerate(components):
        partners, used, fit[0] = predictors[row], 1, old_intercepts[row]
        while used < width and partners[used - 1] >= 0:
            for tile in range(tiles):
                design[used, tile] = bits[partners[used - 1], tile]
            fit[used], used = 0.0, used + 1
        for slot in range(width - 1):
            if old_partners[row, slot] < 0:
                break
            a = 1
            while a < used and partners[a - 1] != old_partners[row, slot]:
                a += 1
            # A predictor that is gone leaves its mean effect to the intercept.
            fit[a % used] += old_slopes[row, slot] * (1.0 if a < used else means[old_partners[row, slot]])
        variance = _PRIOR_VARIANCE
        while used == 1 or not _converges(design, bits[i], means, partners, fit[:used], variance, iterations, room):
            for a in range(used):
                fit[a] = 0.0 if a else math.log(means[i] / (1 - means[i]))
            used = min(used, 1 + width // 2) if variance == _PRIOR_VARIANCE else 1
            variance = _CAUTIOUS_VARIANCE
            if used == 1:
                break
        intercepts[row] = fit[0]
        for a in range(1, width):
            partners[a - 1], slopes[row, a - 1] = (partners[a - 1], fit[a]) if a < used else (-1, 0.0)
    acquire(lock)


@subkernel
def _converges(
    design: Words,
    response: Words,
    means: Floats,
    partners: Array,
    fit: Floats,
    variance: float,
    iterations: int,
    room: tuple[Array, Floats, Floats],
) -> bool:
    """Newton's method on `fit`, which is the intercept followed by one slope for each partner."""
    vectors, step, curvature = room
    for _ in range(iterations):
        _derivatives(design, response, fit, vectors, step, curvature)
        for a in range(len(fit)):
            precision = 1 / variance if a else _INTERCEPT_PRECISION
            step[a] -= precision * fit[a]
            curvature[a, a] += precision
        if not _solve(curvature, step[: len(fit)]):
            break
        # The intercept's step is measured at the mean point, where it does not just make up for the slopes'.
        at_mean, length = step[0], 0.0
        for a in range(1, len(fit)):
            at_mean, length = at_mean + step[a] * means[partners[a - 1]], max(length, abs(step[a]))
        length = max(length, abs(at_mean))
        for a in range(len(fit)):
            fit[a] += step[a] / max(1.0, length / _LONGEST_STEP)
        if length < _SHORT_STEP:
            return True
    return False


@subkernel
def _derivatives(
    design: Words, response: Words, coefficients: Floats, room: Array, gradient: Floats, curvature: Floats
) -> None:
    """Write the log-likelihood's gradient Z'(y - p), and the lower half of its negated Hessian Z' diag(p (1 - p)) Z."""
    zeros, ones, tiles = repeat(0, room), repeat(1, room), len(response)
    residuals, variances = room[: tiles * LANES], room[tiles * LANES :]
    for a in range(len(coefficients)):
        gradient[a] = odds_of(coefficients[a])
    for tile in range(tiles):
        odds = repeat(gradient[0], room)
        for a in range(1, len(coefficients)):
            odds = select(design[a, tile], multiply(odds, repeat(gradient[a], room)), odds)
        odds = cut_off(odds)
        against = divide(ones, add(ones, odds))
        chances = multiply(odds, against)
        store(residuals, tile * LANES, select(response[tile], against, subtract(zeros, chances)))
        store(variances, tile * LANES, multiply(chances, against))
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
