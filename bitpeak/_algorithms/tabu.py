"""Tabu search: always take the best flip, but leave a flipped variable alone for a while."""

from bitpeak._algorithms.definition import Algorithm, Params, whole
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    if task.problem._kind == "polynomial":
        from bitpeak._algorithms.polynomial import tabu as for_polynomials

        return for_polynomials.create(task, params)
    from bitpeak._algorithms.quadratic import tabu as for_quadratics

    return for_quadratics.create(task, params)


ALGORITHM = Algorithm(_create, {"tenure": whole(1)}, needs_coefficients=True)
