"""Annealing on a black box: parallel chains whose trials make up each batch."""

import math

import numpy as np

from bitpeak._algorithms.black_box.walks import NARROWEST, WIDEST, PointWalks
from bitpeak._algorithms.black_box.workload import expected_evaluations, most_points_a_step
from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.thermostat import Thermostat
from bitpeak._base.arrays import Floats, Indices, Words, pack
from bitpeak._search.contract import Budget, Task

# A chain that cools faster than this is a mere quench. Each sweep of it should take several steps.
_SWEEPS_A_CHAIN, _STEPS_A_SWEEP = 100, 4
# Under a time limit, the objective's pace is known once this share of it has passed.
_PLANNING_SHARE = 0.1
# Enough for the quantile that sets the temperature, and few enough to follow the chains down.
_REMEMBERED_GAINS = 256
# A trial that is known takes more steps, until it is new.
_MOST_EXTRA_STEPS = 3


class AnnealingChains(PointWalks):
    """As many chains as the budget can cool slowly. Where they are too few for a batch, each makes several trials.

    A chain takes the trial that passes the Metropolis test by the widest margin: with one, that is the usual rule.
    """

    stored_as = "black_box.annealing_chains"
    stored = "thermostat width order sent progress"

    def __init__(self, task: Task, params: Params) -> None:
        super().__init__(task)
        self._is_geometric = params.get("schedule") == "geometric"
        self._given_chains: int | None = params.get("chains")
        self._avoids_known = not task.problem._is_noisy and (task.width is not None or self._given_chains is None)
        self.thermostat = Thermostat(task.rng, _REMEMBERED_GAINS)
        self.width = 0
        self.order: Indices = np.empty(0, np.int64)
        self.sent = 0
        """The trials since the order of the steps was drawn."""
        self.progress = 0.0

    def _trials(self, budget: Budget) -> tuple[Indices, Words]:
        rng, space = self.evidence.rng, self._space
        if not len(self.points) or (
            budget.timed and (budget.share < _PLANNING_SHARE or budget.free_points > self.width)
        ):
            self._resize(self._plan(budget))
        if not len(self.points):
            return self.walks, self.out
        # A full heat would forget the user's starting point.
        self.progress = (1 + budget.share) / 2 if len(self._task.initial) else budget.share
        chains, steps = self._next_steps(self._count(budget, self.width))
        trials = space.stepped(rng, pack(self.points).take(chains, axis=0), np.arange(len(chains)), steps)
        # Single steps leave a region of failed points too slowly.
        if len(lost := self._have_failed()[chains].nonzero()[0]) and len(drawn := space.random(rng, len(lost))):
            trials[lost] = pack(drawn)
        for _ in range(_MOST_EXTRA_STEPS if self._avoids_known else 0):
            if not len(repeats := self._repeats(chains, trials)):
                break
            trials[repeats] = space.moved(rng, trials.take(repeats, axis=0))
        return chains, trials

    def _margins(self, gains: Floats) -> Floats:
        return gains + self._temperature(gains) * self.evidence.rng.standard_exponential(len(gains))

    def _plan(self, budget: Budget) -> int:
        """Set the points of a step, and return the number of chains."""
        sweeps = expected_evaluations(budget) // self._steps
        default = self._given_chains or max(min(sweeps // _STEPS_A_SWEEP, WIDEST), NARROWEST, budget.free_points)
        width = min(self._task.width or default, most_points_a_step(self._space.size))
        self.width = default if self._task.overlaps else width
        if self._given_chains:
            return self._given_chains
        chains = max(min(width, max(1, sweeps // _SWEEPS_A_CHAIN)), math.ceil(width / self._steps))
        return width // min(self._steps, math.ceil(width / chains))

    def _resize(self, chains: int) -> None:
        """Start the chains, each from one of the best starting points; later, drop the worst or copy the best."""
        if not len(self.points):
            self.points = self._starts(0, len(self._task.initial) or chains)
        if len(self.points) not in (0, chains):
            kept = np.resize(np.argsort(-self.evidence.archive.scores_of(pack(self.points)), kind="stable"), chains)
            self.points, self.out, self.origins, self.walks = self.points[kept], self.out[:0], self.out[:0], kept[:0]

    def _next_steps(self, count: int) -> tuple[Indices, Indices]:
        """Each chain goes through the steps in turn, from its own place, so it seldom repeats a trial."""
        if self.sent >= len(self.order) * len(self.points):
            self.order, self.sent = self.evidence.rng.permutation(self._steps), self.sent % len(self.points)
        turns, chains = np.divmod(self.sent + np.arange(count), len(self.points))
        self.sent += count
        return chains, self.order[(chains * max(1, self._steps // len(self.points)) + turns) % self._steps]

    def _repeats(self, chains: Indices, words: Words) -> Indices:
        """The trials that would leave a gap in the batch, unless they are known to be a step up."""
        evidence = self.evidence
        if len(new := evidence.unseen(words)) == len(words):
            return new[:0]
        is_kept = evidence.archive.scores_of(words) > evidence.archive.scores_of(pack(self.points))[chains]
        is_kept[new] = True
        return np.flatnonzero(~is_kept)

    def _temperature(self, gains: Floats) -> float:
        if not self._is_geometric:
            self.thermostat.observe(gains)
            return self.thermostat.by_acceptance(self.progress)
        if not self.thermostat.is_full:
            self.thermostat.observe(gains)
            self.thermostat.calibrate()
        return self.thermostat.geometric(self.progress)


create = AnnealingChains
