"""`auto` under constraints: the methods that suit the model's structure take turns, and a small problem is proved."""

from bitpeak._algorithms.constrained.chains import Chains
from bitpeak._algorithms.constrained.findings import Findings
from bitpeak._algorithms.constrained.relaxation import Relaxation
from bitpeak._algorithms.constrained.rota import Methods, searched_by
from bitpeak._algorithms.constrained.weighting import Weighting
from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.exact.proof import SURELY_ENUMERABLE, Proof
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    return Proof(task, heuristic) if task.problem.size <= SURELY_ENUMERABLE else heuristic(task)


def heuristic(task: Task) -> Search:
    return searched_by(task, "auto", _methods)


def _methods(findings: Findings) -> Methods:
    methods: Methods = {"weighting": (Weighting(findings), 1), "chains": (Chains(findings), 1)}
    if findings.reduction.model.is_linear:
        methods["relaxation"] = Relaxation(findings), 4
    return methods
