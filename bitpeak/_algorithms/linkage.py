"""A search without parameters that learns which bits belong together, and moves them as one."""

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._algorithms.portfolio.pyramid import Pyramid
from bitpeak._algorithms.portfolio.sharing import Portfolio
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    board = Board(task)
    return Portfolio(board, {"linkage": Pyramid(board)}, lambda outlook, accounts: {"linkage": 1})


ALGORITHM = Algorithm(_create, needs_archive=True)
