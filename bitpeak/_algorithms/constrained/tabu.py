"""Tabu search under constraints."""

from bitpeak._algorithms.constrained.findings import SharedFindings
from bitpeak._algorithms.constrained.permutation import Permutation
from bitpeak._algorithms.constrained.reassignment import Reassignment
from bitpeak._algorithms.constrained.rota import Methods, searched_by
from bitpeak._algorithms.constrained.weighting import Weighting
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    def methods(findings: SharedFindings) -> Methods:
        if (grid := findings.reformulation.grid) is not None:
            return {"permutation": (Permutation(findings, grid, params.get("tenure")), 1)}
        if findings.reformulation.is_reassignable:
            return {"reassignment": (Reassignment(findings, params.get("tenure")), 1)}
        return {"weighting": (Weighting(findings, params.get("tenure")), 1)}

    return searched_by(task, "tabu", methods)
