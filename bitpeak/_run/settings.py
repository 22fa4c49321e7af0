"""The options of a run, checked."""

import logging
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.registry import algorithm_named
from bitpeak._base import checks
from bitpeak._base.arrays import Bits
from bitpeak._base.errors import InputError
from bitpeak._problems.base import Problem
from bitpeak._search.contract import Limited

DEFAULT_SECONDS = 10.0
MOST_SOLUTIONS = 1000
MOST_THREADS = 256
_log = logging.getLogger("bitpeak")


@dataclass(frozen=True)
class Limits(Limited):
    """A run stops at the first of these that it meets. They are totals, also for a resumed run."""

    time_limit: float | None = None
    max_evaluations: int | None = None
    target: float | None = None

    @classmethod
    def checked(cls, time_limit: Any = None, max_evaluations: Any = None, target: Any = None) -> "Limits":
        return cls(
            None if time_limit is None else checks.positive("time_limit", time_limit),
            None if max_evaluations is None else checks.integer("max_evaluations", max_evaluations, 1),
            None if target is None else checks.number("target", target),
        )


@dataclass(frozen=True, eq=False)
class Settings:
    algorithm: str
    params: Params
    seed: int
    limits: Limits
    batch_size: int | None
    initial: Bits
    top_k: int
    threads: int
    ordered: bool = True

    @classmethod
    def checked(
        cls,
        problem: Problem,
        algorithm: Any = "auto",
        params: Any = None,
        seed: Any = None,
        time_limit: Any = None,
        max_evaluations: Any = None,
        target: Any = None,
        batch_size: Any = None,
        initial: Any = None,
        top_k: Any = 10,
        threads: Any = None,
        ordered: Any = True,
    ) -> "Settings":
        """Check the options of `solve`, draw a seed if there is none, and set the default limit. This is quick."""
        if not isinstance(problem, Problem):
            mend = "give a bitpeak.Qubo, Ising, Polynomial, BlackBox or Choices, or load a file with bitpeak.read"
            raise InputError(f"problem is {checks.shown(problem)}; {mend}")
        checked_params = _checked_params(problem, algorithm, {} if params is None else params)
        if time_limit is None and max_evaluations is None:
            if problem._is_remote:
                raise InputError("a remote objective needs a budget; give max_evaluations or time_limit")
            if not algorithm_named(algorithm).ends_by_itself:
                time_limit = DEFAULT_SECONDS
        limits = Limits.checked(time_limit, max_evaluations, target)
        return cls(
            algorithm=algorithm,
            params=checked_params,
            # A drawn seed stays below 2^53, so that it survives a JavaScript client.
            seed=secrets.randbits(48) if seed is None else checks.integer("seed", seed, 0),
            limits=limits,
            batch_size=None if batch_size is None else checks.integer("batch_size", batch_size, 1, 2**31 - 1),
            initial=_checked_initial(problem, initial, limits),
            top_k=checks.integer("top_k", top_k, 1, MOST_SOLUTIONS),
            threads=1 if threads is None else checks.integer("threads", threads, 1, MOST_THREADS),
            ordered=checks.boolean("ordered", ordered),
        )

    def width(self, concurrency: int) -> int | None:
        """How many points the objective takes at once, or None where that is left to the search."""
        return self.batch_size if concurrency == 1 else (self.batch_size or 1) * concurrency

    def to_tree(self) -> dict[str, Any]:
        """The form that `bitpeak._base.container` stores."""
        return vars(self) | {"limits": vars(self.limits)}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Settings":
        fields: dict[str, Any] = tree | {"limits": Limits(**tree["limits"])}
        return cls(**fields)


def _checked_initial(problem: Problem, given: Any, limits: Limits) -> Bits:
    if given is None:
        return np.empty((0, problem.size), np.uint8)
    points = problem._points("initial", given)
    if problem._has_coefficients:
        return points
    if not (is_allowed := problem._allows(points)).all():
        _log.warning("%d of the initial points break a constraint, and are left out.", (~is_allowed).sum())
    points = points[is_allowed]
    if (count := len(points if problem._is_noisy else np.unique(points, axis=0))) > (limits.max_evaluations or count):
        mend = "give fewer, or raise max_evaluations, so that each can be tried"
        raise InputError(f"initial has {count} points and max_evaluations is {limits.max_evaluations}; {mend}")
    return points


def _checked_params(problem: Problem, name: Any, given: Any) -> Params:
    algorithm = algorithm_named(name)
    if algorithm.needs_coefficients and not problem._has_coefficients:
        raise InputError(f"algorithm {name} needs a QUBO, Ising or polynomial problem; for a black box choose auto")
    if not isinstance(given, Mapping):
        raise InputError(f"params is {checks.shown(given)}; give a mapping from parameter to value")
    for key in given:
        if key not in algorithm.params:
            known = f"its parameters are {', '.join(algorithm.params)}" if algorithm.params else "it takes none"
            raise InputError(f"params has {checks.shown(key)}, which {name} does not know; {known}")
    params = {key: check(f"params.{key}", given[key]) for key, check in algorithm.params.items() if key in given}
    if algorithm.check:
        algorithm.check(problem, params)
    return params
