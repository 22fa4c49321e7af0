"""Choosing a batch by its expected improvement under a Gaussian process."""

import numpy as np
from scipy.special import ndtr

from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess
from bitpeak._algorithms.black_box.proposer import Board
from bitpeak._base.arrays import Floats, Indices, Words, pack

_MOST_STEPS = 12
"""The radius of the trust region."""
_GREEDY_FLIPS, _RANDOM_FLIPS, _SWAPS = 24, 8, 8
_POINTS_A_CLIMB = 12
_BITS_A_STRIDE = 128


class Acquisition:
    """`validity` is a model of where points have values (1) and where they fail (-1), if any have failed."""

    def __init__(self, model: GaussianProcess, validity: GaussianProcess | None) -> None:
        self._model, self._validity = model, validity
        self._best = model.fitted.max()
        self._seen: list[tuple[Floats, Floats, Floats, Floats]] = []

    def batch(self, centre: Floats, count: int, board: Board) -> Words:
        """Up to `count` new points, from among those met on a few climbs from the centre."""
        for climb in range(1 + count // _POINTS_A_CLIMB):
            start = centre.copy()
            start[board.rng.integers(len(start), size=min(climb, 3))] *= -1
            self._climb(start, board.rng)
        signs, means, explained, chances = (np.concatenate(parts) for parts in zip(*self._seen, strict=True))
        points = pack((signs > 0).view(np.uint8))
        new = board.archive.unseen(points)
        return points[new[self._diverse(signs[new], means[new], explained[new], chances[new], count)]]

    def _climb(self, point: Floats, rng: np.random.Generator) -> None:
        height = -np.inf
        for _ in range(_MOST_STEPS):
            signs = self._neighbours(point, rng)
            means, explained = self._model.predict(signs)
            chances = self._chances_of_a_value(signs)
            self._seen.append((signs, means, explained, chances))
            promise = chances * self._improvement(means, 1 - np.einsum("ij,ij->i", explained, explained))
            if promise.max() <= height:
                return
            point, height = signs[promise.argmax()], promise.max()

    def _neighbours(self, point: Floats, rng: np.random.Generator) -> Floats:
        ranked = np.argsort(-self._model.flip_gains(point), kind="stable")
        return np.concatenate([_flipped(point, bits) for bits in (_flips(ranked, rng), _swaps(ranked, point, rng))])

    def _chances_of_a_value(self, signs: Floats) -> Floats:
        if self._validity is None:
            return np.ones(len(signs))
        means, explained = self._validity.predict(signs)
        variances = self._validity.variance * np.maximum(1 - np.einsum("ij,ij->i", explained, explained), 1e-9)
        return ndtr(means / np.sqrt(variances)) ** 2  # Squared, since a failure also teaches nothing about scores.

    def _improvement(self, means: Floats, unexplained: Floats) -> Floats:
        deviations = np.sqrt(self._model.variance * np.maximum(unexplained, 1e-12))
        z = np.maximum((means - self._best) / deviations, -30)
        return deviations * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    def _diverse(self, signs: Floats, means: Floats, explained: Floats, chances: Floats, count: int) -> list[int]:
        """Pick one by one, each time as if the earlier picks had scored their means, which devalues their like."""
        unexplained = 1 - np.einsum("ij,ij->i", explained, explained)
        chosen: list[int] = []
        factors = np.zeros((count, len(signs)))
        for place in range(min(count, len(signs))):
            promise = chances * self._improvement(means, unexplained)
            promise[chosen] = -np.inf
            chosen.append(pick := int(promise.argmax()))
            self._best = max(self._best, means[pick])
            shared = (
                self._model.correlations(signs[pick], signs) - explained @ explained[pick] - factors[:, pick] @ factors
            )
            factors[place] = shared / np.sqrt(max(unexplained[pick], 0) + self._model.noise)
            unexplained = unexplained - factors[place] ** 2
        return chosen


def _flips(ranked: Indices, rng: np.random.Generator) -> Indices:
    """A row for each of the best bits and for a few others. With many bits, each takes some good ones along."""
    others = rng.permutation(ranked[_GREEDY_FLIPS:])[:_RANDOM_FLIPS]
    bits = np.concatenate([ranked[:_GREEDY_FLIPS], others])[:, None]
    if not (along := len(ranked) // _BITS_A_STRIDE):
        return bits
    companions = ranked[rng.integers(8 * along, size=(len(bits), along))]
    return np.hstack([bits, np.where(rng.random(companions.shape) < rng.random(bits.shape), companions, bits)])


def _swaps(ranked: Indices, point: Floats, rng: np.random.Generator) -> Indices:
    """Pairs of a one and a zero, mostly well ranked. They cross the ridges that capacities make."""
    sides = ranked[point[ranked] > 0], ranked[point[ranked] < 0]
    if not all(len(side) for side in sides):
        return np.empty((0, 2), np.int64)
    return np.column_stack([side[(rng.random(_SWAPS) ** 3 * len(side)).astype(int)] for side in sides])


def _flipped(point: Floats, bits: Indices) -> Floats:
    signs = np.repeat(point[None], len(bits), axis=0)
    signs[np.arange(len(bits))[:, None], bits] = -point[bits]
    return signs
