"""Tabu search: always take the best flip, but leave a flipped variable alone for a while."""

from bitpeak._algorithms.definition import Algorithm, Params, whole
from bitpeak._algorithms.loading import part
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    kind = "polynomial" if task.problem._kind == "polynomial" else "quadratic"
    return part(f"{kind}.tabu").create(task, params)


ALGORITHM = Algorithm(_create, {"tenure": whole(1)}, needs_coefficients=True)
