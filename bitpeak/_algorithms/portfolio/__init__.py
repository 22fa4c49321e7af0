"""`auto` on a black box."""

from bitpeak._algorithms.portfolio.climber import Climber
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._arrays import Floats
from bitpeak._search import Ask, Budget, Search, Step, Task


class _Plain(Search):
    def __init__(self, task: Task) -> None:
        self._width = task.width or 4
        self.board = Board(task)
        self.climber = Climber(self.board)

    def step(self, budget: Budget) -> Step:
        self.board.refresh()
        return Ask(self.climber.propose(min(self._width, 4096)))

    def tell(self, scores: Floats) -> None:
        self.climber.observe(scores)


def create(task: Task) -> Search:
    return _Plain(task)
