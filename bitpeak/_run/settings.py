"""The options of a run, checked."""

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
from bitpeak._problems.black_box import BlackBox, Opaque

DEFAULT_SECONDS = 10.0
MOST_SOLUTIONS = 1000
MOST_THREADS = 256


@dataclass(frozen=True)
class Limits:
    """A run stops at the first of these that it meets. They are totals, also for a resumed run."""

    time_limit: float | None = None
    max_evaluations: int | None = None
    target: float | None = None

    @property
    def timed(self) -> bool:
        """Whether the clock steers the run, so that a seed does not repeat it."""
        return self.max_evaluations is None and self.time_limit is not None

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
    ) -> "Settings":
        """Check the options of `solve`, draw a seed if there is none, and set the default limit. This is quick."""
        if not isinstance(problem, Problem):
            mend = "give a bitpeak.Qubo, Ising, Polynomial or BlackBox, or load a file with bitpeak.read"
            raise InputError(f"problem is {checks.shown(problem)}; {mend}")
        checked_params = _checked_params(problem, algorithm, {} if params is None else params)
        if time_limit is None and max_evaluations is None:
            if isinstance(problem, Opaque) and not isinstance(problem, BlackBox):
                raise InputError("a remote objective needs a budget; give max_evaluations or time_limit")
            if not algorithm_named(algorithm).ends_by_itself:
                time_limit = DEFAULT_SECONDS
        return cls(
            algorithm=algorithm,
            params=checked_params,
            # A drawn seed stays below 2^53, so that it survives a JavaScript client.
            seed=secrets.randbits(48) if seed is None else checks.integer("seed", seed, 0),
            limits=Limits.checked(time_limit, max_evaluations, target),
            batch_size=None if batch_size is None else checks.integer("batch_size", batch_size, 1, 2**31 - 1),
            initial=np.empty((0, problem.size), np.uint8) if initial is None else problem._points("initial", initial),
            top_k=checks.integer("top_k", top_k, 1, MOST_SOLUTIONS),
            threads=1 if threads is None else checks.integer("threads", threads, 1, MOST_THREADS),
        )

    def to_tree(self) -> dict[str, Any]:
        """The form that `bitpeak._base.container` stores."""
        return vars(self) | {"limits": vars(self.limits)}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> "Settings":
        fields: dict[str, Any] = tree | {"limits": Limits(**tree["limits"])}
        return cls(**fields)


def _checked_params(problem: Problem, name: Any, given: Any) -> Params:
    algorithm = algorithm_named(name)
    if algorithm.needs_coefficients and isinstance(problem, Opaque):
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
