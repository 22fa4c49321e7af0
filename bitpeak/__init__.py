"""Optimize a function of bits: a QUBO matrix or an expensive black box."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from bitpeak._base.version import __version__ as __version__

if _TYPE_CHECKING:
    from bitpeak._base.errors import BitpeakError as BitpeakError
    from bitpeak._base.errors import CheckpointError as CheckpointError
    from bitpeak._base.errors import InfeasibleError as InfeasibleError
    from bitpeak._base.errors import InputError as InputError
    from bitpeak._base.errors import ObjectiveError as ObjectiveError
    from bitpeak._client import AuthenticationError as AuthenticationError
    from bitpeak._client import Client as Client
    from bitpeak._client import ConflictError as ConflictError
    from bitpeak._client import Job as Job
    from bitpeak._client import JobError as JobError
    from bitpeak._client import NotFoundError as NotFoundError
    from bitpeak._client import RequestError as RequestError
    from bitpeak._client import ServiceError as ServiceError
    from bitpeak._client import UnreachableError as UnreachableError
    from bitpeak._formats import read as read
    from bitpeak._problems.black_box import BlackBox as BlackBox
    from bitpeak._problems.black_box import Choices as Choices
    from bitpeak._problems.constraints import Constraint as Constraint
    from bitpeak._problems.ising import Ising as Ising
    from bitpeak._problems.polynomial import Polynomial as Polynomial
    from bitpeak._problems.qubo import Qubo as Qubo
    from bitpeak._run.optimizer import Optimizer as Optimizer
    from bitpeak._run.result import Progress as Progress
    from bitpeak._run.result import Result as Result
    from bitpeak._run.result import Solution as Solution
    from bitpeak._run.solve import solve as solve

# Names load on first use, so that `bitpeak --help` and the client do not wait for the compiler's import.
_HOMES = {
    "BitpeakError": "_base.errors",
    "CheckpointError": "_base.errors",
    "InfeasibleError": "_base.errors",
    "InputError": "_base.errors",
    "ObjectiveError": "_base.errors",
    "BlackBox": "_problems.black_box",
    "Choices": "_problems.black_box",
    "Constraint": "_problems.constraints",
    "Ising": "_problems.ising",
    "Polynomial": "_problems.polynomial",
    "Qubo": "_problems.qubo",
    "Progress": "_run.result",
    "Result": "_run.result",
    "Solution": "_run.result",
    "solve": "_run.solve",
    "Optimizer": "_run.optimizer",
    "read": "_formats",
    "Client": "_client",
    "Job": "_client",
    "ServiceError": "_client",
    "UnreachableError": "_client",
    "AuthenticationError": "_client",
    "NotFoundError": "_client",
    "ConflictError": "_client",
    "RequestError": "_client",
    "JobError": "_client",
}
_EXTRAS = ("dimod", "optuna", "sklearn")
__all__ = list(_HOMES)


def __getattr__(name: str) -> object:
    if name in _EXTRAS:
        return _import_module(f"bitpeak.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'bitpeak' has no attribute {name!r}")
    globals()[name] = getattr(_import_module(f"bitpeak.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *_HOMES})
