"""Simulated annealing: single flips, accepted by the Metropolis rule at a falling temperature."""

from bitpeak._algorithms.annealing.black_box import Chains
from bitpeak._algorithms.definition import Algorithm, Params, one_of, whole
from bitpeak._algorithms.loading import part
from bitpeak._errors import InputError
from bitpeak._problems.base import Problem
from bitpeak._search import Search, Task

_MOST_CHAINS = 2**14
_MOST_BITS_IN_CHAINS = 2**24


def _create(task: Task, params: Params) -> Search:
    if task.problem._kind == "black_box":
        return Chains(task, params)
    kind = "polynomial" if task.problem._kind == "polynomial" else "quadratic"
    return part(f"{kind}.annealing").create(task, params)


def _check(problem: Problem, params: Params) -> None:
    if params.get("chains", 1) > (most := max(64, _MOST_BITS_IN_CHAINS // problem.size)):
        raise InputError(f"params.chains is {params['chains']}; for {problem.size} variables give at most {most}")


ALGORITHM = Algorithm(
    _create, {"schedule": one_of("acceptance", "geometric"), "chains": whole(1, _MOST_CHAINS)}, check=_check
)
