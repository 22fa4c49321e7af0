"""Several threads on one problem: each runs a whole search, and they meet now and then to pool their results.

Between meetings no thread waits for another, so a core that is slow for a moment holds up only its own search.
"""

import math
import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, ClassVar

from bitpeak._base.arrays import Bits, Floats, pack, unpack
from bitpeak._base.cores import cores
from bitpeak._base.state import State
from bitpeak._jit.compiler import clock, compiler_seconds
from bitpeak._jit.spin_lock import new_lock
from bitpeak._jit.threads import Threads
from bitpeak._problems.base import Algebraic
from bitpeak._search.contract import Budget, Found, Search, Step, Task
from bitpeak._search.leaders import Leaders

# A stint doubles the work so far, up to a quarter of a second: limits, pause and cancel act only at meetings.
_LEAST_STINT, _MOST_STINT, _SECONDS_A_UNIT = 2_000_000, 150_000_000, 1.6e-9
# Without a clock, the others finish their stints when one member reaches the target.
_STINT_SHARE_WITH_A_TARGET = 1 / 6
# From here on, cache misses can make work three times as slow as estimated.
_LARGE_SIZE = 2**18
# The run checks points on one thread while the others wait.
_CHECKING_SHARE = 0.02


class Island(Search):
    """A search that can run beside others of its kind. Work is an estimate of nanoseconds, made from counts alone."""

    work: float
    """All so far."""
    passes_lock: ClassVar[bool] = False
    """Whether its long kernels release and acquire `_lock`, so that the threads can spin in place of sleeping."""
    _lock = new_lock()

    @abstractmethod
    def work_on(self, budget: Budget, most_work: float) -> Found | None:
        """A short piece of work, whose points come with estimates. None asks for a call of `prepare`."""

    def prepare(self, budget: Budget) -> Step | None:
        """A step that more threads could not help with, such as set-up, if one is due. The others wait for it."""
        return None

    def learn_from(self, other: Any) -> None:
        """Take what another member has found."""

    @property
    def work_a_second(self) -> float:
        return 1 / _SECONDS_A_UNIT

    def step(self, budget: Budget) -> Step:
        while not (step := self.prepare(budget) or self.work_on(budget, math.inf)):
            pass
        return step


def on_threads(task: Task, make: Callable[[Task], Island]) -> Search:
    """An island for each thread, with a generator of its own and a share of the starting points."""
    if task.threads == 1:
        return make(task)
    rngs = enumerate(task.rng.spawn(task.threads))
    return Islands(task, [make(replace(task, rng=rng, initial=task.initial[k :: task.threads])) for k, rng in rngs])


@dataclass(slots=True)
class _Stint:
    """What one member does from one meeting to the next."""

    member: Island
    budget: Budget
    finds: list[Found] = field(default_factory=list)


def _with_backlog(state: State) -> State:
    """Version 0.2 kept a shortlist on a matrix, and on a polynomial one list of all threads' walks."""
    if state.keys() == {"members", "shortlist"}:
        return {"members": state["members"], "backlog": state["shortlist"]["leaders"]}
    return {"members": state, "backlog": None} if "walkers" in state else state


class Islands(Search):
    stored = "members backlog"
    upgrades = (_with_backlog,)

    def __init__(self, task: Task, members: Sequence[Island]) -> None:
        assert isinstance(task.problem, Algebraic)
        self._problem = task.problem
        self._threads = Threads(spinning=members[0].passes_lock and len(members) <= cores())
        self._is_over = False
        self.members = list(members)
        self.backlog = Leaders(task.problem.size, task.top_k)
        """Points that the run has had no time to check."""
        for member in members:
            member._lock = self._threads.lock

    @property
    def stored_as(self) -> str:  # type: ignore[override]
        return f"islands of {self.members[0].stored_as}"

    def restore(self, state: State) -> None:
        if state["backlog"] is None:
            old, count = state["members"], len(self.members)
            state = {"members": [old | {"walkers": old["walkers"][k::count]} for k in range(count)]}
        super().restore(state)

    def step(self, budget: Budget) -> Step:
        for member in self.members:
            if step := member.prepare(budget):
                return step
        work, self._is_over = self._stint_work(budget), False
        stints = [_Stint(member, self._part(budget, k)) for k, member in enumerate(self.members)]
        if budget.timed:
            end = budget.seconds + min(work * _SECONDS_A_UNIT, budget.seconds_left)
            self._threads.map(partial(self._work_until, time.perf_counter() - budget.seconds, end), stints)
        else:
            self._threads.map(partial(self._work_for, work), stints)
        return self._meet(stints, work)

    def receive(self, points: Bits, scores: Floats) -> None:
        for member in self.members:
            member.receive(points, scores)

    def _stint_work(self, budget: Budget) -> float:
        share = 1.0 if budget.timed or budget.target_score == math.inf else _STINT_SHARE_WITH_A_TARGET
        most = _MOST_STINT * min(1.0, 2 / len(self.members))  # Many threads may have to share two cores.
        most /= 3 if self._problem.size >= _LARGE_SIZE and not budget.timed else 1
        return max(_LEAST_STINT, min(most, share * self.members[0].work))

    def _part(self, budget: Budget, k: int) -> Budget:
        part, count = replace(budget), len(self.members)
        if budget.max_evaluations is not None:
            part.evaluations = budget.evaluations // count
            part.max_evaluations = part.evaluations + (budget.evaluations_left + count - 1 - k) // count
        return part

    def _work_until(self, origin: float, end: float, stint: _Stint) -> None:
        """`origin` is the moment at which the run's seconds were zero. A thread may get its turn only after the end."""
        origin -= compiler_seconds()
        while not self._is_over and (seconds := clock() - origin) < end:
            stint.budget.seconds = seconds
            if not self._go_on(stint, (end - seconds) * stint.member.work_a_second):
                self._is_over = True

    def _work_for(self, work: float, stint: _Stint) -> None:
        """Nothing that another thread does or the clock says may end this, so that a seed repeats the run."""
        while work > 0 and stint.budget.evaluations_left > 0:
            before = stint.member.work
            if not self._go_on(stint, work):
                return
            work -= stint.member.work - before or _LEAST_STINT

    def _go_on(self, stint: _Stint, most_work: float) -> bool:
        """False if the member has reached the target, or needs preparing."""
        if (found := stint.member.work_on(stint.budget, max(_LEAST_STINT / 4, most_work))) is None:
            return False
        stint.finds.append(found)
        stint.budget.evaluations += found.evaluations
        return found.estimates is None or not (found.estimates >= stint.budget.target_score).any()

    def _meet(self, stints: list[_Stint], work: float) -> Found:
        first, *others = self.members
        for member in others:
            first.learn_from(member)
        for member in others:
            member.learn_from(first)
        evaluations, backlog = 0, self.backlog
        for found in (found for stint in stints for found in stint.finds):
            evaluations += found.evaluations
            if found.points is not None and found.estimates is not None:
                backlog.offer(pack(found.points), found.estimates)
        # The run gets as many points as one member left time for, and more if they are cheap.
        count = max(sum(len(found.points) for found in s.finds if found.points is not None) for s in stints)
        count += int((_LEAST_STINT + _CHECKING_SHARE * work) / (2 * self._problem._cost))
        words, scores = backlog.words[:count], backlog.scores[:count]
        backlog.words, backlog.scores = backlog.words[count:], backlog.scores[count:]
        return Found(unpack(words, self._problem.size), evaluations, scores)
