"""A Gaussian process on bits, whose kernel is exp(-weighted Hamming distance)."""

import numpy as np
from scipy.linalg import blas, lapack

from bitpeak._base.arrays import Floats
from bitpeak._base.state import Stateful

# All four are logarithms. The priors are normal around zero, that of the total rate with a spread of 1.
_RELEVANCE_SPREAD = 0.7
_HIGHEST_TOTAL_RATE = np.log(8)
_LEAST_NOISE = np.log(1e-5)
_LONGEST_STEP = 0.3


class GaussianProcess:
    """The posterior given `targets` at points written as signs (-1 or 1).

    `rates` has each bit's weight in the distance, and `noise` is relative to the signal's variance. The constant mean
    and that variance take their most likely values.
    """

    def __init__(self, signs: Floats, targets: Floats, rates: Floats, noise: float) -> None:
        self._signs, self._rates, self.noise = signs, rates, noise
        self._kernel = self.correlations(signs, signs)
        factor, _ = lapack.dpotrf(self._kernel + noise * np.eye(len(signs)), lower=True, overwrite_a=True)
        self._whitener, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
        ones, whitened = self._whitener.sum(axis=1), self._whitener @ targets
        self._mean = ones @ whitened / (ones @ ones)
        residuals = whitened - self._mean * ones
        self.variance = max(residuals @ residuals / len(targets), 1e-12)
        self._weights = residuals @ self._whitener
        self.fitted = targets - self.noise * self._weights

    def correlations(self, first: Floats, second: Floats) -> Floats:
        return np.exp((first * (self._rates / 2)) @ second.T - self._rates.sum() / 2)

    def slopes(self) -> tuple[Floats, float]:
        """The log-likelihood's derivatives by the logarithm of each rate, and by that of the noise."""
        lower, _ = lapack.dlauum(self._whitener, lower=True)
        surprise = np.outer(self._weights / self.variance, self._weights) - lower - lower.T
        surprise[np.diag_indices(len(lower))] += lower.diagonal()
        by_noise = self.noise * surprise.trace() / 2
        surprise *= self._kernel
        agreement = ((surprise @ self._signs) * self._signs).sum(axis=0)
        return self._rates * (agreement - surprise.sum()) / 4, by_noise

    def predict(self, signs: Floats) -> tuple[Floats, Floats]:
        """The means at some points, and a matrix whose rows' products are the correlation that the data explain."""
        correlations = self.correlations(signs, self._signs)
        return self._mean + correlations @ self._weights, blas.dtrmm(1.0, self._whitener, correlations.T, lower=True).T

    def flip_gains(self, point: Floats) -> Floats:
        """How the mean changes when each bit of a point is flipped."""
        terms = self.correlations(point, self._signs) * self._weights
        return (np.cosh(self._rates) - 1) * terms.sum() - np.sinh(self._rates) * point * (terms @ self._signs)


class Hyperparameters(Stateful):
    """The kernel's rates and noise, as logarithms. Each round moves them one step towards the most probable."""

    stored = "total_rate relevance noise"

    def __init__(self, size: int) -> None:
        self.total_rate = 0.0
        self.relevance = np.zeros(size)
        self.noise = np.log(1e-3)

    def values(self) -> tuple[Floats, float]:
        return np.exp(self.total_rate + self.relevance) / len(self.relevance), np.exp(self.noise)

    def learn(self, model: GaussianProcess) -> None:
        by_rate, by_noise = model.slopes()
        self.total_rate = min(
            self.total_rate + float(_step(0.1 * (by_rate.sum() - self.total_rate))), _HIGHEST_TOTAL_RATE
        )
        self.relevance = self.relevance + _step(0.15 * (by_rate - self.relevance / _RELEVANCE_SPREAD**2))
        self.noise = min(max(self.noise + _step(0.1 * by_noise), _LEAST_NOISE), 0.0)


def _step(proposed: Floats | float) -> Floats:
    return np.minimum(np.maximum(proposed, -_LONGEST_STEP), _LONGEST_STEP)
