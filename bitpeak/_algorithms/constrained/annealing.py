"""Annealing under constraints."""

import math

from bitpeak._algorithms.constrained.chains import Chains
from bitpeak._algorithms.constrained.findings import SharedFindings
from bitpeak._algorithms.constrained.rota import Methods, searched_by
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task

# So fast that the third cooling outlasts most budgets, and is then fitted to what is left.
_STEEP_GROWTH = 30


def create(task: Task, params: Params) -> Search:
    count = math.ceil(params.get("chains", 1) / task.threads)
    options = {"growth": _STEEP_GROWTH} if params.get("schedule") == "acceptance" else {}

    def methods(findings: SharedFindings) -> Methods:
        return {f"chain {number}": (Chains(findings, **options), 1) for number in range(count)}

    return searched_by(task, "annealing", methods)
