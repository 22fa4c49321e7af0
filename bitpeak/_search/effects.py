"""Which variables matter, and which way, judged from evaluations that a search chose.

Such points come in families, so an idle variable rides along with the good ones and a plain regression credits it.
Genetics has the same trouble, and this is its remedy, a mixed model: each variable is tested against a covariance
that holds all other variables, their interactions, the likeness of near points, and noise.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize, special, stats

from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._problems.encoding import Encoding

_FEWEST_POINTS = 8
_MOST_VARIABLES = 2000
_MOST_KNOTS = 5
_ROUNDS = 3
# Each is a chance that some idle variable looks as strong, among all that were tested.
_CERTAINTIES = {"clear": 0.002, "likely": 0.05, "unclear": np.inf}
_CHOSEN_BELOW = 0.2
# Variances are in units of the values' own.
_LEAST_VARIANCE, _VAGUE_VARIANCE = 1e-6, 100.0
_TAME_ERROR = 0.5


@dataclass(frozen=True)
class _Variable:
    position: int
    knots: Indices
    """The levels at which its effect is estimated. Between them, that of a range is a straight line."""
    contrasts: Floats
    """For each knot, its features."""
    features: Floats
    """For each point, less their mean."""


@dataclass(frozen=True)
class _Estimate:
    heights: Floats
    """At each knot."""
    covariance: Floats
    chance: float


def effects(
    points: Bits, values: Floats, sense: str, names: Sequence[Hashable] | None, encoding: Encoding | None
) -> list[dict[str, Any]]:
    """What `Result.effects` describes. All values are finite."""
    if len(values) < _FEWEST_POINTS or values.min() == values.max():
        return []
    if not (variables := _variables(encoding.levels(points) if encoding else points, encoding)):
        return []
    model = _MixedModel(variables)
    # Ranks are judged first, because one wild value cannot sway them.
    ranks = special.ndtri(stats.rankdata(values) / (len(values) + 1))
    ranks = (ranks - ranks.mean()) / ranks.std()
    evidence = model.select(ranks, model.fit(ranks))
    scaled = values / np.abs(values).max()
    unit, sign = scaled.std() * np.abs(values).max(), 1 if sense == "max" else -1
    standard, error_in_ranks = (scaled - scaled.mean()) / scaled.std(), model.error
    sizes = model.fit(standard)
    # But ranks blur a few bad values beside many good ones. Values that the model foresees are not wild, and count too.
    if is_tame := model.error < min(error_in_ranks, _TAME_ERROR):
        sizes = model.select(standard, sizes)

    found = []
    for variable, by_rank, by_value in zip(variables, evidence, sizes, strict=True):
        best, worst = np.argsort(-sign * (by_value if is_tame else by_rank).heights)[[0, -1]]
        size, error = _difference(by_value, best, worst)
        chance = len(variables) * (
            max((by_rank.chance * by_value.chance) ** 0.5, by_value.chance) if is_tame else by_rank.chance
        )
        if sign * size < 0:
            best, worst, chance = worst, best, np.inf
        place = variable.position
        options = encoding.values[place] if encoding else (0, 1)
        effect = {
            "variable": (encoding.names if encoding else names or range(points.shape[1]))[place],
            "best": options[variable.knots[best]],
            "worst": options[variable.knots[worst]],
            "size": float(unit * abs(size)),
            "margin": float(unit * 2 * error),
            "certainty": next(word for word, limit in _CERTAINTIES.items() if chance <= limit),
        }
        is_unclear = effect["certainty"] == "unclear"
        found.append(((is_unclear, chance if is_unclear else -abs(size)), effect))
    return [effect for _, effect in sorted(found, key=lambda pair: pair[0])]


def _variables(levels: Array, encoding: Encoding | None) -> list[_Variable]:
    changes = (levels[1:] != levels[:-1]).sum(axis=0)
    variables = []
    for place in np.sort(np.argsort(-changes, kind="stable")[: min(_MOST_VARIABLES, np.count_nonzero(changes))]):
        column = levels[:, place]
        knots = np.unique(column)
        if encoding and encoding.is_ordered[place] and len(knots) > _MOST_KNOTS:
            knots = knots[np.linspace(0, len(knots) - 1, _MOST_KNOTS).round().astype(int)]
        contrasts = linalg.helmert(len(knots)).T
        features = np.column_stack([np.interp(column, knots, contrast) for contrast in contrasts.T])
        variables.append(_Variable(int(place), knots, contrasts, features - features.mean(axis=0)))
    return variables


def _difference(estimate: _Estimate, first: int, second: int) -> tuple[float, float]:
    """With its standard error."""
    heights, covariance = estimate.heights, estimate.covariance
    variance = covariance[first, first] + covariance[second, second] - 2 * covariance[first, second]
    return heights[first] - heights[second], max(variance, 0.0) ** 0.5


class _MixedModel:
    """The variables that stand out are *chosen*, and get a variance of their own, as do the products of their pairs."""

    def __init__(self, variables: list[_Variable]) -> None:
        self._variables = variables
        self._features = np.hstack([variable.features for variable in variables])
        self._widths = np.array([variable.features.shape[1] for variable in variables])
        self._is_chosen = np.zeros(len(variables), bool)
        self._products = self._features @ self._features.T
        lengths = np.diag(self._products)
        distances = lengths + lengths[:, None] - 2 * self._products
        self._nearness = np.exp(-2 * distances / distances.mean())
        self.error = np.inf
        """The mean square with which the last fit misses each value, given all the others."""

    def select(self, values: Floats, estimates: list[_Estimate]) -> list[_Estimate]:
        """Choose variables in rounds, since the large effects hide the small ones."""
        for _ in range(_ROUNDS - 1):
            stands_out = np.array([estimate.chance for estimate in estimates]) * len(estimates) < _CHOSEN_BELOW
            if not (stands_out & ~self._is_chosen).any():
                break
            self._is_chosen |= stands_out
            estimates = self.fit(values)
        return estimates

    def fit(self, values: Floats) -> list[_Estimate]:
        variances, inverse = _likeliest(self._covariances(), values)
        self.error = float(np.mean((inverse @ values / np.diag(inverse)) ** 2))
        weighted = np.split(inverse @ self._features, np.cumsum(self._widths)[:-1], axis=1)
        freedom = max(1, len(values) - 2 - self._widths[self._is_chosen].sum())
        estimates = []
        for variable, weights, is_chosen in zip(self._variables, weighted, self._is_chosen, strict=True):
            precisions, axes = np.linalg.eigh(variable.features.T @ weights)
            # Take the variable's own share out of the covariance, so that it is neither shrunk nor tested on itself.
            rest = np.maximum(1 - variances[0 if is_chosen else 1] * precisions, 1e-12)
            precisions = np.maximum(precisions, 0) / rest + 1 / _VAGUE_VARIANCE
            means, axes = values @ weights @ axes / rest / precisions, variable.contrasts @ axes
            chance = special.fdtrc(len(means), freedom, np.mean(means**2 * precisions))
            estimates.append(_Estimate(axes @ means, axes / precisions @ axes.T, float(chance)))
        return estimates

    def _covariances(self) -> Floats:
        """Of the chosen variables, the others, pairs of the chosen, near points, and noise."""
        features = self._features[:, np.repeat(self._is_chosen, self._widths)]
        chosen = features @ features.T
        # Pairs are counted from the usual values. From the means, the product of two rare values that never met
        # would be a plain sum of them, and take their effects.
        total, pairs = np.zeros_like(chosen), np.zeros_like(chosen)
        for place in np.flatnonzero(self._is_chosen):
            departures = self._variables[place].features - np.median(self._variables[place].features, axis=0)
            own = departures @ departures.T
            pairs += own * total
            total += own
        return np.array([chosen, self._products - chosen, pairs, self._nearness, np.eye(len(chosen))])


def _likeliest(parts: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The factors of the parts that make the values likeliest, and the inverse of the covariance that they give."""
    scales = np.trace(parts, axis1=1, axis2=2) / len(values)
    scales[scales < 1e-9] = np.inf
    flat = parts.reshape(len(parts), -1)

    def inverted(factors: Floats) -> tuple[Floats, float]:
        # The constant stands for the unknown mean.
        root = linalg.cholesky((factors @ flat).reshape(parts[0].shape) + _VAGUE_VARIANCE, lower=True)
        half = linalg.lapack.dpotri(root, lower=True)[0]
        return half + np.tril(half, -1).T, 2 * np.log(np.diag(root)).sum()

    def surprise(logarithms: Floats) -> tuple[float, Floats]:
        factors = np.exp(logarithms) / scales
        inverse, log_determinant = inverted(factors)
        weights = inverse @ values
        slopes = factors * (flat @ (inverse - np.outer(weights, weights)).ravel())
        return float(values @ weights + log_determinant), slopes

    bounds = [np.log([_LEAST_VARIANCE, _VAGUE_VARIANCE])] * len(parts)
    start = np.full(len(parts), -np.log(len(parts)))
    best = optimize.minimize(surprise, start, jac=True, bounds=bounds, options={"ftol": 1e-4, "maxfun": 30})
    factors = np.exp(best.x) / scales
    return factors, inverted(factors)[0]
