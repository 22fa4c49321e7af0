"""Bayesian optimization: a Gaussian process of the evaluations so far chooses each batch."""

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._algorithms.portfolio.sharing import Portfolio
from bitpeak._algorithms.portfolio.trust_region import TrustRegion
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    board = Board(task)
    return Portfolio(
        board, {"surrogate": TrustRegion(board, restarts=True)}, lambda outlook, accounts: {"surrogate": 1}
    )


ALGORITHM = Algorithm(_create, needs_archive=True)
