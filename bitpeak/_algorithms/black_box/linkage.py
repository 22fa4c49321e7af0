"""A search without parameters that learns which bits belong together, and moves them as one."""

from bitpeak._algorithms.black_box.portfolio import ProposerPortfolio
from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._algorithms.black_box.pyramid import Pyramid
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    evidence = Evidence(task)
    return ProposerPortfolio(evidence, {"linkage": Pyramid(evidence)}, lambda workload, accounts: {"linkage": 1})
