"""Methods that take turns on one model. Those that have lately found the best points get most of the time."""

import math
from collections.abc import Callable
from itertools import count
from typing import Any

from bitpeak._algorithms.constrained.findings import RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.reformulation import Reformulation
from bitpeak._algorithms.islands import Island, on_threads
from bitpeak._base.arrays import Bits, Floats
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

Methods = dict[str, tuple[RotaMethod, float]]
"""By name, each with the share of the time that the model's structure earns it."""

# Turns grow with the work so far, so that every method shows early what it can do.
_FIRST_TURN, _LONGEST_TURN = 1_000_000, 20_000_000
# A method's credit is its part in the latest gains, each of which halves the older ones' weight.
_LEADER_BONUS = 4
# After a proof the walks go on for this much work, to fill the list of solutions or to come close to feasible.
_EPILOGUE, _SHORT_LIST = 30_000_000, 10


def searched_by(
    task: Task, name: str, choose: Callable[[SharedFindings], Methods], *, must_prove: bool = False
) -> Search:
    """A proof of the best point ends the search, unless a long list of points is wanted and no proof was asked for."""
    assert isinstance(task.problem, Algebraic)
    reformulation, ends = Reformulation(task.problem, squares=not must_prove), must_prove or task.top_k <= _SHORT_LIST
    numbers = count()

    def rota(its_task: Task) -> Rota:
        findings = SharedFindings(its_task, reformulation)
        methods = choose(findings)
        if next(numbers):  # All trees would be alike.
            methods.pop("tree", None)
        return Rota(name, findings, methods, ends)

    return on_threads(task, rota)


class Rota(Island):
    stored = "findings methods dues credits work epilogue last"

    def __init__(self, name: str, findings: SharedFindings, chosen: Methods, ends_at_proof: bool) -> None:
        self._name, self._ends_at_proof = name, ends_at_proof
        self.findings = findings
        self._shares = {name: share for name, (_, share) in chosen.items()}
        self.methods = {name: method for name, (method, _) in chosen.items()}
        self.dues = dict.fromkeys(chosen, 0.0)
        """Each method's work so far, over its share at the time. The lowest goes next."""
        self.credits = dict.fromkeys(chosen, 0.0)
        self.work, self.epilogue = 0.0, 0.0
        self.last: list[Any] | None = None
        """The method whose turn is still to be charged, its estimate of the work, and the run's seconds before it."""

    @property
    def stored_as(self) -> str:  # type: ignore[override]
        return f"constrained.{self._name}"

    def bound(self) -> float:
        return self.findings.bound

    def prepare(self, budget: Budget) -> Step | None:
        findings = self.findings
        if not (self.work and findings.is_proved and (findings.distance or self._ends_at_proof)):
            return None
        is_filled = findings.leaders.threshold > -math.inf
        if is_filled or self.epilogue >= _EPILOGUE or budget.share > 0.5 or budget.evaluations_left < 4:
            return Done("infeasible" if findings.distance else "optimal")
        return None

    def work_on(self, budget: Budget, most_work: float) -> Found | None:
        if self.prepare(budget):
            return None
        findings = self.findings
        if self.last is not None:
            self._charge(budget, *self.last)
        ready = (name for name, method in self.methods.items() if method.is_ready(self.work))
        name = min(ready, key=self.dues.__getitem__)
        work = float(min(most_work, _LONGEST_TURN, max(_FIRST_TURN, self.work / 4)))
        is_epilogue = findings.is_proved and self.work > 0
        evaluations = math.ceil(budget.evaluations_left / 4) if is_epilogue else budget.evaluations_left
        turn = RotaTurn(work, evaluations, budget.share, self.work, budget.seconds_left, budget.timed)
        before, due = findings.score, self.dues[name]
        effort = self.methods[name].work_on(turn)
        self.work, self.last = self.work + effort.work, [name, effort.work, budget.seconds if budget.timed else None]
        self.epilogue += effort.work * is_epilogue
        if findings.score > before + findings.noise:
            self.credits = {other: credit / 2 + (other == name) / 2 for other, credit in self.credits.items()}
        # A method that had to wait does not make up for it.
        self.dues = {other: max(due, its_due) for other, its_due in self.dues.items()}
        if findings.distance == math.inf:  # The run must have something to show.
            findings.offer(findings.best[None])
        return findings.handed_over(effort.evaluations)

    def _charge(self, budget: Budget, name: str, work: float, began: float | None) -> None:
        if began is not None and budget.timed:
            work = max(1e9 * (budget.seconds - began), work / 100)
        share = self._shares[name] * self.methods[name].urgency * (1 + _LEADER_BONUS * self.credits[name])
        self.dues[name] += work / share

    def receive(self, points: Bits, scores: Floats) -> None:
        self.findings.take(self.findings.reformulation.levels(points))

    def learn_from(self, other: "Rota") -> None:
        self.findings.bound = min(self.findings.bound, other.findings.bound)
        if other.findings.score > self.findings.score:
            self.findings.take(other.findings.best[None])
