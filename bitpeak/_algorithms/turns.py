"""Keeping overlapping evaluators busy with a search that must wait for all the scores that it has asked for."""

from collections.abc import Callable
from dataclasses import replace

from bitpeak._base.arrays import Bits, Floats, pack, unpack
from bitpeak._base.state import State
from bitpeak._search.contract import Ask, Budget, Done, Found, Propose, Search, Step, Task, Wait

# Each has a state that every checkpoint holds. Beyond them, the run's own points serve the evaluators.
_MOST_SEARCHES = 32


def in_turns(task: Task, make: Callable[[Task], Search]) -> Search:
    """The search itself, unless evaluators overlap."""
    return Turns(task, make) if task.overlaps and task.pending is not None else make(task)


class Turns(Search):
    """Several searches of one kind. The first leads, and each of the others works while all before it wait.

    The run ends with the first, and shows its reports and marginals. All see the whole run's budget.
    """

    stored_as = "turns"
    stored = "searches asked unsent"

    def __init__(self, task: Task, make: Callable[[Task], Search]) -> None:
        self._task, self._make = task, make
        self._aside = replace(task, reports=[])
        self.searches = [make(task)]
        self.asked: list[Bits | None] = [None]
        self.unsent: list[Bits] = [task.initial[:0]]

    def restore(self, state: State) -> None:
        while len(self.searches) < len(state["searches"]):
            self._add()
        super().restore(state)

    def step(self, budget: Budget) -> Step:
        pending = self._task.pending
        assert pending is not None
        for turn, asked in enumerate(self.asked):
            if len(unsent := self.unsent[turn]):
                self.unsent[turn] = unsent[budget.wanted :]
                return Propose(unsent[: budget.wanted])
            if asked is None or not pending.contains(pack(asked)).any():
                return self._advance(turn, budget)
        if len(self.searches) == _MOST_SEARCHES:
            return Wait()
        self._add()
        return Found()

    def marginals(self) -> Floats | None:
        return self.searches[0].marginals()

    def _add(self) -> None:
        self.searches.append(self._make(self._aside))
        self.asked.append(None)
        self.unsent.append(self._task.initial[:0])

    def _advance(self, turn: int, budget: Budget) -> Step:
        search, task = self.searches[turn], self._task
        assert task.archive is not None and task.pending is not None
        if (asked := self.asked[turn]) is not None:
            self.asked[turn] = None
            search.tell(task.archive.scores_of(pack(asked)))
        step = search.step(budget)
        self._aside.reports.clear()
        if not isinstance(step, Ask):
            return Found() if turn and isinstance(step, Done) else step
        self.asked[turn] = points = unpack(words := step.packed(), task.problem.size)
        if not task.problem._is_noisy:
            points = points[task.pending.unseen(words)]
        self.unsent[turn] = points[budget.wanted :]
        return Propose(points[: budget.wanted])
