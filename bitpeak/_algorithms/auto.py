"""The default algorithm: a portfolio for each kind of problem."""

from importlib import import_module

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._search import Search, Task

# Only the portfolio that is needed is imported, which keeps the start quick.
_PORTFOLIOS = {
    "qubo": "quadratic.portfolio",
    "ising": "quadratic.portfolio",
    "polynomial": "polynomial.portfolio",
    "black_box": "portfolio",
}


def _create(task: Task, params: Params) -> Search:
    return import_module(f"bitpeak._algorithms.{_PORTFOLIOS[task.problem._kind]}").create(task)


ALGORITHM = Algorithm(_create)
