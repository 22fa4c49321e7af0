"""A Gaussian process whose kernel is exp(-weighted squared distance): on bits and categories, the heat kernel."""

import numpy as np
from scipy.linalg import blas, lapack

from bitpeak._base.arrays import Floats, Indices
from bitpeak._base.state import Stateful

# All of these are logarithms. The priors are normal around zero.
_RELEVANCE_SPREAD = 0.7
_RATE_SPREAD = 1.0
_HIGHEST_TOTAL_RATE = np.log(8)
_LEAST_NOISE = np.log(1e-8)
_LONGEST_STEP = 0.3


def correlations(first: Floats, second: Floats, rates: Floats) -> Floats:
    weighted = first * rates
    exponents = (2 * weighted) @ second.T
    exponents -= np.einsum("ij,ij->i", weighted, first)[:, None]
    exponents -= np.square(second) @ rates
    return np.exp(exponents, out=exponents)


class GaussianProcess:
    """A process that is observed at rows of `inputs`. `fit` gives it the targets there.

    `rates` has each column's weight in the distance, and `noise` is relative to the signal's variance. The constant
    mean and that variance take their most likely values.
    """

    def __init__(self, inputs: Floats, rates: Floats, noise: float) -> None:
        self.inputs, self.rates, self.noise = inputs, rates, noise
        self._kernel, failure = correlations(inputs, inputs, rates), 1
        while failure:
            matrix = self._kernel.copy()
            matrix.flat[:: len(matrix) + 1] += self.noise
            factor, failure = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
            self.noise *= 100 if failure else 1
        self._whitener, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
        self._ones = self._whitener.sum(axis=1)
        self._scaled, self._lengths = (2 * inputs * rates).T.copy(), np.square(inputs) @ rates

    def fit(self, targets: Floats) -> float:
        """Returns the log-likelihood, up to a term that is the same for all targets."""
        whitened = self._whitener @ targets
        self.mean = self._ones @ whitened / (self._ones @ self._ones)
        residuals = whitened - self.mean * self._ones
        self.variance = max(residuals @ residuals / len(targets), 1e-12)
        self.weights = residuals @ self._whitener
        self.fitted = targets - self.noise * self.weights
        return -len(targets) / 2 * np.log(self.variance)

    def slopes(self) -> tuple[Floats, float]:
        """The log-likelihood's derivatives by the logarithm of each rate, and by that of the noise."""
        lower, _ = lapack.dlauum(self._whitener, lower=True)
        surprise = np.outer(self.weights / self.variance, self.weights) - lower - lower.T
        surprise.flat[:: len(lower) + 1] += lower.diagonal()
        by_noise = self.noise * surprise.trace() / 2
        surprise *= self._kernel
        together = np.einsum("ij,ij->j", surprise @ self.inputs, self.inputs)
        return self.rates * (together - surprise.sum(axis=0) @ np.square(self.inputs)), by_noise

    def correlations_with(self, inputs: Floats) -> Floats:
        exponents = inputs @ self._scaled
        exponents -= self._lengths
        exponents -= (np.square(inputs) @ self.rates)[:, None]
        return np.exp(exponents, out=exponents)

    def predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        """The means at some inputs, and a matrix whose rows' products are the correlation that the data explain."""
        cross = self.correlations_with(inputs)
        return self.mean + cross @ self.weights, blas.dtrmm(
            1.0, self._whitener, cross.T, lower=True, overwrite_b=True
        ).T


class Hyperparameters(Stateful):
    """The kernel's rates and noise, as logarithms. Each round moves them one step towards the most probable."""

    stored = "total_rate relevance noise"

    def __init__(self, variables: int) -> None:
        self.total_rate = 0.0
        self.relevance = np.zeros(variables)
        self.noise = np.log(1e-3)

    def values(self, owners: Indices, variables: int) -> tuple[Floats, float]:
        """For columns that belong to these variables, of which this many are in the model."""
        return np.exp(self.total_rate + self.relevance[owners]) / variables, np.exp(self.noise)

    def learn(self, model: GaussianProcess, owners: Indices) -> None:
        by_rate, by_noise = model.slopes()
        rise = _step(0.1 * (by_rate.sum() - self.total_rate / _RATE_SPREAD**2))
        self.total_rate = min(self.total_rate + float(rise), _HIGHEST_TOTAL_RATE)
        by_relevance = np.bincount(owners, by_rate, len(self.relevance))
        rate = min(0.15, 0.5 * _RELEVANCE_SPREAD**2)
        self.relevance = self.relevance + _step(rate * (by_relevance - self.relevance / _RELEVANCE_SPREAD**2))
        self.noise = min(max(self.noise + _step(0.1 * by_noise), _LEAST_NOISE), 0.0)


def _step(proposed: Floats | float) -> Floats:
    return np.minimum(np.maximum(proposed, -_LONGEST_STEP), _LONGEST_STEP)
