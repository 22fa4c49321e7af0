"""Choosing points by their expected improvement under a Gaussian process."""

import numpy as np
from scipy.special import ndtr

from bitpeak._algorithms.black_box.features import Features
from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess, correlations
from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._base.arrays import Floats, Indices, Words, pack

# The length of a climb, and so the radius of the trust region.
_MOST_MOVES = 12
# Ranking all steps by the mean is cheap. Only this many moves get their variance too, which is most of a round's time.
_GREEDY_STEPS, _RANDOM_STEPS, _PAIRS = 20, 8, 36
# With more variables, twelve moves would not get far, so a move takes one more step for each this many.
_VARIABLES_A_STRIDE = 128
# The power of a point's chance of a value. Beyond a cliff the model always promises more, and a failure never corrects
# it: with a fixed power of 2, over 80% of the points on a knapsack failed.
_CAUTION, _CAUTION_BY_FAILURES = 2, 30
# Keeps the division by what is left of a point's variance clear of rounding.
_LEAST_VARIANCE = 1e-6


class Acquisition:
    """`validity` is a model of where points have values (1) and where they fail (-1), if any have failed.

    The points that are `out` count as if they had scored their means, which devalues their like. The model's deviations
    are multiplied by `doubt`.
    """

    def __init__(
        self,
        evidence: Evidence,
        features: Features,
        model: GaussianProcess,
        validity: GaussianProcess | None,
        out: Floats,
        doubt: float,
    ) -> None:
        self._evidence, self._features, self._model, self._validity = evidence, features, model, validity
        self._best, self._out, self._doubt = model.fitted.max(), out, doubt
        self._seen: list[tuple[Indices, Floats, Floats, Floats, Floats]] = []
        if len(out):
            means, self._out_explained = model.predict(out)
            left = correlations(out, out, model.rates) - self._out_explained @ self._out_explained.T
            values, vectors = np.linalg.eigh(left)
            self._out_whitener = vectors / np.sqrt(np.maximum(values, 0) + max(model.noise, _LEAST_VARIANCE))
            self._best = max(self._best, means.max())

    def batch(self, centre: Indices, count: int, kicks: list[int]) -> Words:
        """Up to `count` new points, from those met on climbs that begin these many random steps from the centre."""
        evidence, features = self._evidence, self._features
        reached = evidence.space.levels_after(centre[features.step_variables], features.steps)
        for kick in kicks:
            self._climb(
                self._after(centre, reached, features.random_steps(evidence.rng, kick)[None])[0] if kick else centre
            )
        levels, inputs, means, explained, chances = (np.concatenate(parts) for parts in zip(*self._seen, strict=True))
        words = pack(evidence.space.bits(levels))
        new = evidence.unseen(words)
        return words[new[self._diverse(inputs[new], means[new], explained[new], chances[new], count)]]

    def _climb(self, point: Indices) -> None:
        height = -np.inf
        for _ in range(_MOST_MOVES):
            levels = self._neighbours(point)
            inputs = self._features.of(levels)
            (means, explained), chances = self._predict(inputs), self._chances_of_a_value(inputs)
            self._seen.append((levels, inputs, means, explained, chances))
            promise = chances * self._improvement(means, 1 - np.einsum("ij,ij->i", explained, explained))
            if promise.max() <= height:
                return
            point, height = levels[promise.argmax()], promise.max()

    def _predict(self, inputs: Floats) -> tuple[Floats, Floats]:
        means, explained = self._model.predict(inputs)
        if not len(self._out):
            return means, explained
        shared = correlations(inputs, self._out, self._model.rates) - explained @ self._out_explained.T
        return means, np.hstack([explained, shared @ self._out_whitener])

    def _neighbours(self, point: Indices) -> Indices:
        features, rng = self._features, self._evidence.rng
        here = point[features.step_variables]
        reached = self._evidence.space.levels_after(here, features.steps)
        gains = features.gains(self._model, point, reached)
        ranked = np.argsort(np.where(reached == here, np.inf, -gains), kind="stable")
        singles = np.concatenate([ranked[:_GREEDY_STEPS], rng.permutation(ranked[_GREEDY_STEPS:])[:_RANDOM_STEPS]])
        along = features.variables // _VARIABLES_A_STRIDE
        moves = np.empty((len(singles) + _PAIRS, 2 + along), np.int64)
        moves[: len(singles)] = singles[:, None]
        # A step up with a step down, both mostly well ranked, crosses the ridges that capacities make.
        is_up = (reached > here)[ranked]
        up, down = (side if len(side) else ranked for side in (ranked[is_up], ranked[~is_up]))
        draws = rng.random((2, _PAIRS)) ** 3
        moves[len(singles) :] = up[(draws[0] * len(up)).astype(int), None]
        moves[len(singles) :, 0] = down[(draws[1] * len(down)).astype(int)]
        if along:
            shape = len(singles), along
            is_joined = rng.random(shape) < rng.random((len(singles), 1))
            companions = ranked[rng.integers(8 * along, size=shape)]
            moves[: len(singles), 2:] = np.where(is_joined, companions, singles[:, None])
        return self._after(point, reached, moves)

    def _after(self, point: Indices, reached: Indices, moves: Indices) -> Indices:
        """The levels after each row of steps."""
        space, levels = self._evidence.space, np.repeat(point[None], len(moves), axis=0)
        levels[np.arange(len(moves))[:, None], self._features.step_variables[moves]] = reached[moves]
        return space.levels(space.moved_to(self._evidence.rng, levels, point)) if space.has_rules else levels

    def _chances_of_a_value(self, inputs: Floats) -> Floats:
        if self._validity is None:
            return np.ones(len(inputs))
        means, explained = self._validity.predict(inputs)
        variances = self._validity.variance * np.maximum(1 - np.einsum("ij,ij->i", explained, explained), 1e-9)
        failures = np.count_nonzero(self._validity.fitted < 0) / len(self._validity.fitted)
        return ndtr(means / np.sqrt(variances)) ** (_CAUTION + _CAUTION_BY_FAILURES * failures**2)

    def _improvement(self, means: Floats, unexplained: Floats) -> Floats:
        deviations = self._doubt * np.sqrt(self._model.variance * np.maximum(unexplained, 1e-12))
        z = (means - self._best) / deviations
        # Far below the best the formula underflows, and there the nearest miss wins.
        tail = np.maximum(z, -20)
        return deviations * (tail * ndtr(tail) + np.exp(-tail * tail / 2) / np.sqrt(2 * np.pi)) / (1 + tail - z) ** 4

    def _diverse(self, inputs: Floats, means: Floats, explained: Floats, chances: Floats, count: int) -> list[int]:
        """Pick one by one, each time as if the earlier picks were out."""
        unexplained = 1 - np.einsum("ij,ij->i", explained, explained)
        chosen: list[int] = []
        factors = np.zeros((count, len(inputs)))
        for place in range(min(count, len(inputs))):
            promise = chances * self._improvement(means, unexplained)
            promise[chosen] = -np.inf
            chosen.append(pick := int(promise.argmax()))
            if place + 1 == count:
                break
            self._best = max(self._best, means[pick])
            shared = np.exp(-np.square(inputs - inputs[pick]) @ self._model.rates)
            shared -= explained @ explained[pick] + factors[:, pick] @ factors
            factors[place] = shared / np.sqrt(max(unexplained[pick], 0) + max(self._model.noise, _LEAST_VARIANCE))
            unexplained = unexplained - factors[place] ** 2
        return chosen
