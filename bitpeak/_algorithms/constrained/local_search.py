"""Local search under constraints: descents with restarts, by up to k moves at once, each with one that mends it."""

from bitpeak._algorithms.constrained.chains import Chains
from bitpeak._algorithms.constrained.rota import searched_by
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    depth = min(params.get("k", 1), task.problem.size)
    return searched_by(task, "local_search", lambda findings: {"descent": (Chains(findings, depth, 1), 1)})
