"""A Gaussian process whose kernel is exp(-weighted squared distance): on bits and categories, the heat kernel."""

import numpy as np
from scipy.linalg import blas, lapack

from bitpeak._base.arrays import Floats, Indices
from bitpeak._base.state import Stateful

# All of these are logarithms. The priors of the total rate and of each kind's are standard normal. That of a single
# variable is narrow, since 160 points tell little about it (on MAX-SAT 28, 0.35 beats 0.7), but has heavy tails.
_RELEVANCE_SPREAD, _RELEVANCE_TAIL = 0.35, 0.5
# Beyond this, neighbours would hardly tell of each other.
_HIGHEST_TOTAL_RATE = np.log(8)
# The last step to the bottom of a bowl of integers is a ten-thousandth of its depth.
_LEAST_NOISE = np.log(1e-8)
# The slopes come from another set of points each time, so a lesson goes only a little way.
_PACE, _LONGEST_STEP = 0.1, 0.3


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
            self.noise *= 100 if failure else 1  # Rounding can make a kernel with long length scales indefinite.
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
        means = self.mean + cross @ self.weights
        return means, blas.dtrmm(1.0, self._whitener, cross.T, lower=True, overwrite_b=True).T


class Hyperparameters(Stateful):
    """The kernel's rates and noise, as logarithms. Each lesson moves them one step towards the most probable.

    A variable's rate is the sum of three: one for all, one for its kind, and its own relevance.
    """

    stored = "total_rate by_kind relevance noise"

    def __init__(self, kinds: Indices) -> None:
        self._kinds = kinds
        self.total_rate = 0.0
        self.by_kind = np.zeros(kinds.max() + 1)
        self.relevance = np.zeros(len(kinds))
        self.noise = np.log(1e-3)

    def values(self, owners: Indices, variables: int) -> tuple[Floats, float]:
        """For columns that belong to these variables, of which this many are in the model."""
        rates = np.exp(self.total_rate + self.by_kind[self._kinds] + self.relevance) / variables
        return rates[owners], np.exp(self.noise)

    def learn(self, model: GaussianProcess, owners: Indices) -> None:
        by_column, by_noise = model.slopes()
        by_variable = np.bincount(owners, by_column, len(self.relevance))
        pull = self.relevance / (_RELEVANCE_SPREAD**2 + _RELEVANCE_TAIL * self.relevance**2)
        self.total_rate = min(self.total_rate + float(_step(by_column.sum() - self.total_rate)), _HIGHEST_TOTAL_RATE)
        # These two share the total rate's slope, so they go at half its pace.
        self.by_kind = self.by_kind + _step((np.bincount(self._kinds, by_variable) - self.by_kind) / 2)
        self.relevance = self.relevance + _step((by_variable - pull) / 2)
        self.noise = min(max(self.noise + _step(by_noise), _LEAST_NOISE), 0.0)


def _step(slopes: Floats | float) -> Floats:
    return np.minimum(np.maximum(_PACE * slopes, -_LONGEST_STEP), _LONGEST_STEP)
