"""`auto` on a polynomial: annealing and tabu search race, and a small problem is enumerated."""

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.exact.proof import SURELY_ENUMERABLE, Proof
from bitpeak._algorithms.exhaustion import Exhaustion, is_exhaustible
from bitpeak._algorithms.polynomial.annealing import GeometricChain
from bitpeak._algorithms.polynomial.tabu import PolynomialTabu
from bitpeak._algorithms.polynomial.walks import PolynomialWalk, Rotation, SharedTerms, rotations
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    if is_exhaustible(task):
        return Exhaustion(task)
    return Proof(task, heuristic) if task.problem.size <= SURELY_ENUMERABLE else heuristic(task)


def heuristic(task: Task) -> Search:
    shared, kinds = SharedTerms(task), (GeometricChain, PolynomialTabu)
    return rotations(task, [kind(shared, number) for kind in kinds for number in range(task.threads)], PolynomialRace)


class PolynomialRace(Rotation):
    """A chain and a tabu search. They alternate, but a chain that leads gets five turns in six.

    Tabu search never gets more than half: its early lead says little, as a chain is at its best only in the end.
    """

    stored_as = "polynomial.auto"

    def _next_walk(self) -> PolynomialWalk:
        chain, tabu = self.walkers
        cycle = 6 if chain.best_score > tabu.best_score + self._shared.noise else 2
        return tabu if self.steps % cycle == 1 else chain
