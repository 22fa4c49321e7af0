"""bitpeak as a dimod sampler, for Ocean and PyQUBO code."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

import bitpeak
from bitpeak._base import checks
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
_TRANSLATED = ("num_reads", "num_sweeps", "timeout", "energy_threshold", "initial_states", "label")
# These tune other samplers' hardware or schedules. Code that passes them should run unchanged, and unwarned.
_IGNORED = (
    *("anneal_schedule", "annealing_time", "answer_mode", "auto_scale", "chain_strength", "return_embedding"),
    *("beta_range", "beta_schedule", "beta_schedule_type", "num_sweeps_per_beta", "randomize_order"),
    *("initial_states_generator", "num_restarts", "num_spin_reversal_transforms", "tenure"),
)
_DEFAULT_SWEEPS = 1000
_LEAST_READS_OF_WORK = 100
_ENUMERATED_SIZE = 20


class Sampler(dimod.Sampler):
    """Minimizes binary quadratic models in this process or, given a `bitpeak.Client`, on its service."""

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
        `bitpeak.solve` does, and Ocean's `num_sweeps`, `timeout`, `energy_threshold`, `initial_states` and `label`.
        """
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise bitpeak.InputError(f"bqm is {checks.shown(bqm)}; give a dimod.BinaryQuadraticModel")
        given = {name: item for name, item in self.remove_unknown_kwargs(**parameters).items() if item is not None}
        reads, labels = checks.integer("num_reads", given.get("num_reads", 1), 1), list(bqm.variables)
        if not labels:
            return dimod.SampleSet.from_samples((np.empty((reads, 0), np.int8), []), bqm.vartype, [bqm.offset] * reads)
        result, info = self._solve(_problem(bqm, labels), _options(given, labels, reads), given.get("label"))
        rows = np.array([solution.x for solution in result.solutions], np.int8)
        rows = rows[np.maximum(np.arange(reads) - (reads - len(rows)), 0)]
        states = 2 * rows - 1 if bqm.vartype is dimod.SPIN else rows
        info |= {name: getattr(result, name) for name in ("stop_reason", "bound", "evaluations", "seed")}
        return dimod.SampleSet.from_samples_bqm((states, labels), bqm, info=info)

    def _solve(self, problem: Any, options: dict[str, Any], name: str | None) -> tuple[bitpeak.Result, dict[str, Any]]:
        if self._client is not None:
            job = self._client.submit(problem, **options, name=name)
            return job.wait(), {"job_id": job.id}
        result = bitpeak.solve(problem, **options)
        if result.stop_reason == "interrupted":  # Ocean code calls samplers in loops, which Ctrl-C must end.
            raise KeyboardInterrupt
        return result, {}


def _problem(bqm: dimod.BinaryQuadraticModel, labels: list[Any]) -> bitpeak.Qubo | bitpeak.Ising:
    """By position, so that any label works, also through a service."""
    linear, (rows, columns, weights), offset = bqm.to_numpy_vectors(labels)
    linear = np.asarray(linear, np.float64)
    couplings = sparse.coo_array((np.asarray(weights, np.float64), (rows, columns)), shape=(len(labels),) * 2)
    if bqm.vartype is dimod.SPIN:
        return bitpeak.Ising(linear, couplings, "min", float(offset))
    return bitpeak.Qubo(couplings + sparse.diags_array(linear), "min", float(offset))


def _options(given: dict[str, Any], labels: list[Any], reads: int) -> dict[str, Any]:
    options = {name: given[name] for name in _OWN if name in given} | {"top_k": min(reads, _MOST_SOLUTIONS)}
    if "timeout" in given:  # Milliseconds for each read.
        options.setdefault("time_limit", checks.positive("timeout", given["timeout"]) * reads / 1000)
    if "energy_threshold" in given:
        options.setdefault("target", checks.number("energy_threshold", given["energy_threshold"]))
    if (states := given.get("initial_states", given.get("initial"))) is not None:
        options["initial"] = _bits(states, labels)
    algorithm = options.setdefault("algorithm", "exact" if len(labels) <= _ENUMERATED_SIZE else "auto")
    if algorithm != "exact" and not options.keys() & {"time_limit", "max_evaluations"}:
        # A limit on evaluations makes a seed reproduce the sample set, as Ocean code expects.
        sweeps = checks.integer("num_sweeps", given.get("num_sweeps", _DEFAULT_SWEEPS), 1)
        options["max_evaluations"] = sweeps * len(labels) * max(reads, _LEAST_READS_OF_WORK)
        options["time_limit"] = None if "num_sweeps" in given else _DEFAULT_SECONDS
    return options


def _bits(states: Any, labels: list[Any]) -> Any:
    """Samples in any form that dimod knows, of bits or of spins, as rows of bits in the order of `labels`."""
    rows, names = dimod.as_samples(states)
    places = {name: place for place, name in enumerate(names)}
    if missing := [label for label in labels if label not in places]:
        raise bitpeak.InputError(f"initial_states lacks the variable {checks.shown(missing[0])}; give them all")
    return np.where(rows == -1, 0, rows)[:, [places[label] for label in labels]]
