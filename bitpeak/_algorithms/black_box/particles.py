"""Sequential Monte Carlo as a member of a portfolio."""

import math
from dataclasses import replace

from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._algorithms.particles import smc
from bitpeak._base.arrays import Words, pack
from bitpeak._search.contract import Ask, Budget, Done

_FIRST_ALLOWANCE_A_BIT = 40
_MOST_STEPS = 3


class Particles(Proposer):
    """Runs one particle system after another, each on twice the evaluations of the last."""

    stored = "search allowance spent asked waiting"

    def __init__(self, board: Board) -> None:
        self._archive = board.archive
        task = replace(board.task, time_limit=None, width=None, initial=board.task.initial[:0], threads=1, reports=[])
        self._reports = task.reports
        self.search = smc.ALGORITHM.create(task, {})
        self.allowance = _FIRST_ALLOWANCE_A_BIT * board.size
        self.spent = 0
        self.asked: Words = pack(task.initial)
        self.waiting: Words = self.asked

    def propose(self, count: int) -> Words:
        for _ in range(_MOST_STEPS):
            if not len(self.waiting):
                self._step()
        points, self.waiting = self.waiting[:count], self.waiting[count:]
        return points

    def _step(self) -> None:
        archive = self._archive
        if len(self.asked):
            self.search.tell(archive.scores[archive.find(self.asked)])
            self.asked = self.asked[:0]
        budget = Budget(self.spent, self.allowance, 0.0, None, 0.0, -math.inf, math.inf)
        step = self.search.step(budget)
        self._reports.clear()
        if isinstance(step, Ask):
            self.asked = pack(step.points)
            self.waiting = self.asked[archive.unseen(self.asked)]
            self.spent += len(self.waiting)
        if isinstance(step, Done) or self.spent >= self.allowance:
            self.allowance *= 2
            self.spent = 0 if isinstance(step, Done) else self.spent
