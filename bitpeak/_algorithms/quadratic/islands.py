"""Several threads on a matrix: each runs a whole search of its own, and they meet now and then to pool their results.

Between meetings no thread waits for another, so a core that is slow for a moment holds up only its own search.
"""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from bitpeak._algorithms.quadratic.jobs import JobSearch
from bitpeak._algorithms.quadratic.shortlist import Shortlist
from bitpeak._base.cores import cores
from bitpeak._jit.compiler import clock, compiler_seconds
from bitpeak._jit.threads import Threads
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Found, Search, Step, Task

# A stint is a share of the work so far. It is bounded, because limits, pause and cancel act only at meetings.
_LEAST_STINT, _STINT_SHARE, _MOST_STINT = 2_000_000, 1.0, 150_000_000
# Without a clock, the others finish their stints when one member reaches the target.
_STINT_SHARE_WITH_A_TARGET = 1 / 6
_THREADS_WITH_FULL_STINTS = 2
_SECONDS_A_UNIT = 1.6e-9
_PASS_OF_A_LARGE_PROBLEM = 10_000_000
_LEAST_STEP_WORK = 500_000
_REPORTING_SHARE = 0.02


def on_threads(task: Task, make: Callable[[Task], JobSearch]) -> Search:
    return make(task) if task.threads == 1 else Islands(task, make)


@dataclass(slots=True)
class _Stint:
    """What one member does from one meeting to the next."""

    member: JobSearch
    budget: Budget
    evaluations: int = 0
    points: int = 0


class Islands(Search):
    stored_as = "quadratic.islands"
    stored = "members shortlist"

    def __init__(self, task: Task, make: Callable[[Task], JobSearch]) -> None:
        assert isinstance(task.problem, Algebraic)
        self.members = [
            make(replace(task, rng=rng, initial=task.initial[k :: task.threads]))
            for k, rng in enumerate(task.rng.spawn(task.threads))
        ]
        self._threads = Threads(spinning=task.threads <= cores())
        for member in self.members:
            member.join(self.members[0], self._threads.lock)
        self.shortlist = Shortlist(task.problem, task.top_k)
        self._is_over = False

    def step(self, budget: Budget) -> Step:
        if self.members[0].works_alone(budget):
            return self.members[0].step(budget)
        for member in self.members[1:]:
            member.workshop.catch_up(self.members[0].workshop)
        work = self._stint_work(budget)
        stints = [_Stint(member, self._part(budget, k)) for k, member in enumerate(self.members)]
        self._is_over = False
        if budget.timed:
            end = budget.seconds + min(work * _SECONDS_A_UNIT, budget.seconds_left)
            self._threads.map(partial(self._work_until, time.perf_counter() - budget.seconds, end), stints)
        else:
            self._threads.map(partial(self._work_for, work), stints)
        return self._meet(stints, work)

    def _stint_work(self, budget: Budget) -> float:
        share = _STINT_SHARE if budget.timed or budget.target_score == math.inf else _STINT_SHARE_WITH_A_TARGET
        # Many threads may have to share few cores, and work on a large problem is often slower than estimated.
        most = _MOST_STINT * min(1.0, _THREADS_WITH_FULL_STINTS / len(self.members))
        most /= 3 if self.shortlist.pass_work > _PASS_OF_A_LARGE_PROBLEM and not budget.timed else 1
        return max(_LEAST_STINT, min(most, share * self.members[0].work))

    def _part(self, budget: Budget, k: int) -> Budget:
        """A member is never told that the run has no point yet: `works_alone` sees to that."""
        part = replace(budget, best_score=max(budget.best_score, -sys.float_info.max))
        if budget.max_evaluations is not None:
            count = len(self.members)
            part.evaluations = budget.evaluations // count
            part.max_evaluations = part.evaluations + (budget.evaluations_left + count - 1 - k) // count
        return part

    def _work_until(self, origin: float, end: float, stint: _Stint) -> None:
        """`origin` is the moment at which the run's seconds were zero. A thread may get its turn only after the end."""
        member, budget = stint.member, stint.budget
        origin -= compiler_seconds()
        while not self._is_over:
            budget.seconds = clock() - origin
            if budget.seconds >= end:
                return
            if self._step(stint, (end - budget.seconds) * member.speed.work_a_second):
                self._is_over = True

    def _work_for(self, work: float, stint: _Stint) -> None:
        """Nothing that another thread does or the clock says may end this, so that a seed repeats the run."""
        while work > 0 and stint.budget.evaluations_left > 0:
            before = stint.member.work
            if self._step(stint, work):
                return
            work -= stint.member.work - before or _LEAST_STINT  # Set-up and listing count no work.

    def _step(self, stint: _Stint, most_work: float) -> bool:
        """True if the member has reached the target."""
        found = stint.member.work_on(stint.budget, max(_LEAST_STEP_WORK, most_work))
        stint.evaluations += found.evaluations
        stint.budget.evaluations += found.evaluations
        stint.points += 0 if found.points is None else len(found.points)
        return stint.member.shortlist.leaders.best >= stint.budget.target_score

    def _meet(self, stints: list[_Stint], work: float) -> Found:
        first, *others = self.members
        for member in others:
            first.learn_from(member)
        for member in others:
            member.learn_from(first)
        for member in self.members:
            self.shortlist.leaders.offer(member.shortlist.leaders.words, member.shortlist.leaders.scores)
        # The run checks points on one thread: it gets as many as one member left time for, or more if they are cheap.
        credit = (max(stint.points for stint in stints) - 1) * self.shortlist.pass_work
        credit += _LEAST_STINT + _REPORTING_SHARE * work
        points = self.shortlist.news(credit)[0] if credit >= 0 else None
        return Found(points, sum(stint.evaluations for stint in stints))
