"""k-opt local search with restarts: climb until no point within k flips is better."""

from bitpeak._algorithms.definition import Algorithm, Params, whole
from bitpeak._algorithms.loading import part
from bitpeak._algorithms.local_search.black_box import Climbers
from bitpeak._search import Search, Task


def _create(task: Task, params: Params) -> Search:
    if task.problem._kind == "black_box":
        return Climbers(task, params)
    kind = "polynomial" if task.problem._kind == "polynomial" else "quadratic"
    return part(f"{kind}.local_search").create(task, params)


ALGORITHM = Algorithm(_create, {"k": whole(1)})
