"""`auto` on a polynomial: annealing and tabu search race, and a small problem is enumerated."""

from bitpeak._algorithms.polynomial.annealing import GeometricChain
from bitpeak._algorithms.polynomial.tabu import TabuWalker
from bitpeak._algorithms.polynomial.team import Ground, Team, Walker
from bitpeak._search import Search, Task

_STEPS_A_CYCLE = 6


def create(task: Task) -> Search:
    return Race(task)


class Race(Team):
    """Each thread has a chain and a tabu walker. The kind with the better best gets five steps in six."""

    def __init__(self, task: Task) -> None:
        ground = Ground(task)
        kinds = GeometricChain, TabuWalker
        super().__init__(ground, [kind(ground, number) for kind in kinds for number in range(task.threads)])
        self._threads = task.threads

    def _next_walkers(self) -> list[Walker]:
        chains, tabus = self.walkers[: self._threads], self.walkers[self._threads :]
        lead = max(walker.best_score for walker in chains) - max(walker.best_score for walker in tabus)
        phase = self.steps % _STEPS_A_CYCLE
        if phase < 2 or abs(lead) <= self._ground.noise:
            return tabus if phase % 2 else chains
        return chains if lead > 0 else tabus
