"""`auto` on a polynomial: annealing and tabu search race, and a small problem is enumerated."""

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.exact.proof import SURELY_ENUMERABLE, Proof
from bitpeak._algorithms.polynomial.annealing import GeometricChain
from bitpeak._algorithms.polynomial.tabu import TabuWalker
from bitpeak._algorithms.polynomial.team import Ground, Team, Walker
from bitpeak._search.contract import Search, Task

_STEPS_A_CYCLE = 6


def create(task: Task, params: Params) -> Search:
    return Proof(task, Race) if task.problem.size <= SURELY_ENUMERABLE else Race(task)


class Race(Team):
    """Each thread has a chain and a tabu walker. They alternate, but chains that lead get five steps in six.

    Tabu walkers never get more than half: their early lead says little, as a chain is at its best only in the end.
    """

    stored_as = "polynomial.auto"

    def __init__(self, task: Task) -> None:
        ground = Ground(task)
        kinds = GeometricChain, TabuWalker
        super().__init__(ground, [kind(ground, number) for kind in kinds for number in range(task.threads)])
        self._threads = task.threads

    def _next_walkers(self) -> list[Walker]:
        chains, tabus = self.walkers[: self._threads], self.walkers[self._threads :]
        leads = max(chain.best_score for chain in chains) > max(tabu.best_score for tabu in tabus) + self._ground.noise
        cycle = _STEPS_A_CYCLE if leads else 2
        return tabus if self.steps % cycle == 1 else chains


heuristic = Race
