"""A heuristic and the ways to a proof, taking turns."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from bitpeak._algorithms import loading
from bitpeak._algorithms.exact import enumeration
from bitpeak._algorithms.exact.terms import plain_bound
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.state import ForeignStateError
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

# A dense problem of 30 variables takes hundredths of a second, and even all 2^32 points take only minutes.
SURELY_ENUMERABLE = 32
# A million points take about one step, which is less than setting up a heuristic.
_WITHOUT_HEURISTIC = 20
# In coefficients. Up to the first the tree can solve its relaxation. Beyond the others a part's set-up is a long step.
_WITHIN_REACH, _LARGEST_TREE, _LARGEST_ENUMERATION = 12_000, 500_000, 100_000
# Roughly nanoseconds, as the tree counts its work.
_WORK_A_STEP = 4_000_000
# A good point should be there before the tree's long steps begin, and easy problems end without them.
_HEAD_START_STEPS = {"heuristic": 24, "enumeration": 16, "tree": 0}


def _tree(task: Task) -> Search:
    return loading.part("exact.tree").Tree(task)


class Proof(Search):
    """The part that has worked least goes next. Parts are built at their first turn, so a best comes early."""

    stored_as = "exact.proof"
    stored = "parts work evaluations"

    def __init__(self, task: Task, heuristic: Callable[[Task], Search]) -> None:
        problem, size = task.problem, task.problem.size
        assert isinstance(problem, Algebraic)
        self._task = task
        self._makers: dict[str, Callable[[Task], Search]] = {}
        if size > _WITHOUT_HEURISTIC or 2**size > (task.max_evaluations or math.inf):
            self._makers["heuristic"] = heuristic
        extent = problem._cost if problem._kind == "polynomial" else problem._entries + size
        if size > SURELY_ENUMERABLE and extent <= _LARGEST_TREE and problem._constraints is None:
            self._makers["tree"] = _tree
        if size <= SURELY_ENUMERABLE or (size <= enumeration.MOST_VARIABLES and extent <= _LARGEST_ENUMERATION):
            self._makers["enumeration"] = enumeration.Enumeration
        self._is_within_reach = extent <= _WITHIN_REACH
        self._plain_bound = plain_bound(problem)
        self.parts: dict[str, Search] = {}
        self.work = {name: -_HEAD_START_STEPS[name] * _WORK_A_STEP for name in self._makers}
        self.evaluations = dict.fromkeys(self._makers, 0)

    def restore(self, state: dict[str, Any]) -> None:
        if state["work"].keys() != self._makers.keys():
            raise ForeignStateError("the stored proof has other parts")
        self.parts = {name: self._makers[name](self._task) for name in state["parts"]}
        super().restore(state)

    def receive(self, points: Bits, scores: Floats) -> None:
        if "heuristic" in self.parts:
            self.parts["heuristic"].receive(points, scores)

    def bound(self) -> float:
        bounds = [part.bound() for part in self.parts.values()]
        return min([self._plain_bound, *(bound for bound in bounds if bound is not None)])

    def step(self, budget: Budget) -> Step:
        # Only enumeration gives the true top_k, so a small problem waits for it.
        is_small = self._task.problem.size <= SURELY_ENUMERABLE
        if not is_small and budget.best_score >= self._plain_bound:
            return Done("optimal")
        budgets = {name: self._budget_of(name, budget) for name in self._makers}
        name = min((name for name in budgets if budgets[name].evaluations_left > 0), key=self.work.__getitem__)
        if name not in self.parts:
            self.parts[name] = self._makers[name](self._task)
            return Found()
        part: Any = self.parts[name]
        step = part.step(budgets[name])
        evaluations = step.evaluations if isinstance(step, Found) else 0
        self.evaluations[name] += evaluations
        self.work[name] = part.work if name == "tree" else self.work[name] + self._charge(name, evaluations)
        must_wait = is_small and name == "heuristic" and self._task.top_k > 1
        is_proof = step == Done("infeasible") or (step == Done("optimal") and not must_wait)
        return step if is_proof or isinstance(step, Found) else Found()

    def _charge(self, name: str, evaluations: int) -> int:
        """Steps outside the tree are of even length, except for the short ones that only prepare."""
        work = _WORK_A_STEP if evaluations else _WORK_A_STEP // 16
        # Where a proof is within reach the optimum is found early, and the proof needs the time.
        steps_back = name == "heuristic" and self._is_within_reach and self.work[name] >= 0
        return 5 * work if steps_back else work

    def _budget_of(self, name: str, budget: Budget) -> Budget:
        """A part that scores moves quickly must leave evaluations for the proof that is likeliest to end."""
        surest = next((part for part in ("tree", "enumeration") if part in self._makers), "heuristic")
        if budget.max_evaluations is None or name == surest:
            return budget
        spent = self.evaluations[name]
        allowance = min(math.ceil(budget.max_evaluations / len(self._makers)), spent + budget.evaluations_left)
        return replace(budget, evaluations=spent, max_evaluations=allowance)
