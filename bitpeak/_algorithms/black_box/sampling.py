"""Sequential Monte Carlo as a member of a portfolio."""

import math
from dataclasses import replace

from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._algorithms.black_box.workload import LAVISH
from bitpeak._algorithms.particles import smc
from bitpeak._base.arrays import Words, pack
from bitpeak._search.contract import Ask, Budget, Done, Task

# One large system beats several small ones. Where the budget is unknown, each gets twice as much as the last.
# The first share is about what this member gets. For a lavish budget the others think too long.
_SHARE, _SHARE_IF_LAVISH, _LEAST_ALLOWANCE_A_BIT = 0.1, 0.8, 40
# A round of the system is about this many steps of thinking, between which it has no points.
_MOST_STEPS = 4


class Sampling(Proposer):
    """Runs one particle system after another."""

    stored = "search allowance spent asked unsent"

    def __init__(self, evidence: Evidence, task: Task) -> None:
        self._evidence = evidence
        self._task = replace(task, time_limit=None, width=None, initial=task.initial[:0], overlaps=False, reports=[])
        self.search = smc.ALGORITHM.create(self._task, {})
        budget = task.max_evaluations or 0
        share = int(budget * (_SHARE_IF_LAVISH if budget > LAVISH else _SHARE))
        self.allowance = self._first_allowance = max(share, _LEAST_ALLOWANCE_A_BIT * task.problem.size)
        self.spent = 0
        self.asked: Words = pack(self._task.initial)
        self.unsent: Words = self.asked

    @property
    def least_share(self) -> float:
        """A system pays only at its end, so one that is planned for most of the budget must get that."""
        is_lavish = (self._task.max_evaluations or 0) > LAVISH
        return _SHARE_IF_LAVISH if is_lavish and self.allowance == self._first_allowance else 0.0

    def propose(self, count: int, breadth: int) -> Words:
        for _ in range(_MOST_STEPS):
            if not len(self.unsent) and self._evidence.have_arrived(self.asked).all():
                self._step()
        words, self.unsent = self.unsent[:count], self.unsent[count:]
        return words.take(self._evidence.unseen(words), axis=0)

    def _step(self) -> None:
        evidence = self._evidence
        if len(self.asked):
            self.search.tell(evidence.archive.scores_of(self.asked))
            self.asked = self.asked[:0]
        step = self.search.step(Budget(self.spent, self.allowance, 0.0, None, 0.0, -math.inf, math.inf))
        self._task.reports.clear()
        if isinstance(step, Ask):
            self.asked = words = step.packed()
            words = words if evidence.space.is_plain else words[evidence.space.allows(evidence.points(words))]
            self.unsent = words.take(evidence.unseen(words), axis=0)
            self.spent += len(self.unsent)
        if isinstance(step, Done) or self.spent >= self.allowance:
            self.allowance *= 2
            self.spent = 0 if isinstance(step, Done) else self.spent
