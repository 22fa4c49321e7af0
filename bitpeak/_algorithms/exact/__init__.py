"""Proving an optimum: enumeration when the problem is small, else branch and bound on its linearization."""

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._algorithms.exact.proof import Proof
from bitpeak._algorithms.loading import part
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    return Proof(task, _heuristic)


def _heuristic(task: Task) -> Search:
    if task.problem._kind == "polynomial":
        return part("polynomial.portfolio").Race(task)
    return part("quadratic.portfolio").create(task)


ALGORITHM = Algorithm(_create, ends_by_itself=True, needs_coefficients=True)
