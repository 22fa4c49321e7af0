"""The algorithms, by name. The code of each is imported when it is first used."""

from typing import TYPE_CHECKING

from bitpeak._algorithms.definition import Algorithm, Create, Params, one_of, whole
from bitpeak._algorithms.loading import part
from bitpeak._base import checks
from bitpeak._base.errors import InputError

if TYPE_CHECKING:
    from bitpeak._problems.base import Problem
    from bitpeak._search.contract import Search, Task

# The chains are checkpointed whole, and one step moves them all.
_MOST_CHAINS, _MOST_BITS_IN_CHAINS = 2**14, 2**24


def _in(module: str) -> Create:
    """The module's `create`. `{kind}` stands for the package that serves the task's kind of problem."""
    return lambda task, params: part(module.format(kind=task.problem._searched_as)).create(task, params)


def _auto(task: "Task", params: Params) -> "Search":
    return _in("recovery.search" if task.problem._searched_as == "quadratic" else "{kind}.auto")(task, params)


def _exact(task: "Task", params: Params) -> "Search":
    return part("exact.proof").Proof(task, part(f"{task.problem._searched_as}.auto").heuristic)


def _check_chains(problem: "Problem", params: Params) -> None:
    if params.get("chains", 1) > (most := max(64, _MOST_BITS_IN_CHAINS // problem.size)):
        raise InputError(f"params.chains is {params['chains']}; for {problem.size} variables give at most {most}")


# A string names a module that defines an `ALGORITHM`, because its parameters are choices among its own parts.
ALGORITHMS: dict[str, Algorithm | str] = {
    "auto": Algorithm(_auto),
    "smc": "particles.smc",
    "cross_entropy": "particles.cross_entropy",
    "annealing": Algorithm(
        _in("{kind}.annealing"),
        {"schedule": one_of("acceptance", "geometric"), "chains": whole(1, _MOST_CHAINS)},
        check=_check_chains,
    ),
    "local_search": Algorithm(_in("{kind}.local_search"), {"k": whole(1)}),
    "tabu": Algorithm(_in("{kind}.tabu"), {"tenure": whole(1)}, needs_coefficients=True),
    "exact": Algorithm(_exact, ends_by_itself=True, needs_coefficients=True),
    "surrogate": Algorithm(_in("black_box.surrogate"), needs_archive=True),
    "linkage": Algorithm(_in("black_box.linkage"), needs_archive=True),
}


def algorithm_named(name: object) -> Algorithm:
    entry = ALGORITHMS[checks.choice("algorithm", name, ALGORITHMS)]
    return part(entry).ALGORITHM if isinstance(entry, str) else entry
