"""The algorithms, by name. Each module defines an `ALGORITHM`, and is imported when it is first used."""

from importlib import import_module

from bitpeak import _checks
from bitpeak._algorithms.definition import Algorithm

MODULES = {
    "auto": "auto",
    "smc": "smc",
    "cross_entropy": "cross_entropy",
    "annealing": "annealing",
    "local_search": "local_search",
    "tabu": "tabu",
    "exact": "exact",
    "surrogate": "surrogate",
    "linkage": "linkage",
}


def algorithm_named(name: object) -> Algorithm:
    module = MODULES[_checks.choice("algorithm", name, MODULES)]
    return import_module(f"{__name__}.{module}").ALGORITHM
