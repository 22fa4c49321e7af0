"""bitpeak as a dimod sampler, for Ocean and PyQUBO code."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

import bitpeak
from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, random_points
from bitpeak._formats import dimod_models
from bitpeak._problems.base import Algebraic
from bitpeak._problems.integer_models import Translation
from bitpeak._problems.labels import Labels
from bitpeak._run.settings import DEFAULT_SECONDS as _DEFAULT_SECONDS
from bitpeak._run.settings import MOST_SOLUTIONS as _MOST_SOLUTIONS

try:
    import dimod
except ImportError as error:
    raise ImportError('bitpeak.dimod needs dimod; install bitpeak with its extra "dimod", or dimod') from error

if TYPE_CHECKING:
    from bitpeak._client import Client

__all__ = ["Sampler"]

_OWN = ("algorithm", "params", "seed", "time_limit", "max_evaluations", "target", "initial", "threads")
_TRANSLATED = (
    *("num_reads", "num_sweeps", "timeout", "energy_threshold", "label"),
    *("initial_states", "initial_state", "initial_states_generator", "interrupt_function"),
)
# These tune other samplers' hardware or schedules. Code that passes them should run unchanged, and unwarned.
_IGNORED = (
    *("anneal_schedule", "annealing_time", "answer_mode", "auto_scale", "chain_strength", "return_embedding"),
    *("beta_range", "beta_schedule", "beta_schedule_type", "num_sweeps_per_beta", "randomize_order"),
    *("reinitialize_state", "num_restarts", "num_spin_reversal_transforms", "tenure"),
)
_DEFAULT_SWEEPS = 1000
_LEAST_READS_OF_WORK = 100
_ENUMERATED_SIZE = 20


class Sampler(dimod.Sampler, dimod.PolySampler):
    """Minimizes dimod's models in this process or, given a `bitpeak.Client`, on its service."""

    def __init__(self, client: Client | None = None) -> None:
        if client is not None and not hasattr(client, "submit"):
            raise bitpeak.InputError(f"client is {checks.shown(client)}; give a bitpeak.Client, or nothing")
        self._client = client

    @property
    def parameters(self) -> dict[str, list[str]]:
        return {name: [] for name in (*_OWN, *_TRANSLATED, *_IGNORED)}

    @property
    def properties(self) -> dict[str, Any]:
        return {"version": bitpeak.__version__}

    def sample(self, bqm: dimod.BinaryQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """Return `num_reads` rows (default 1): the best distinct states, and the best again if those are too few.

        It takes `algorithm`, `params`, `seed`, `time_limit`, `max_evaluations`, `target`, `initial` and `threads` as
        `bitpeak.solve` does, and Ocean's `num_sweeps`, `timeout`, `energy_threshold`, `initial_states`,
        `initial_state`, `interrupt_function` and `label`.
        """
        _check_type("bqm", bqm, dimod.BinaryQuadraticModel)
        labels = list(bqm.variables)
        states, info = self._states(lambda: _problem(bqm, labels), labels, bqm.vartype, self._given(parameters))
        return dimod.SampleSet.from_samples_bqm((states, labels), bqm, info=info)

    def sample_poly(self, polynomial: dimod.BinaryPolynomial, **parameters: Any) -> dimod.SampleSet:
        """As `sample`, for terms of any order. `sample_hubo` and `sample_hising` come here."""
        _check_type("polynomial", polynomial, dimod.BinaryPolynomial)
        # dimod keeps the variables in a set, whose order would differ from one process to the next.
        places = Labels.of("polynomial", polynomial.variables, None).positions if polynomial.variables else {}
        terms = {tuple(sorted(places[name] for name in term)): weight for term, weight in polynomial.items()}
        labels, vartype = list(places), polynomial.vartype

        def problem() -> bitpeak.Polynomial:
            return bitpeak.Polynomial(dimod.BinaryPolynomial(terms, vartype), "min")

        states, info = self._states(problem, labels, vartype, self._given(parameters))
        energies = polynomial.energies((states, labels)) if labels else [terms.get((), 0)] * len(states)
        return dimod.SampleSet.from_samples((states, labels), vartype, energies, info=info)

    def sample_cqm(self, cqm: dimod.ConstrainedQuadraticModel, **parameters: Any) -> dimod.SampleSet:
        """As `sample`, with `is_feasible` and `is_satisfied`. If no state is feasible, the closest one comes back."""
        _check_type("cqm", cqm, dimod.ConstrainedQuadraticModel)
        given, labels = self._given(parameters), list(cqm.variables)
        if not labels:
            return dimod.SampleSet.from_samples_cqm((np.empty((given["num_reads"], 0), np.int8), []), cqm)
        model = dimod_models.model_of(cqm)
        translation = Translation(model, "min")
        if "initial" in given:
            starts = [dict(zip(labels, row, strict=True)) for row in _values(given["initial"], labels).tolist()]
            for start in starts:
                violations = cqm.violations(start, clip=True).items()
                start |= {dimod_models.violation_name(label): violation for label, violation in violations}
            given["initial"] = translation.problem._points("initial_states", starts)
        points, info = self._search(translation.problem, given)
        # The closest point may hold a number that is beyond its bounds.
        states = translation.values(points).clip(model.lower, model.upper)[:, : len(labels)]
        states = states[np.sort(np.unique(states, axis=0, return_index=True)[1])]
        states = states if (states % 1).any() else states.astype(np.int64)
        return dimod.SampleSet.from_samples_cqm((_filled(states, given, info), labels), cqm, info=info)

    def _given(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """The keywords that have a value, with any starting states under `initial`."""
        given = {name: item for name, item in self.remove_unknown_kwargs(**parameters).items() if item is not None}
        if isinstance(state := given.get("initial_state"), list) and state and isinstance(state[0], tuple):
            given["initial_state"] = dict(state)
        for name in ("initial_state", "initial_states"):
            given |= {"initial": given[name]} if name in given else {}
        if not callable(given.get("interrupt_function", bool)):
            raise bitpeak.InputError("interrupt_function cannot be called; give a function without arguments")
        given["has_reads"] = "num_reads" in given
        return given | {"num_reads": checks.integer("num_reads", given.get("num_reads", 1), 1)}

    def _states(
        self, problem: Callable[[], Algebraic], labels: list[Any], vartype: dimod.Vartype, given: dict[str, Any]
    ) -> tuple[Array, dict[str, Any]]:
        if not labels:
            return np.empty((given["num_reads"], 0), np.int8), {}
        if "initial" in given:
            values = _values(given["initial"], labels)
            given["initial"] = checks.points("initial_states", np.where(values == -1, 0, values), len(labels))
        if checks.integer("num_sweeps", given.get("num_sweeps", 1), 0):
            points, info = self._search(problem(), given)
            points = _filled(points, given, info)
        else:
            points, info = _unsearched(given, len(labels)), {}
        return 2 * points.astype(np.int8) - 1 if vartype is dimod.SPIN else points.astype(np.int8), info

    def _search(self, problem: Algebraic, given: dict[str, Any]) -> tuple[Bits, dict[str, Any]]:
        """The best distinct points, and what to say of the run."""
        options, interruption = _options(given, problem.size), _Interruption(given.get("interrupt_function"))
        progress, info = interruption.check if "interrupt_function" in given else None, {}
        try:
            if self._client is None:
                result = bitpeak.solve(problem, **options, progress=progress)
            else:
                job = self._client.submit(problem, **options, name=given.get("label"))
                info, interruption.stop = {"job_id": job.id}, job.cancel
                result = job.wait(progress=progress)
        except bitpeak.InfeasibleError as error:
            return error.closest.x[None], info | {"proved_infeasible": error.proved}
        if result.stop_reason == "interrupted" and not interruption.is_asked:
            raise KeyboardInterrupt  # Ocean code calls samplers in loops, which Ctrl-C must end.
        info |= {name: getattr(result, name) for name in ("stop_reason", "bound", "evaluations", "seed")}
        info |= {"stop_reason": "interrupted"} if interruption.is_asked else {}
        return np.array([solution.x for solution in result.solutions], np.uint8), info


class _Interruption:
    """Ends a run once the user's function says so, but not before there is a state to return."""

    def __init__(self, function: Any) -> None:
        self._function, self.is_asked = function, False
        self.stop: Callable[[], object] | None = None

    def check(self, progress: bitpeak.Progress) -> None:
        if progress.value is not None and not self.is_asked and self._function():
            self.is_asked = True
            if self.stop is None:
                raise KeyboardInterrupt  # At this, `solve` returns the best so far.
            with suppress(bitpeak.ConflictError):  # The job may just have ended.
                self.stop()


def _check_type(field: str, given: Any, kind: type) -> None:
    if not isinstance(given, kind):
        raise bitpeak.InputError(f"{field} is {checks.shown(given)}; give a dimod.{kind.__name__}")


def _filled(rows: Array, given: dict[str, Any], info: dict[str, Any]) -> Array:
    """A row for each read, with the first repeated. As in Ocean, a run that was interrupted may return fewer."""
    reads = len(rows) if info.get("stop_reason") == "interrupted" else given["num_reads"]
    return rows[np.maximum(np.arange(reads) - (reads - len(rows)), 0)]


def _unsearched(given: dict[str, Any], size: int) -> Bits:
    """The initial states as they are, and as many more as `num_reads` needs."""
    starts = given.get("initial", np.empty((0, size), np.uint8))
    reads = given["num_reads"] if given["has_reads"] else max(len(starts), 1)
    if given.get("initial_states_generator") == "tile" and len(starts):
        return starts[np.arange(reads) % len(starts)]
    rng = np.random.default_rng(checks.integer("seed", given["seed"], 0) if "seed" in given else None)
    return np.concatenate([starts, random_points(rng, reads, size)])[:reads]


def _problem(bqm: dimod.BinaryQuadraticModel, labels: list[Any]) -> bitpeak.Qubo | bitpeak.Ising:
    """By position, so that any label works, also through a service."""
    linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(labels)
    linear = np.asarray(linear, np.float64)
    couplings = sparse.coo_array((np.asarray(weights, np.float64), (rows, columns)), shape=(len(labels),) * 2)
    if bqm.vartype is dimod.SPIN:
        return bitpeak.Ising(linear, couplings, "min", float(offset))
    return bitpeak.Qubo(couplings + sparse.diags_array(linear), "min", float(offset))


def _options(given: dict[str, Any], size: int) -> dict[str, Any]:
    reads = given["num_reads"]
    options = {name: given[name] for name in _OWN if name in given} | {"top_k": min(reads, _MOST_SOLUTIONS)}
    if "timeout" in given:  # Milliseconds for each read.
        options.setdefault("time_limit", checks.positive("timeout", given["timeout"]) * reads / 1000)
    if "energy_threshold" in given:
        options.setdefault("target", checks.number("energy_threshold", given["energy_threshold"]))
    algorithm = options.setdefault("algorithm", "exact" if size <= _ENUMERATED_SIZE else "auto")
    if algorithm != "exact" and not options.keys() & {"time_limit", "max_evaluations"}:
        # A limit on evaluations makes a seed reproduce the sample set, as Ocean code expects.
        sweeps = checks.integer("num_sweeps", given.get("num_sweeps", _DEFAULT_SWEEPS), 1)
        options["max_evaluations"] = sweeps * size * max(reads, _LEAST_READS_OF_WORK)
        options["time_limit"] = None if "num_sweeps" in given else _DEFAULT_SECONDS
    return options


def _values(states: Any, labels: list[Any]) -> Array:
    """Samples in any form that dimod knows, as rows in the order of `labels`."""
    rows, names = dimod.as_samples(states)
    places = {name: place for place, name in enumerate(names)}
    if missing := [label for label in labels if label not in places]:
        raise bitpeak.InputError(f"initial_states lacks the variable {checks.shown(missing[0])}; give them all")
    return rows[:, [places[label] for label in labels]]
