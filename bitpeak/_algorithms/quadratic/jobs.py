"""What every search on a matrix shares: set-up in pieces, one job after another, and the end of the budget."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from bitpeak._algorithms.quadratic.chain import Chain
from bitpeak._algorithms.quadratic.chain_tables import chain_tables
from bitpeak._algorithms.quadratic.glance import glance
from bitpeak._algorithms.quadratic.lanes import Lanes, lane_tables, random_replicas
from bitpeak._algorithms.quadratic.model import Model, model_of
from bitpeak._algorithms.quadratic.shortlist import Shortlist
from bitpeak._algorithms.quadratic.speed import Speed
from bitpeak._algorithms.quadratic.temperatures import guess_freezing
from bitpeak._algorithms.quadratic.walk import CALL_WORK, Allowance, Walk, difference
from bitpeak._algorithms.quadratic.workshop import Workshop
from bitpeak._base.arrays import Bits, Floats, Indices, Words, pack, random_points, unpack
from bitpeak._jit.spin_lock import new_lock
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Found, Search, Step, Task
from bitpeak._search.leaders import Leaders

# A step is a share of the work so far, so that a short run stops on time and a long one wastes little between steps.
_LEAST_STEP_WORK, _STEP_SHARE, _MOST_STEP_WORK = 800_000, 1 / 16, 40_000_000
# Jobs are fitted to end at this share of the budget, which leaves room to settle and to fill the shortlist.
LAST_SHARE = 0.96
_ENDING_SHARE = 0.93
_WORK_BEFORE_FILLING = 10_000_000
_ELITES = 8
# The first result of a walk takes at least as long as this many passes over the coefficients.
_PASSES_OF_SET_UP = 12
"""From a kind of walk to the attribute that holds it."""


def _tables_of(walks: str | None) -> str:
    return "lanes" if walks == "lanes" else "chains"


class JobSearch(Search):
    """Gives one job after another to one of its walks. Subclasses choose the jobs."""

    stored = """rng workshop chain lanes shortlist elites busy deadline freezing first_optimum initials_used work
        listing_work listed_score speed"""

    def __init__(self, task: Task, *, presolves: bool = False) -> None:
        problem = task.problem
        assert isinstance(problem, Algebraic)
        self._task = task
        self._lock = new_lock()
        self.rng = task.rng
        self.workshop = Workshop(
            problem,
            (presolves, problem.sense, problem.offset),
            {
                "glance": lambda: glance(problem),
                "model": lambda: model_of(problem, presolves=presolves),
                "chains": lambda: chain_tables(self._model),
                "lanes": lambda: lane_tables(self._model),
            },
        )
        self.chain = Chain()
        self.lanes = Lanes()
        self.shortlist = Shortlist(problem, task.top_k)
        self.elites = Leaders(0, _ELITES)
        """Results of jobs, in the model's variables and scores."""
        self.busy: str | None = None
        """The kind of walk that has a job."""
        self.deadline: float | None = None
        """The share of the budget that the job is stretched or squeezed to end at."""
        self.freezing: float | None = None
        self.first_optimum: Bits | None = None
        self.initials_used = 0
        self.work = 0.0
        self.listing_work = 0.0
        self.listed_score = -math.inf
        self.speed = Speed()

    @abstractmethod
    def _choose_walk(self, budget: Budget) -> str:
        """Decide on the next job, and say which walk it needs. It may be asked again before the job begins."""

    @abstractmethod
    def _begin_job(self, budget: Budget) -> None:
        """Give the chosen walk its job."""

    def _end_job(self) -> None:
        """Learn from the walk, which has just finished."""

    def join(self, other: "JobSearch", lock: Indices) -> None:
        """Prepare to work beside another search of the same kind, on another thread."""
        self.workshop.join(other.workshop)
        self._lock = lock

    def works_alone(self, budget: Budget) -> bool:
        """Whether the next step is one that more threads could not help with."""
        return self._needs_a_glance(budget) or not ("chains" in self.workshop or "lanes" in self.workshop)

    def learn_from(self, other: "JobSearch") -> None:
        if len(other.elites.scores):
            self._admit(other.elites.words, other.elites.scores)

    def step(self, budget: Budget) -> Step:
        return self.work_on(budget, math.inf)

    def work_on(self, budget: Budget, most_work: float) -> Found:
        if budget.timed and "model" not in self.workshop and 2e9 * (budget.time_limit or 0) < self.shortlist.pass_work:
            # Not even a glance fits, and the memory for one would take longer than the limit to get.
            return Found(None if budget.best_score > -math.inf else np.zeros((1, self._task.problem.size), np.uint8))
        if self._needs_a_glance(budget):
            self.workshop.work_on("glance")
            return Found(self.workshop["glance"][None] if "glance" in self.workshop else None)
        if "model" not in self.workshop:
            self.workshop.work_on("model")
            return Found()
        # The list is filled once early, too, in case the process stalls just when the end is near.
        is_short = self.shortlist.is_short and self.work > _WORK_BEFORE_FILLING
        is_ending = is_short or budget.share >= _ENDING_SHARE
        if (self.deadline is None or is_short) and (found := self._tend_shortlist(budget, is_ending=is_ending)):
            return found
        if self.busy is None:
            kind = self._choose_walk(budget)
            if _tables_of(kind) not in self.workshop:
                self.workshop.work_on(_tables_of(kind))
                return Found()
            self.busy = kind
            self._begin_job(budget)
        return self._advance(budget, most_work)

    def _needs_a_glance(self, budget: Budget) -> bool:
        """Whether time may run out before a walk has anything to show."""
        if not budget.timed or budget.best_score > -math.inf or "glance" in self.workshop:
            return False
        pass_work = self.shortlist.pass_work
        return budget.share > 0.5 or pass_work < CALL_WORK or budget.seconds_left * 1e9 < _PASSES_OF_SET_UP * pass_work

    @property
    def _model(self) -> Model:
        return self.workshop["model"]

    @property
    def _walk(self) -> Walk:
        return getattr(self, {"chains": "chain", "lanes": "lanes", "cores": "core"}[self.busy or "chains"])

    @property
    def _tables(self) -> Any:
        return self.workshop[_tables_of(self.busy)]

    @property
    def _step_work(self) -> float:
        return max(_LEAST_STEP_WORK, min(_MOST_STEP_WORK, _STEP_SHARE * self.work))

    def _affordable(self, budget: Budget, deadline: float, work_per_evaluation: float) -> float:
        """The work that a walk can do until that share of the budget is used."""
        share = max(0.0, deadline - budget.share)
        if budget.max_evaluations is not None:
            return share * budget.max_evaluations * work_per_evaluation
        if budget.time_limit is None:
            return math.inf
        # The last point must still be scored here, and once more by the run.
        return max(0.0, share * budget.time_limit * self.speed.work_a_second - 2 * self.shortlist.pass_work)

    def _advance(self, budget: Budget, most_work: float) -> Found:
        walk, work, evaluations = self._walk, min(most_work, self._step_work), max(1, budget.evaluations_left)
        self._fit(budget)
        if budget.timed:
            work = min(work, max(_LEAST_STEP_WORK / 4, self._affordable(budget, 1, 0) / 2))
        if budget.max_evaluations is not None and self.deadline is not None:
            evaluations = min(evaluations, 1 + budget.max_evaluations // 32)
        allowance = Allowance(work, evaluations, int(self.rng.bit_generator.random_raw()), self._lock)
        walk.advance(self._tables, allowance)
        self.work += work - allowance.work
        spent = min(budget.evaluations_left, evaluations - allowance.evaluations)
        is_over = walk.phase == "idle"
        is_last = spent == budget.evaluations_left or (
            budget.timed and self._affordable(budget, 1, 0) < 2 * self._step_work
        )
        points = self._collect(budget, is_over, is_last)
        if is_over:
            self._end_job()
            self.busy, self.deadline = None, None
        return Found(points, spent)

    def _fit(self, budget: Budget) -> None:
        """Make the job end with the budget, if it is meant to or would otherwise be cut off."""
        walk, tables = self._walk, self._tables
        if budget.timed:
            self.speed.observe(self.work, budget.seconds, is_typical=walk.progress > 0)
        deadline = self.deadline or max(LAST_SHARE, (1 + budget.share) / 2)
        work = walk.main_work(tables, self._affordable(budget, deadline, walk.work_per_evaluation(tables)))
        if walk.progress < 1 and work < math.inf:
            walk.remaining = work if self.deadline else min(work, walk.remaining)

    def _collect(self, budget: Budget, is_over: bool, is_last: bool) -> Bits | None:
        """Take the walk's result. Exact values cost a pass over the problem, so they wait unless they matter now."""
        model, walk, tables = self._model, self._walk, self._tables
        own_score = walk.best_score(tables)
        if is_over and own_score > -math.inf:
            self._admit(pack(walk.best_point(tables)[None]), np.array([own_score]))
        score = max(own_score, self.elites.best)
        is_new = score > self.listed_score
        reaches = is_new and score + model.constant >= budget.target_score - 1e-6 * abs(score)
        is_first = not len(self.shortlist.leaders.scores) and (is_over or is_last)
        is_cheap = self.listing_work + 4 * self.shortlist.pass_work < 0.05 * self.work
        if not (reaches or is_first or is_last or (is_cheap and (is_new or is_over))):
            return None
        if is_new or is_first or (is_over and is_cheap and not is_last):
            chosen = (self._elite(0), score) if is_new and score > own_score else (walk.best_point(tables), own_score)
            self.listing_work += self.shortlist.add(model, *chosen)
        self.listed_score = max(score, self.listed_score)
        ends_run = is_last or self.shortlist.leaders.best >= budget.target_score
        if ends_run and self._listing_credit(budget, is_ending=True) > 0:
            self.listing_work += self.shortlist.look_around(model)
            return self._news(self._listing_credit(budget, is_ending=True))
        return self._news(0.0)

    def _admit(self, words: Words, scores: Floats) -> None:
        if not len(self.elites.scores):
            self.elites.words = words[:0]
        self.elites.offer(words, scores)

    def _listing_credit(self, budget: Budget, *, is_ending: bool) -> float:
        """The work that the shortlist may have, beyond one look around: a small share, and more at the end."""
        credit = (0.1 * self.work + 2e6 if is_ending else 0.03 * self.work - 1e6) - self.listing_work
        if budget.timed:
            credit = min(credit, 1e6 + self._affordable(budget, 1.02, 0))
        return credit - 3 * self.shortlist.pass_work

    def _tend_shortlist(self, budget: Budget, *, is_ending: bool) -> Found | None:
        """Now and then, and above all near the end, fill the list of solutions."""
        credit = self._listing_credit(budget, is_ending=is_ending)
        if credit <= 0:
            return None
        if self.elites.best > self.listed_score:
            self.listing_work += self.shortlist.add(self._model, self._elite(0), self.elites.best)
            self.listed_score = self.elites.best
        work = self.shortlist.look_around(self._model)
        self.listing_work += work
        points = self._news(min(credit, 4 * self._step_work))
        evaluations = min(budget.evaluations_left, self._task.problem.size) if work else 0
        return Found(points, evaluations) if work or points is not None else None

    def _news(self, most_work: float) -> Bits | None:
        points, work = self.shortlist.news(most_work)
        self.listing_work += work
        return points

    def _elite(self, rank: int) -> Bits:
        return unpack(self.elites.words[rank : rank + 1], self._model.size)[0]

    def _fresh_point(self) -> Bits:
        """The user's next starting point, or a random one."""
        if self.initials_used == len(self._task.initial):
            return random_points(self.rng, 1, self._model.size)[0]
        self.initials_used += 1
        return self._model.restrict(self._task.initial[self.initials_used - 1])

    def _offspring(self) -> Bits:
        """What two elites agree on, with the rest at random."""
        one, other = (self._elite(rank) for rank in self.rng.integers(len(self.elites.scores), size=2))
        return one ^ (difference(one, other) & random_points(self.rng, 1, len(one))[0])

    def _begin_survey(self) -> None:
        """Find the local optima that the temperatures are guessed from."""
        if self.busy == "lanes":
            self.lanes.anneal(self._tables, random_replicas(self.rng, self._model.size), 0)
        else:
            self.chain.anneal(self._tables, random_points(self.rng, 1, self._model.size)[0], 0)

    def _end_survey(self) -> None:
        walk = self._walk
        point = walk.best_point(self._tables)
        if isinstance(walk, Lanes):
            self.first_optimum = walk.replica(int(np.array_equal(point, walk.replica(0))))
        if self.first_optimum is not None:
            self.freezing = guess_freezing(walk.losses(self._tables), point, self.first_optimum, self._model.row_norm)
        self.first_optimum = point if self.freezing is None else None
