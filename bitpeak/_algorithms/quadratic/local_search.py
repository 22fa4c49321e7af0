"""The compiled side of `local_search` on a matrix."""

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.quadratic.portfolio import Portfolio
from bitpeak._search import Search, Task


def create(task: Task, params: Params) -> Search:
    return Portfolio(task)
