"""`auto` on a matrix: the plain search, and beside it a search on any problem that the matrix hides."""

import math
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.loading import part
from bitpeak._algorithms.quadratic import auto
from bitpeak._algorithms.recovery.signs import seems_penalized
from bitpeak._base.arrays import Bits, Floats, unpack
from bitpeak._base.state import ForeignStateError, State
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task
from bitpeak._search.space import Space

if TYPE_CHECKING:
    from bitpeak._algorithms.recovery.model import Recovered

# A look costs about this much. The signs that it is worth it cost a tenth of the first and a fiftieth of the rest.
_SECONDS_A_LOOK, _SECONDS_AN_ENTRY = 3e-3, 2e-7
# Under a limit on evaluations the clock must not decide, so each is taken to cost this.
_SECONDS_AN_EVALUATION = 2e-9
# A look may take this share of the time so far, or on a matrix that seems penalized this share of the whole.
_MOST_LOOKING, _MOST_IF_PENALIZED = 0.03, 0.3
# A look is one step, and needs about 100 bytes an entry.
_MOST_ENTRIES = 10**7
# Each search keeps a share: a penalty may be too weak, and a rule may be a coincidence.
_LEADERS_SHARE = 0.85
# The recovered problem leads for this part of the run whatever it finds, because its set-up takes a while.
_TRIAL = 0.25
_PROOFS = ("exhaustion", "exact.enumeration")


def create(task: Task, params: Params) -> Search:
    plain, problem = auto.create(task, params), task.problem
    assert isinstance(problem, Qubo | Ising)
    is_affordable = _cost_of_looking(problem) <= _MOST_IF_PENALIZED * _in_seconds(task.max_evaluations, task.time_limit)
    if plain.stored_as in _PROOFS or not is_affordable or _entries(problem) > _MOST_ENTRIES:
        return plain
    return Recovery(task, plain)


def _cost_of_looking(problem: Qubo | Ising) -> float:
    return _SECONDS_A_LOOK + _SECONDS_AN_ENTRY * max(_entries(problem) + problem.size, problem._cost / 16)


def _entries(problem: Qubo | Ising) -> int:
    """From a few rows of a dense matrix: counting them all can take longer than a short run."""
    matrix, stride = problem._matrix, 1 + problem.size // 16
    return stride * int(np.count_nonzero(matrix[::stride])) if isinstance(matrix, np.ndarray) else matrix.nnz


def _in_seconds(evaluations: float | None, seconds: float | None) -> float:
    return (seconds or math.inf) if evaluations is None else evaluations * _SECONDS_AN_EVALUATION


def _around_the_plain_search(state: State) -> State:
    unused = {"inner": None, "inner_best": -math.inf, "lead": 0.0, "last": None, "keeps_the_rules": True}
    return {"plain": state, "has_looked": False, "hidden": None, **unused}


class Recovery(Search):
    """It looks at once at a matrix that seems penalized, and at any other when that costs little of the time so far."""

    stored_as = "recovery"
    stored = "plain has_looked hidden inner inner_best lead last keeps_the_rules"
    upgrades = (_around_the_plain_search,)

    def __init__(self, task: Task, plain: Search) -> None:
        assert isinstance(task.problem, Qubo | Ising)
        self._task, self._problem = task, task.problem
        self._model: Recovered | None = None
        self._judged = -math.inf
        self._cost = _cost_of_looking(task.problem)
        self._inner_reports: list[dict[str, float | int | str]] = []
        self._inner_rng = task.rng.spawn(1)[0]
        self.plain = plain
        self.has_looked = False
        self.hidden: str | None = None
        """The description of what was found. The problem itself is recovered again on loading."""
        self.inner: Search | None = None
        self.inner_best = -math.inf
        self.lead = 0.0
        """How far the inner search is ahead of its share, in seconds or evaluations."""
        self.last: list[Any] | None = None
        """The share of whoever stepped last, signed, and what had been spent before."""
        self.keeps_the_rules = True
        """What the user was last told of the best point."""

    def restore(self, state: State) -> None:
        if state["hidden"] is not None and self._look() != state["hidden"]:
            raise ForeignStateError("this version recovers another problem")
        if state["inner"] is None:
            self.inner = None
        super().restore(state)

    def step(self, budget: Budget) -> Step:
        if not self.has_looked and budget.best_score > -math.inf and self._may_look(budget):
            self.has_looked, self.hidden = True, self._look()
            if self.hidden is not None:
                self._task.reports.append({"note": f"The matrix hides {self.hidden}."})
            return Found()
        if self.hidden is not None:
            self._judge(budget)
        return self._step_inner(budget) if self._is_inners_turn(budget) else self.plain.step(budget)

    def receive(self, points: Bits, scores: Floats) -> None:
        self.plain.receive(points, scores)
        if self.inner is not None and self._model is not None:
            own, problem = np.ascontiguousarray(points[:, self._model.kept]), self._model.problem
            if len(own := own[problem._allows(own)]):
                self.inner_best = max(self.inner_best, float((scores := -problem._values(own)).max()))
                self.inner.receive(own, scores)

    def bound(self) -> float | None:
        return self.plain.bound()

    def _may_look(self, budget: Budget) -> bool:
        spent = budget.seconds if budget.timed else budget.evaluations * _SECONDS_AN_EVALUATION
        allowance, signs = _MOST_LOOKING * spent, _SECONDS_A_LOOK / 10 + (self._cost - _SECONDS_A_LOOK) / 50
        return allowance >= self._cost or (allowance >= signs and self._seems_penalized)

    @cached_property
    def _seems_penalized(self) -> bool:
        return seems_penalized(self._problem)

    def _look(self) -> str | None:
        self._model = model = part("recovery.model").recovered(self._problem)
        if model is None:
            return None
        task = self._task
        inner = replace(
            task,
            problem=model.problem,
            initial=task.initial[:, model.kept],
            space=Space(model.problem),
            reports=self._inner_reports,
            rng=self._inner_rng,
            leaders=None,
        )
        self.inner = part(f"{model.problem._searched_as}.auto").create(inner, {})
        return model.description

    def _is_inners_turn(self, budget: Budget) -> bool:
        if self.inner is None:
            return False
        spent = budget.seconds if budget.timed else budget.evaluations
        if self.last is not None:
            self.lead += (spent - self.last[1]) * self.last[0]
        leads = budget.share < _TRIAL or self.inner_best >= self._beaten(budget.best_score)
        share = _LEADERS_SHARE if leads else 1 - _LEADERS_SHARE
        self.last = [1 - share if self.lead <= 0 else -share, spent]
        return self.lead <= 0

    def _step_inner(self, budget: Budget) -> Step:
        assert self.inner is not None and self._model is not None
        step, problem = self.inner.step(replace(budget, best_score=self.inner_best)), self._model.problem
        self._inner_reports.clear()
        if isinstance(step, Done):
            self.inner = None
        if not isinstance(step, Found) or step.points is None or not len(step.points):
            return step if isinstance(step, Found) else Found()
        scores = np.where(problem._allows(step.points), -problem._values(step.points), -np.inf)
        self.inner_best = max(self.inner_best, float(scores.max()))
        return Found(self._model.expanded(step.points), step.evaluations)

    def _judge(self, budget: Budget) -> None:
        """Say so when the best point begins or ceases to break a rule, once the inner search has had its chance."""
        assert self._model is not None and self._task.leaders is not None
        keeps = self.inner_best >= self._beaten(budget.best_score)
        if not keeps and (self.inner is None or budget.share >= _TRIAL) and self._judged != budget.best_score:
            self._judged = budget.best_score
            keeps = self._model.keeps_the_rules(unpack(self._task.leaders.words[:1], self._problem.size)[0])
        elif not keeps:
            return
        if keeps != self.keeps_the_rules:
            self.keeps_the_rules = keeps
            broken = "breaks a rule that the matrix hides: its penalty is too weak, or no point keeps all rules"
            self._task.reports.append({"note": f"The best point {'now keeps all rules' if keeps else broken}."})

    def _beaten(self, score: float) -> float:
        """The two problems round differently."""
        return score - 1e-12 * (abs(score) + abs(self._problem.offset))
