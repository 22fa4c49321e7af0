"""The default algorithm: a portfolio for each kind of problem."""

from bitpeak._algorithms.definition import Algorithm, Params
from bitpeak._arrays import Floats, random_points
from bitpeak._search import Ask, Budget, Search, Step, Task


class _Uniform(Search):
    def __init__(self, task: Task) -> None:
        self._task = task
        self.rng = task.rng

    def step(self, budget: Budget) -> Step:
        return Ask(random_points(self.rng, self._task.width or 64, self._task.problem.size))

    def tell(self, scores: Floats) -> None:
        pass


def _create(task: Task, params: Params) -> Search:
    # Each portfolio is imported only when it is needed, which keeps the start quick.
    if task.problem._kind == "black_box":
        from bitpeak._algorithms import portfolio as for_black_boxes

        return for_black_boxes.create(task)
    if task.problem._kind == "polynomial":
        return _Uniform(task)
    from bitpeak._algorithms.quadratic import portfolio as for_quadratics

    return for_quadratics.create(task)


ALGORITHM = Algorithm(_create)
