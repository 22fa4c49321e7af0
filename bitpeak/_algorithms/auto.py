"""The default algorithm: a portfolio for each kind of problem."""

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._algorithms.loading import part
from bitpeak._search import Search, Task

_PORTFOLIOS = {
    "qubo": "quadratic.portfolio",
    "ising": "quadratic.portfolio",
    "polynomial": "polynomial.portfolio",
    "black_box": "portfolio",
}


def _create(task: Task, params: Params) -> Search:
    return part(_PORTFOLIOS[task.problem._kind]).create(task)


ALGORITHM = Algorithm(_create)
