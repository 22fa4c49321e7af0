"""Bayesian optimization near the best point (after TuRBO, Eriksson et al. 2019, and Casmopolitan, Wan et al. 2021)."""

from collections.abc import Callable
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from bitpeak._algorithms.black_box import targets
from bitpeak._algorithms.black_box.acquisition import Acquisition
from bitpeak._algorithms.black_box.features import Features
from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess, Hyperparameters
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._base.arrays import Array, Floats, Indices, Words

# These bound a round's time, which grows with the cube of the points modelled: about 3 ms at 160.
_MOST_PROPOSED, _MOST_MODELLED, _MOST_OUT, _WINDOW = 64, 160, 64, 2048
# The latest points are modelled however far they lie, or the same distant region would look promising again.
_LATEST = 40
# Learning costs as much as a fit, and one point changes little.
_ROUNDS_A_LESSON = 2
# A climb meets about this many points that are both good and unlike each other.
_POINTS_A_CLIMB = 12
# The model is too sure of itself. Doubling its deviations took LABS-50 from 3.8 to 4.2, and MAX-SAT 28 gained too.
_DOUBT = 2.0
# The centre's *age* is counted in evaluations for each variable. As it grows, some rounds doubt more. In all rounds,
# that would leave a new peak unpolished.
_DOUBT_BY_AGE, _MOST_ADDED_DOUBT, _SHARE_OF_BOLD_ROUNDS = 3.0, 5.0, 0.4
# From this age, one more climb begins far away. On a quadratic of 20 bits, that made all of 24 runs find the optimum.
_AGE_FOR_KICKS, _LONGEST_KICK = 0.5, 0.7
# By now the model has nothing left to try around the centre.
_AGE_FOR_A_RESTART = 3


class ModelSearch(Proposer):
    """Models the evaluations nearest to a centre: the best point, or after a restart the best of its own since then.

    `relevant` says which variables to model, if not all.
    """

    stored = "hyperparameters validity rounds restarted_at own"

    def __init__(self, evidence: Evidence, relevant: Callable[[], Array | None] = lambda: None) -> None:
        self._evidence, self._relevant = evidence, relevant
        self._all_features = Features(evidence.space, np.ones(len(evidence.space.counts), bool))
        self.hyperparameters, self.validity = (Hyperparameters(self._all_features.kinds) for _ in range(2))
        self.rounds = 0
        self.restarted_at = 0
        """The length of the archive at the last restart. A new best point ends the restart."""
        self.own: Words = evidence.archive.words[:0]

    def propose(self, count: int, breadth: int) -> Words:
        evidence, archive, is_relevant = self._evidence, self._evidence.archive, self._relevant()
        features = self._all_features if is_relevant is None else Features(evidence.space, is_relevant)
        centre, rows = evidence.best_row, np.arange(max(0, len(archive) - _WINDOW), len(archive))
        own = archive.find(self.own) if centre < self.restarted_at else rows[:0]
        if len(own := own[own >= 0]):
            centre, rows = int(own[archive.scores[own].argmax()]), own
        age = (len(archive) - max(centre, self.restarted_at) - 2 * breadth) / features.variables
        if age > _AGE_FOR_A_RESTART or archive.scores[centre] == -np.inf:
            self.restarted_at, self.own = len(archive), self._far_points(features, count)
            return self.own
        with _blas().limit(limits=1):  # More threads would change the rounding, and with it the run.
            words = self._from_model(features, self._modelled(features, rows, centre), min(count, _MOST_PROPOSED), age)
        if len(own):
            self.own = np.concatenate([self.own[-_WINDOW:], words])
        return words

    def _far_points(self, features: Features, count: int) -> Words:
        evidence, rng = self._evidence, self._evidence.rng
        rows = np.repeat(np.arange(count), 1 + int(rng.uniform(0.5, 1) * features.variables))
        words = evidence.best_words[None].repeat(count, axis=0)
        words = evidence.space.stepped(rng, words, rows, features.steps[features.random_steps(rng, len(rows))])
        return words[evidence.unseen(words)]

    def _modelled(self, features: Features, rows: Indices, centre: int) -> Indices:
        words, earlier = self._evidence.archive.words, rows[:-_LATEST]
        near = earlier[self._nearest(features, words[earlier], words[centre], _MOST_MODELLED - _LATEST)]
        return np.union1d(np.concatenate([near, rows[-_LATEST:]]), [centre])

    def _from_model(self, features: Features, rows: Indices, count: int, age: float) -> Words:
        evidence, archive, rng = self._evidence, self._evidence.archive, self._evidence.rng
        levels, scores = evidence.space.levels(archive.points(rows)), archive.scores[rows]
        inputs, is_sound = features.of(levels), targets.are_sound(scores)
        model = GaussianProcess(inputs[is_sound], *self.hyperparameters.values(features.owners, features.variables))
        targets.fit(model, scores[is_sound])
        validity = None
        if not is_sound.all():
            validity = GaussianProcess(inputs, *self.validity.values(features.owners, features.variables))
            validity.fit(is_sound * 2.0 - 1)
        self.rounds += 1
        if count > 1 or self.rounds % _ROUNDS_A_LESSON == 0:
            self.hyperparameters.learn(model, features.owners)
            if validity:
                self.validity.learn(validity, features.owners)
        start = np.flatnonzero(is_sound)[(model.fitted if archive.noise else scores[is_sound]).argmax()]
        pending = evidence.pending.words
        out = self._inputs(features, pending[self._nearest(features, pending, archive.words[rows[start]], _MOST_OUT)])
        kicks = [min(climb, 3) for climb in range(1 + count // _POINTS_A_CLIMB)]
        if age > _AGE_FOR_KICKS:
            kicks.append(1 + int(rng.random() * _LONGEST_KICK * features.variables))
        added = min(_DOUBT_BY_AGE * max(age, 0), _MOST_ADDED_DOUBT) * (rng.random() < _SHARE_OF_BOLD_ROUNDS)
        return Acquisition(evidence, features, model, validity, out, _DOUBT + added).batch(levels[start], count, kicks)

    def _inputs(self, features: Features, words: Words) -> Floats:
        return features.of(self._evidence.space.levels(self._evidence.points(words)))

    def _nearest(self, features: Features, words: Words, centre: Words, count: int) -> Indices:
        """Their positions. Among equals, the latest."""
        if len(words) <= count:
            return np.arange(len(words))
        if features is self._all_features and not self._evidence.space.is_ordered.any():
            distances = np.bitwise_count(words ^ centre).sum(axis=1)
        else:
            distances = np.square(self._inputs(features, words) - self._inputs(features, centre[None])).sum(axis=1)
        return len(words) - 1 - np.argsort(distances[::-1], kind="stable")[:count]


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
