"""Tabu search under constraints."""

from bitpeak._algorithms.constrained.findings import Findings
from bitpeak._algorithms.constrained.rota import Methods, searched_by
from bitpeak._algorithms.constrained.weighting import Weighting
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    def methods(findings: Findings) -> Methods:
        return {"weighting": (Weighting(findings, params.get("tenure")), 1)}

    return searched_by(task, "tabu", methods)
