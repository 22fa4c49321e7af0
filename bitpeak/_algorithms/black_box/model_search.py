"""Bayesian optimization near the best point (after TuRBO, Eriksson et al. 2019, and Casmopolitan, Wan et al. 2021)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from bitpeak._algorithms.black_box import targets
from bitpeak._algorithms.black_box.acquisition import Acquisition
from bitpeak._algorithms.black_box.features import Features
from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess, Hyperparameters
from bitpeak._algorithms.black_box.proposer import Findings, Proposer
from bitpeak._base.arrays import Array, Floats, Indices, Words, pack

_MOST_POINTS = 64
_MOST_MODELLED = 160
_MOST_OUT = 64
_WINDOW = 2048
_PATIENCE_A_VARIABLE = 6
_LEARN_EVERY = 2
_FORGET = True


class ModelSearch(Proposer):
    """Models the evaluations nearest to a centre, which is the best point since the last restart.

    `relevant` says which variables to model, if not all.
    """

    stored = "hyperparameters validity rounds first_row"

    def __init__(self, findings: Findings, relevant: Callable[[], Array | None] = lambda: None) -> None:
        self._findings, self._relevant = findings, relevant
        self._all_features = Features(findings.space, np.ones(len(findings.space.counts), bool))
        self.hyperparameters, self.validity = (Hyperparameters(len(findings.space.counts) + 1) for _ in range(2))
        self.rounds = 0
        self.first_row = 0

    def propose(self, count: int, breadth: int) -> Words:
        findings, scores = self._findings, self._findings.archive.scores
        is_relevant = self._relevant()
        features = self._all_features if is_relevant is None else Features(findings.space, is_relevant)
        centre = findings.best_row
        if centre < self.first_row < len(scores):
            centre = self.first_row + int(scores[self.first_row :].argmax())
        is_stale = len(scores) - max(centre, self.first_row) > _PATIENCE_A_VARIABLE * (features.variables + 2 * breadth)
        if is_stale or scores[centre] == -np.inf:
            return self._restart(count)
        self.rounds += 1
        with _blas().limit(limits=1):  # More threads would change the rounding, and with it the run.
            return self._from_model(features, centre, min(count, _MOST_POINTS))

    def _restart(self, count: int) -> Words:
        """Begin again some way from the best point."""
        findings, space = self._findings, self._findings.space
        points = np.repeat(findings.points(findings.best_words[None]), count, axis=0)
        words = pack(space.moved(findings.rng, points, 1 + int(findings.rng.uniform(0.25, 0.7) * len(space.counts))))
        if len(words := words[findings.unseen(words)]):
            self.first_row = len(findings.archive) + len(findings.pending)
        return words

    def _inputs(self, features: Features, words: Words) -> Floats:
        return features.of(self._findings.space.levels(self._findings.points(words)))

    def _nearest(self, features: Features, words: Words, centre: Words, count: int) -> Indices:
        if len(words) <= count:
            return np.arange(len(words))
        if features is self._all_features and not self._findings.space.is_ordered.any():
            distances = np.bitwise_count(words ^ centre).sum(axis=1)
        else:
            distances = np.square(self._inputs(features, words) - self._inputs(features, centre[None])).sum(axis=1)
        return len(words) - 1 - np.argsort(distances[::-1], kind="stable")[:count]  # The latest among equals.

    def _from_model(self, features: Features, centre: int, count: int) -> Words:
        findings, archive = self._findings, self._findings.archive
        first = max(self.first_row if centre >= self.first_row and _FORGET else 0, len(archive) - _WINDOW)
        rows = first + self._nearest(features, archive.words[first:], archive.words[centre], _MOST_MODELLED)
        rows = rows if centre in rows else np.append(rows, centre)
        levels, scores = findings.space.levels(archive.points(rows)), archive.scores[rows]
        inputs, is_sound = features.of(levels), targets.are_sound(scores)
        learns = (
            count > 1 or self.rounds % _LEARN_EVERY == 0
        )  # It costs as much as a fit, and one point changes little.
        model = GaussianProcess(inputs[is_sound], *self.hyperparameters.values(features.owners, features.variables))
        targets.fit(model, scores[is_sound])
        if learns:
            self.hyperparameters.learn(model, features.owners)
        validity = None
        if not is_sound.all():
            validity = GaussianProcess(inputs, *self.validity.values(features.owners, features.variables))
            validity.fit(is_sound * 2.0 - 1)
            if learns:
                self.validity.learn(validity, features.owners)
        out = findings.pending.words
        out = self._inputs(features, out[self._nearest(features, out, archive.words[centre], _MOST_OUT)])
        start = levels[is_sound][(model.fitted if archive.noise else scores[is_sound]).argmax()]
        return Acquisition(findings, features, model, validity, out).batch(start, count)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
