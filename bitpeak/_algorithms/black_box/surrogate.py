"""Bayesian optimization: a Gaussian process of the evaluations so far chooses each point."""

from bitpeak._algorithms.black_box.model_search import ModelSearch
from bitpeak._algorithms.black_box.portfolio import ProposerPortfolio
from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._algorithms.definition import Params
from bitpeak._search.contract import Search, Task


def create(task: Task, params: Params) -> Search:
    evidence = Evidence(task)
    return ProposerPortfolio(evidence, {"model": ModelSearch(evidence)}, lambda workload, accounts: {"model": 1})
