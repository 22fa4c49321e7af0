"""k-opt local search with restarts: climb until no point within k flips is better."""

from bitpeak._algorithms.definition import Algorithm, Params, whole
from bitpeak._algorithms.local_search.black_box import Climbers
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    if task.problem._kind == "black_box":
        return Climbers(task, params)
    if task.problem._kind == "polynomial":
        from bitpeak._algorithms.polynomial import local_search as for_polynomials

        return for_polynomials.create(task, params)
    from bitpeak._algorithms.quadratic import local_search as for_quadratics

    return for_quadratics.create(task, params)


ALGORITHM = Algorithm(_create, {"k": whole(1)})
