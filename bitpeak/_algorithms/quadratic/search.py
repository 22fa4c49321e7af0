"""What every search on a matrix shares: set-up in pieces, one episode after another, and the end of the budget."""

import math
from abc import abstractmethod
from typing import Any, Self

import numpy as np

from bitpeak._algorithms.islands import Island
from bitpeak._algorithms.quadratic.chain import Chain
from bitpeak._algorithms.quadratic.elites import Elites
from bitpeak._algorithms.quadratic.form import pass_work
from bitpeak._algorithms.quadratic.lanes import Population, random_replicas, replicas_of
from bitpeak._algorithms.quadratic.model import Model
from bitpeak._algorithms.quadratic.set_up import SetUp
from bitpeak._algorithms.quadratic.shortlist import Shortlist
from bitpeak._algorithms.quadratic.speed import Speed
from bitpeak._algorithms.quadratic.temperatures import guess_freezing, widening_of
from bitpeak._algorithms.quadratic.walk import CALL_WORK, Allowance, Walk
from bitpeak._base.arrays import Bits, Floats, Words, pack, random_points
from bitpeak._base.state import State
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Found, Step, Task

# A step is a share of the work so far, so that a short run stops on time and a long one wastes little between steps.
_LEAST_STEP_WORK, _STEP_SHARE, _MOST_STEP_WORK = 800_000, 1 / 16, 40_000_000
# Episodes are fitted to end at this share of the budget, which leaves room to settle and to fill the shortlist.
LAST_SHARE, _ENDING_SHARE = 0.96, 0.93
# The shortlist is filled once early, too, in case the process stalls just when the end is near.
_WORK_BEFORE_FILLING = 10_000_000
# The first result of a walk takes at least as long as this many passes over the coefficients.
_PASSES_OF_SET_UP, _PASSES_OF_DENSE_SET_UP = 8, 4
_LONGEST_UNBROKEN_PASS = 3_000_000
# By this share of a time limit the run gets a point, good or not, in case the process stalls.
_SHARE_WITHOUT_A_POINT = 0.75
# A walk's scores are this close to the problem's, for all its rounding.
_SCORE_ERROR = 1e-4
# For each kind of walk its tables, after those that they are made from.
_TABLES = {
    "lanes": ["lanes"],
    "mergers": ["lanes"],
    "chains": ["chains"],
    "cores": ["chains"],
    "bifurcations": ["chains", "coarse"],
}


def _listing_in_shortlist(state: State) -> State:
    if "workshop" in state:
        state["shortlist"] |= {"work": state.pop("listing_work"), "model_score": state.pop("listed_score")}
        state["set_up"] = state.pop("workshop")
    return state


class MatrixSearch(Island):
    """Gives one episode after another to one of its walks. Subclasses choose the episodes."""

    stored = "rng set_up chain lanes shortlist elites busy deadline freezing first_optimum initials_used work speed"
    upgrades = (_listing_in_shortlist,)
    passes_lock = True

    def __init__(self, task: Task, *, presolves: bool = False, is_inner: bool = False) -> None:
        assert isinstance(task.problem, Algebraic)
        self._task, self._problem = task, task.problem
        self._pass_work = pass_work(task.problem)
        self._is_small = self._pass_work < CALL_WORK
        """Then set-up and a first piece of search take one step, which has a point to show."""
        self.rng = task.rng
        self.set_up = SetUp(task.problem, presolves=presolves, caches=not is_inner)
        self.chain = Chain()
        self.lanes = Population()
        self.shortlist = Shortlist(task.problem, task.top_k)
        self.elites = Elites()
        self.busy: str | None = None
        """The kind of walk that is in an episode."""
        self.deadline: float | None = None
        """The share of the budget that the episode is stretched or squeezed to end at."""
        self.freezing: float | None = None
        self.first_optimum: Bits | None = None
        self.initials_used = 0
        self.work = 0.0
        self.speed = Speed(self._pass_work)

    def _choose_walk(self, budget: Budget) -> str:
        """Decide on the next episode, and say which walk it needs. It may be asked again before the episode begins."""
        return "chains"

    @abstractmethod
    def _begin_episode(self, budget: Budget) -> None: ...

    def _end_episode(self) -> None:
        """Learn from the walk, which has just finished."""

    def learn_from(self, other: Self) -> None:
        self._adopt(other.elites.words, other.elites.scores)

    def receive(self, points: Bits, scores: Floats) -> None:
        if "model" in self.set_up:
            model, problem = self._model, self._problem
            points = np.array([model.restrict(point) for point in points])
            # Variables that presolve removed take their best values, which can raise the score.
            scores = problem._sign * problem._values(np.array([model.expand(point) for point in points]))
            self._adopt(pack(points), scores - model.constant)

    def _adopt(self, words: Words, scores: Floats) -> None:
        self.elites.admit(words, scores)

    @property
    def work_a_second(self) -> float:
        return self.speed.work / self.speed.seconds

    def prepare(self, budget: Budget) -> Step | None:
        set_up, size, has_point = self.set_up, self._problem.size, budget.best_score > -math.inf
        if budget.timed and "model" not in set_up and 2e9 * (budget.time_limit or 0) < self._pass_work:
            # Not even a greedy pass fits, and the memory for one would take longer than the limit to get.
            return Found(None if has_point else np.zeros((1, size), np.uint8))
        if budget.timed and not has_point and not self._is_small and self._is_too_late_to_set_up(budget):
            # A short pass is made in one step, since a limit that fell inside it would leave only zeros.
            while not set_up.build(["form", "greedy"]):
                if self._pass_work > _LONGEST_UNBROKEN_PASS:
                    return Found()
            return Found(set_up["greedy"][None], size)
        return None if set_up.build(set_up.needed) else Found()

    def _is_too_late_to_set_up(self, budget: Budget) -> bool:
        if "chains" in self.set_up or "lanes" in self.set_up:
            return False
        passes = _PASSES_OF_DENSE_SET_UP if self._problem._cost > self._problem.size**2 else _PASSES_OF_SET_UP
        return budget.share > 0.6 or (budget.time_limit or 0) * 1e9 < passes * self._pass_work

    def work_on(self, budget: Budget, most_work: float) -> Found | None:
        is_short = self.shortlist.is_short and self.work > _WORK_BEFORE_FILLING
        is_ending = is_short or budget.share >= _ENDING_SHARE
        if (self.deadline is None or is_short) and (found := self._tend_shortlist(budget, is_ending=is_ending)):
            return found
        if self.busy is None:
            kind = self._choose_walk(budget)
            if missing := [name for name in _TABLES[kind] if name not in self.set_up.needed]:
                self.set_up.needed.append(missing[0])  # The next may no longer be worth its time.
                return None
            self.busy = kind
            self._begin_episode(budget)
        return self._advance(budget, most_work)

    @property
    def _model(self) -> Model:
        return self.set_up["model"]

    @property
    def _walk(self) -> Walk:
        return self.lanes if self.busy == "lanes" else self.chain

    @property
    def _tables(self) -> Any:
        return self.set_up[_TABLES[self.busy or "chains"][-1]]

    @property
    def _step_work(self) -> float:
        return max(_LEAST_STEP_WORK, min(_MOST_STEP_WORK, _STEP_SHARE * self.work))

    def _advance(self, budget: Budget, most_work: float) -> Found:
        walk, size = self._walk, self._problem.size
        self._fit(budget)
        work_left = self.speed.affordable(budget, 1) if budget.timed else math.inf
        work = min(most_work, self._next_step_work(budget, work_left))
        # A walk ends the move that it has begun. What is too little for a move goes to the shortlist, which also gets
        # one whole look around if the budget's last share has room for that.
        reserve = size if size <= (1 - LAST_SHARE) * (budget.max_evaluations or 0) else 0
        evaluations = usable = budget.evaluations_left - reserve - (walk.move_size(self._tables) - 1)
        if budget.max_evaluations is not None and self.deadline is not None:
            evaluations = min(evaluations, 1 + budget.max_evaluations // 32)
        allowance = Allowance(work, evaluations, int(self.rng.bit_generator.random_raw()), self._lock)
        walk.advance(self._tables, allowance)
        self.work += work - allowance.work
        spent = evaluations - allowance.evaluations
        found = self._collect(budget, spent, spent >= usable or work_left < 2 * self._step_work, usable <= 0)
        if walk.phase == "idle":
            self._end_episode()
            self.busy, self.deadline = None, None
        return found

    def _next_step_work(self, budget: Budget, work_left: float) -> float:
        if not budget.timed:
            return self._step_work
        if self.deadline is not None and self.work < _LEAST_STEP_WORK and self._walk.progress < 1:
            return _LEAST_STEP_WORK / 4  # Until its speed is known, the walk must not get far in its schedule.
        # Python takes a seventh of the shortest step, and each of the last steps has a point to be valued.
        most = self._step_work if budget.target_score < math.inf else max(self._step_work, 3 * _LEAST_STEP_WORK)
        return min(most, max(_LEAST_STEP_WORK / 4, work_left / 3, self._pass_work / 2))

    def _fit(self, budget: Budget) -> None:
        """Make the episode end with the budget, if it is meant to or would otherwise be cut off."""
        walk, tables = self._walk, self._tables
        if budget.timed:
            self.speed.observe(self.work, budget.seconds, is_typical=walk.progress > 0)
        deadline = self.deadline or max(LAST_SHARE, (1 + budget.share) / 2)
        work = walk.main_work(tables, self.speed.affordable(budget, deadline, walk.work_per_evaluation(tables)))
        if walk.progress < 1 and work < math.inf:
            walk.remaining = work if self.deadline else min(work, walk.remaining)

    def _collect(self, budget: Budget, spent: int, is_last: bool, must_spend: bool) -> Found:
        """Take the walk's result. Exact values cost a pass over the problem, so they wait unless they matter now."""
        model, walk, tables, shortlist = self._model, self._walk, self._tables, self.shortlist
        own_score, is_over = walk.best_score(tables), walk.phase == "idle"
        if is_over and own_score > -math.inf:
            self.elites.admit(pack(walk.best_point(tables)[None]), np.array([own_score]))
        score = max(own_score, self.elites.best)
        is_new, is_cheap = score > shortlist.model_score, shortlist.is_cheap(self.work)
        reaches = is_new and score + model.constant >= budget.target_score - _SCORE_ERROR * abs(score)
        is_first = not len(shortlist.leaders.scores) and (is_over or is_last or (self._is_small and budget.timed))
        if not (reaches or is_first or is_last or (is_cheap and (is_new or is_over))):
            is_overdue = budget.timed and budget.best_score == -math.inf and budget.share > _SHARE_WITHOUT_A_POINT
            if is_overdue and self._task.threads == 1:
                return Found(model.expand(walk.best_point(tables))[None], spent)
            return Found(None, spent)
        # The run values each point anyway. Threads need exact values, to know when one of them has reached the target.
        is_hurried = budget.timed and not is_cheap and self._task.threads == 1
        if is_new and score > own_score:
            shortlist.add(model, self._best_elite, score, is_hurried=is_hurried)
        elif is_new or is_first or (is_over and is_cheap and not is_last):
            shortlist.add(model, walk.best_point(tables), own_score, is_hurried=is_hurried)
        if must_spend or ((is_last or shortlist.leaders.best >= budget.target_score) and self._credit(budget) > 0):
            spent += shortlist.look_around(model, budget.evaluations_left - spent, or_again=must_spend)
            return shortlist.news(self._credit(budget), spent)
        return shortlist.news(0.0, spent)

    def _credit(self, budget: Budget, *, is_ending: bool = True) -> float:
        # The shortlist is worth a slight overrun of the time limit.
        most = 1e6 + self.speed.affordable(budget, 1.02) if budget.timed else math.inf
        return self.shortlist.credit(self.work, most, is_ending=is_ending)

    def _tend_shortlist(self, budget: Budget, *, is_ending: bool) -> Found | None:
        """Now and then, and above all near the end, fill the list of solutions."""
        if (credit := self._credit(budget, is_ending=is_ending)) <= 0:
            return None
        if self.elites.best > self.shortlist.model_score:
            self.shortlist.add(self._model, self._best_elite, self.elites.best)
        spent = self.shortlist.look_around(self._model, budget.evaluations_left)
        found = self.shortlist.news(min(credit, 4 * self._step_work), spent)
        return found if spent or found.points is not None else None

    @property
    def _widening(self) -> float:
        assert self.freezing is not None
        return widening_of(self.freezing, *self._model.strongest)

    @property
    def _best_elite(self) -> Bits:
        return self.elites.points(self._model.size, 1)[0]

    def _fresh_point(self) -> Bits:
        """The user's next starting point, or a random one."""
        if self.initials_used == len(self._task.initial):
            return random_points(self.rng, 1, self._model.size)[0]
        self.initials_used += 1
        return self._model.restrict(self._task.initial[self.initials_used - 1])

    def _begin_descent(self, point: Bits | None = None) -> None:
        """From the point or at random, down to a local optimum."""
        size = self._model.size
        if self.busy == "lanes":
            words = random_replicas(self.rng, size) if point is None else replicas_of(point[None])
            self.lanes.anneal(self._tables, words, 0)
        else:
            self.chain.anneal(self._tables, random_points(self.rng, 1, size)[0] if point is None else point, 0)

    def _end_survey(self) -> None:
        """Guess the freezing temperature, once descents have found two local optima."""
        point = self._walk.best_point(self._tables)
        if self.busy == "lanes":
            self.first_optimum = self.lanes.replica(int(np.array_equal(point, self.lanes.replica(0))))
        if self.first_optimum is not None:
            losses = (self.lanes if self.busy == "lanes" else self.chain).losses(self._tables)
            self.freezing = guess_freezing(losses, point, self.first_optimum, self._model.row_norm)
        self.first_optimum = point if self.freezing is None else None
