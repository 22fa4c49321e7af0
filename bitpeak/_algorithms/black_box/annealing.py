"""Annealing on a black box: parallel chains whose proposals make up each batch."""

import math

import numpy as np

from bitpeak._algorithms.black_box.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.thermostat import Thermostat
from bitpeak._base.arrays import Bits, Floats, Indices, pack, random_points
from bitpeak._problems.black_box import Opaque
from bitpeak._search.contract import Ask, Budget, Search, Step, Task

_SWEEPS_A_CHAIN = 100
_STEPS_A_VARIABLE = 4
_NARROWEST, _WIDEST = 8, 1024
_PLANNING_SHARE = 0.1
_REMEMBERED_GAINS = 256
_MOST_EXTRA_FLIPS = 3


class Chains(Search):
    """As many chains as the budget can cool slowly. Where they are too few for a batch, each proposes several flips.

    A chain takes the flip that passes the Metropolis test by the widest margin: with one flip, that is the usual rule.
    """

    stored_as = "black_box.annealing"
    stored = "rng thermostat points scores width order swept proposals progress"

    def __init__(self, task: Task, params: Params) -> None:
        self._task = task
        self._size = task.problem.size
        self._is_geometric = params.get("schedule") == "geometric"
        self._given_chains: int | None = params.get("chains")
        is_cached = isinstance(task.problem, Opaque) and task.problem.cache
        self._fills_batches = is_cached and (task.width is not None or self._given_chains is None)
        self.rng = task.rng
        self.thermostat = Thermostat(task.rng, _REMEMBERED_GAINS)
        self.points: Bits = np.empty((0, self._size), np.uint8)
        self.scores: Floats = np.empty(0)
        self.width = 0
        self.order: Indices = np.arange(self._size)
        self.swept = self._size
        self.proposals: Bits | None = None
        self.progress = 0.0

    def step(self, budget: Budget) -> Step:
        if not len(self.points):
            return self._start(budget)
        is_planning = budget.timed and (budget.share < _PLANNING_SHARE or budget.free_points > self.width)
        if self.proposals is None or is_planning:
            self._resize(self._plan(budget))
        # A full heat would forget the user's starting point.
        self.progress = (1 + budget.share) / 2 if len(self._task.initial) else budget.share
        flips = self._next_flips()
        self.proposals = np.repeat(self.points, flips.shape[1], axis=0)
        self.proposals[np.arange(flips.size), flips.ravel()] ^= 1
        if len(lost := np.flatnonzero(np.repeat(self.scores == -np.inf, flips.shape[1]))):
            # Single flips leave a region of failed points too slowly.
            self.proposals[lost] = random_points(self.rng, len(lost), self._size)
        for _ in range(_MOST_EXTRA_FLIPS if self._fills_batches else 0):
            # A known point would leave a gap in the batch, so it gets another flip.
            if not len(stale := self._stale(self.proposals)):
                break
            self.proposals[stale, self.rng.integers(self._size, size=len(stale))] ^= 1
        return Ask(self.proposals)

    def tell(self, scores: Floats) -> None:
        if self.proposals is None:
            self.scores = scores.copy()
            return
        scores = scores.reshape(len(self.points), -1)
        with np.errstate(over="ignore", invalid="ignore"):
            # From one failed point to another is a neutral move.
            gains = np.where(scores == self.scores[:, None], 0.0, scores - self.scores[:, None])
            margins = gains + self._temperature(gains.ravel()) * self.rng.standard_exponential(gains.shape)
        movers = np.flatnonzero(margins.max(axis=1) >= 0)
        choices = margins[movers].argmax(axis=1)
        self.points[movers] = self.proposals[movers * scores.shape[1] + choices]
        self.scores[movers] = scores[movers, choices]

    def _start(self, budget: Budget) -> Step:
        chains, initial = self._plan(budget), self._task.initial
        points = initial if len(initial) else random_points(self.rng, max(chains, self.width), self._size)
        self.points = np.resize(points, (max(chains, len(points)), self._size))
        return Ask(self.points)

    def _plan(self, budget: Budget) -> int:
        """Set the points of a step, and return the number of chains."""
        sweeps = expected_evaluations(budget) // self._size
        default = self._given_chains or max(min(sweeps // _STEPS_A_VARIABLE, _WIDEST), _NARROWEST, budget.free_points)
        self.width = min(self._task.width or default, widest_ask(self._size))
        if self._given_chains:
            return self._given_chains
        affordable = min(self.width, max(1, sweeps // _SWEEPS_A_CHAIN))
        chains = max(affordable, math.ceil(self.width / self._size))
        return self.width // min(self._size, math.ceil(self.width / chains))

    def _resize(self, chains: int) -> None:
        """Drop the worst chains, or copy the best."""
        kept = np.resize(np.argsort(-self.scores, kind="stable"), chains)
        self.points, self.scores = self.points[kept], self.scores[kept]

    def _next_flips(self) -> Indices:
        """Each chain goes through the variables in turn, from its own place, so it seldom repeats a proposal."""
        chains = len(self.points)
        each = min(self._size, max(1, self.width // chains))
        if self.swept >= self._size:
            self.order, self.swept = self.rng.permutation(self._size), 0
        places = np.arange(chains)[:, None] * max(1, self._size // chains) + self.swept + np.arange(each)
        self.swept += each
        return self.order[places % self._size]

    def _stale(self, proposals: Bits) -> Indices:
        """The proposals that are repeats, unless they are known to be a step up."""
        archive = self._task.archive
        assert archive is not None
        words = pack(proposals)
        is_kept = np.zeros(len(words), bool)
        is_kept[archive.unseen(words)] = True
        rows = archive.find(words)
        is_kept |= (rows >= 0) & (archive.scores[rows] > np.repeat(self.scores, len(words) // len(self.scores)))
        return np.flatnonzero(~is_kept)

    def _temperature(self, gains: Floats) -> float:
        if not self._is_geometric:
            self.thermostat.observe(gains)
            return self.thermostat.by_acceptance(self.progress)
        if not self.thermostat.is_full:
            self.thermostat.observe(gains)
            self.thermostat.calibrate()
        return self.thermostat.geometric(self.progress)


create = Chains
