"""Methods that take turns on one model. Those that have lately found the best points get most of the time."""

import math
from collections.abc import Callable

from bitpeak._algorithms.constrained.findings import Findings, Method, Turn
from bitpeak._algorithms.constrained.reduction import Reduction
from bitpeak._algorithms.islands import Island, on_threads
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

Methods = dict[str, tuple[Method, float]]
"""By name, each with the share of the time that the model's structure earns it."""

_FIRST_TURN, _LONGEST_TURN = 1_000_000, 20_000_000
_LEADER_BONUS = 4


def searched_by(task: Task, name: str, choose: Callable[[Findings], Methods]) -> Search:
    assert isinstance(task.problem, Algebraic)
    reduction = Reduction(task.problem)
    return on_threads(task, lambda its_task: Rota(its_task, name, reduction, choose))


class Rota(Island):
    stored = "findings methods dues credits work"

    def __init__(self, task: Task, name: str, reduction: Reduction, choose: Callable[[Findings], Methods]) -> None:
        self._name, self._wants_one = name, task.top_k == 1
        self.findings = Findings(task, reduction)
        chosen = choose(self.findings)
        self._shares = {name: share for name, (_, share) in chosen.items()}
        self.methods = {name: method for name, (method, _) in chosen.items()}
        self.dues = dict.fromkeys(chosen, 0.0)
        """Each method's work so far, over its share at the time. The lowest goes next."""
        self.credits = dict.fromkeys(chosen, 0.0)
        self.work = 0.0

    @property
    def stored_as(self) -> str:  # type: ignore[override]
        return f"constrained.{self._name}"

    def bound(self) -> float:
        return self.findings.bound

    def prepare(self, budget: Budget) -> Step | None:
        findings = self.findings
        if not self.work:
            return None
        if findings.distance:
            return Done("infeasible") if findings.reduction.box is None or findings.bound == -math.inf else None
        return Done("optimal") if findings.is_proved and self._wants_one else None

    def work_on(self, budget: Budget, most_work: float) -> Found | None:
        if self.prepare(budget):
            return None
        findings = self.findings
        name = min((name for name, method in self.methods.items() if method.is_ready), key=self.dues.__getitem__)
        work = float(min(most_work, _LONGEST_TURN, max(_FIRST_TURN, self.work / 4)))
        before, due = findings.score, self.dues[name]
        effort = self.methods[name].work_on(Turn(work, budget.evaluations_left, budget.share, budget.seconds_left))
        self.work += effort.work
        if findings.score > before + findings.noise:
            self.credits = {other: credit / 2 + (other == name) / 2 for other, credit in self.credits.items()}
        # A method that had to wait does not make up for it.
        self.dues = {other: max(due, its_due) for other, its_due in self.dues.items()}
        self.dues[name] += effort.work / (self._shares[name] * (1 + _LEADER_BONUS * self.credits[name]))
        if findings.best is None:
            findings.offer(findings.reduction.model.box.low[None])
        return findings.handed_over(effort.evaluations)

    def learn_from(self, other: "Rota") -> None:
        self.findings.bound = min(self.findings.bound, other.findings.bound)
        if other.findings.best is not None and other.findings.score > self.findings.score:
            self.findings.offer(other.findings.best[None])
            self.findings.handed_over(0)
