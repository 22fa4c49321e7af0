"""A search without parameters that learns which bits belong together, and moves them as one."""

from bitpeak._algorithms.black_box.proposer import Board
from bitpeak._algorithms.black_box.pyramid import Pyramid
from bitpeak._algorithms.black_box.sharing import Portfolio
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    board = Board(task)
    return Portfolio(board, {"linkage": Pyramid(board)}, lambda outlook, accounts: {"linkage": 1})
