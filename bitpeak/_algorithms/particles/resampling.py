"""Ways to pick `count` particles so that each is expected `count` times its weight (section 2.2.1 of the paper).

Each takes weights that sum to 1, and returns rows in rising order.
"""

from collections.abc import Callable

import numpy as np

from bitpeak._base.arrays import Floats, Indices
from bitpeak._jit.compiler import kernel


def systematic(rng: np.random.Generator, weights: Floats, count: int) -> Indices:
    """One draw, repeated at even distances."""
    return _rows_at(weights, (np.arange(count) + rng.random()) / count)


def stratified(rng: np.random.Generator, weights: Floats, count: int) -> Indices:
    """One draw from each of `count` equal intervals."""
    return _rows_at(weights, (np.arange(count) + rng.random(count)) / count)


def multinomial(rng: np.random.Generator, weights: Floats, count: int) -> Indices:
    """Independent draws."""
    return _rows_at(weights, np.sort(rng.random(count)))


def residual(rng: np.random.Generator, weights: Floats, count: int) -> Indices:
    """The whole part of each expected number, and independent draws for the rest."""
    remainders, wholes = np.modf(count * weights)
    drawn = multinomial(rng, remainders / (remainders.sum() or 1), count - int(wholes.sum()))
    return np.repeat(np.arange(len(weights)), wholes.astype(np.int64) + np.bincount(drawn, minlength=len(weights)))


def _rows_at(weights: Floats, quantiles: Floats) -> Indices:
    _merge(weights, quantiles, rows := np.empty(len(quantiles), np.int64))
    return rows


@kernel(_nrt=False)
def _merge(weights: Floats, quantiles: Floats, rows: Indices) -> None:
    """The quantiles rise."""
    row, passed, last = 0, weights[0], len(weights) - 1
    # Rounding must not carry a quantile past the last particle that has any weight.
    while last and not weights[last]:
        last -= 1
    for k in range(len(quantiles)):
        while passed <= quantiles[k] and row < last:
            row += 1
            passed += weights[row]
        rows[k] = row


RESAMPLINGS: dict[str, Callable[[np.random.Generator, Floats, int], Indices]] = {
    "systematic": systematic,
    "stratified": stratified,
    "residual": residual,
    "multinomial": multinomial,
}
