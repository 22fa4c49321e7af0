"""Bayesian optimization: a Gaussian process of the evaluations so far chooses each batch."""

from bitpeak._algorithms.black_box.proposer import Board
from bitpeak._algorithms.black_box.sharing import Portfolio
from bitpeak._algorithms.black_box.trust_region import TrustRegion
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    board = Board(task)
    return Portfolio(
        board, {"surrogate": TrustRegion(board, restarts=True)}, lambda outlook, accounts: {"surrogate": 1}
    )
