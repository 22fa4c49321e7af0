"""What annealing and local search share: points that each try moves, and need not wait for their scores."""

from abc import abstractmethod

import numpy as np

from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._algorithms.black_box.workload import most_points_a_step
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, pack
from bitpeak._search.contract import Budget, Propose, Search, Step, Task, Wait

NARROWEST, WIDEST = 8, 1024
"""Unless the user says otherwise, a step has between this many points: fewer cost as much, and more save nothing."""


class PointWalks(Search):
    """A trial is judged against the point that it was made from. If the walk has moved on since, it makes the same
    change where it is now, and that point is evaluated too.
    """

    stored = "evidence points out origins walks"

    def __init__(self, task: Task) -> None:
        self._task, self._space, self._steps = task, task.space, len(task.space.step_variables)
        self.evidence = Evidence(task)
        self.points: Bits = np.empty((0, task.problem.size), np.uint8)
        self.out: Words = pack(self.points)
        self.origins: Words = self.out
        self.walks: Indices = np.empty(0, np.int64)
        """The walk of each trial that is out."""

    @abstractmethod
    def _trials(self, budget: Budget) -> tuple[Indices, Words]:
        """The next trials: their walks, and their points."""

    @abstractmethod
    def _margins(self, gains: Floats) -> Floats:
        """By how much each trial passes. It does so from zero upwards."""

    def _note(self, movers: Indices) -> None:
        """These walks have just moved."""

    def step(self, budget: Budget) -> Step:
        evidence = self.evidence
        self._settle()
        walks, trials = self._trials(budget)
        if not len(walks):
            return Wait()
        words = pack(self.points)
        self.out, self.origins = (
            np.concatenate([self.out, trials]),
            np.concatenate([self.origins, words.take(walks, axis=0)]),
        )
        self.walks = np.concatenate([self.walks, walks])
        active = np.bincount(walks).nonzero()[0]
        unscored = evidence.unseen(words.take(active, axis=0))
        return Propose(np.concatenate([words[active[unscored]], trials]) if len(unscored) else trials)

    def _count(self, budget: Budget, default: int) -> int:
        """The trials of this step, where the search would choose `default` for one evaluator."""
        if self._task.overlaps:
            default = max(budget.wanted, budget.free_points, default // NARROWEST)
        elif self._task.width:
            default = budget.wanted
        return min(default, most_points_a_step(self._space.size))

    def _starts(self, first: int, count: int) -> Bits:
        """The user's points from this one on, then random ones. There are fewer only if none can be found."""
        given = self._task.initial[first : first + count]
        given = self._space.repaired(self.evidence.rng, given)
        given = given[self._space.allows(given)]
        starts = np.concatenate([given, self._space.random(self.evidence.rng, count - len(given))])
        known = starts if len(starts) else self.points
        return np.resize(known, (count, self._space.size)) if len(known) else known

    def _have_failed(self) -> Array:
        words = pack(self.points)
        has_none = self.evidence.archive.scores_of(words) == -np.inf
        return has_none & (self.evidence.archive.find(words) >= 0) if np.count_nonzero(has_none) else has_none

    def _settle(self) -> None:
        evidence = self.evidence
        (trials, origins, walks), (self.out, self.origins, self.walks) = evidence.arrivals(
            self.out, self.origins, self.walks, awaited=2
        )
        if not len(walks):
            return
        scores, before = evidence.archive.scores_of(trials), evidence.archive.scores_of(origins)
        with np.errstate(over="ignore", invalid="ignore"):
            # From one failed point to another is a neutral move.
            margins = self._margins(np.where(scores == before, 0.0, scores - before))
        if not len(passed := (margins >= 0).nonzero()[0]):
            return
        if np.count_nonzero(scores == before):  # A trial may have led back to its origin.
            passed = passed[(trials.take(passed, axis=0) != origins.take(passed, axis=0)).any(axis=1)]
        if len(passed) > 1:
            passed = passed[np.lexsort((-scores[passed], -margins[passed]))]
            passed = passed[np.unique(walks[passed], return_index=True)[1]]
        self._move(walks[passed], trials.take(passed, axis=0), origins.take(passed, axis=0), before[passed])

    def _move(self, movers: Indices, trials: Words, origins: Words, origin_scores: Floats) -> None:
        evidence, here = self.evidence, pack(self.points[movers])
        if here.tobytes() == origins.tobytes():
            moved = evidence.points(trials)
        else:
            is_stale = (origins != here).any(axis=1)
            # A way out of a failed point says nothing about any other.
            changes = np.where((is_stale & (origin_scores == -np.inf))[:, None], 0, trials ^ origins)
            moved = evidence.points(here & ~changes | trials & changes)
            moved[is_stale] = self._space.repaired(evidence.rng, moved[is_stale], self.points[movers[is_stale]])
        self.points[movers] = moved
        self._note(movers)
