"""The solvers that bitpeak races against. Their set-up is never timed."""

import subprocess
import tempfile
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import dimod
import numpy as np
import openjij
from dwave.samplers import SimulatedAnnealingSampler, TabuSampler
from scipy import sparse

import bitpeak

Outcome = tuple[float, float]
"""A value, and the seconds of search that it took."""
# Two tabu searches for QUBO, and a rank-two relaxation for cuts.
_MQLIB_HEURISTICS = ("PALUBECKIS2004bMST2", "GLOVER2010", "BURER2002")


class Peers:
    """Each method runs one peer for about the given seconds, with its default settings, on a problem to maximize."""

    def __init__(self, problem: bitpeak.Qubo, mqlib: Path | None = None) -> None:
        self._problem = problem
        self._folder = tempfile.TemporaryDirectory()
        self._seconds_a_sweep: dict[str, float] = {}
        self._openjij_betas: dict[str, float] = {}
        self.all: dict[str, Callable[[float, int], Outcome]] = {
            "dwave annealing": lambda seconds, seed: self._fill(self._dwave_annealing, seconds, seed),
            "dwave tabu": self._dwave_tabu,
            "OpenJij": lambda seconds, seed: self._fill(self._openjij, seconds, seed),
        }
        if mqlib:
            self.all |= {f"MQLib {code}": partial(self._mqlib, mqlib.resolve(), code) for code in _MQLIB_HEURISTICS}

    def _fill(self, anneal: Callable[[int, int], Outcome], seconds: float, seed: int) -> Outcome:
        """One anneal, with as many sweeps as fit."""
        name, sweeps = anneal.__name__, 50
        while name not in self._seconds_a_sweep:
            if (spent := anneal(sweeps, 0)[1]) > 0.05:
                self._seconds_a_sweep[name] = spent / sweeps
            sweeps *= 4
        sweeps = max(2, round(seconds / self._seconds_a_sweep[name]))
        value, spent = anneal(sweeps, seed)
        if spent > 0.05:
            self._seconds_a_sweep[name] = spent / sweeps
        return value, spent

    def _dwave_annealing(self, sweeps: int, seed: int) -> Outcome:
        samples = SimulatedAnnealingSampler().sample(self._model, num_sweeps=sweeps, seed=seed, beta_range=self._betas)
        # Its sampling time includes building the neighbour lists, which is set-up.
        return self._value(samples), max(1e-5, samples.info["timing"]["sampling_ns"] / 1e9 - self._listing_seconds)

    def _dwave_tabu(self, seconds: float, seed: int) -> Outcome:
        milliseconds = max(1, round(1000 * seconds))
        return self._value(TabuSampler().sample(self._model, timeout=milliseconds, seed=seed)), milliseconds / 1000

    def _openjij(self, sweeps: int, seed: int) -> Outcome:
        model = self._openjij_model
        samples = openjij.SASampler().sample(
            model, num_sweeps=sweeps, seed=seed + 1, sparse=model.sparse, **self._openjij_betas
        )
        self._openjij_betas = {name: samples.info["schedule"][name] for name in ("beta_min", "beta_max")}
        return self._value(samples), samples.info["execution_time"] / 1e6

    def _mqlib(self, program: Path, code: str, seconds: float, seed: int) -> Outcome:
        """Its first line ends in the seconds, without reading the file, and the history. Its last has the bits."""
        options = ["-fQ", str(self._mqlib_file), "-h", code, "-r", f"{seconds:.6f}", "-s", str(seed), "-nv", "-ps"]
        lines = subprocess.check_output([program, *options], text=True).strip().splitlines()
        return self._problem.evaluate(np.array(lines[-1].split(), np.uint8)), float(lines[0].rsplit(",", 2)[1])

    @cached_property
    def _mqlib_file(self) -> Path:
        """One triangle of the symmetric matrix, counted from 1."""
        entries, path = sparse.coo_array(self._problem.matrix), Path(self._folder.name, "matrix.txt")
        upper = sparse.triu((entries + entries.T) / 2, 0, "coo")
        table, header = np.column_stack([upper.row + 1, upper.col + 1, upper.data]), f"{entries.shape[0]} {upper.nnz}"
        np.savetxt(path, table, "%d %d %.17g", header=header, comments="")
        return path

    @cached_property
    def _model(self) -> Any:
        entries = sparse.coo_array(self._problem.matrix)
        pairs = sparse.triu(entries + entries.T, 1, "coo")
        return dimod.BQM.from_numpy_vectors(-entries.diagonal(), (pairs.row, pairs.col, -pairs.data), 0, "BINARY").spin

    @cached_property
    def _betas(self) -> Any:
        return SimulatedAnnealingSampler().sample(self._model, num_sweeps=1).info["beta_range"]

    @cached_property
    def _listing_seconds(self) -> float:
        empty = SimulatedAnnealingSampler().sample(self._model, num_sweeps=0, beta_range=self._betas)
        return empty.info["timing"]["sampling_ns"] / 1e9

    @cached_property
    def _openjij_model(self) -> Any:
        size = self._problem.size
        fields, (heads, tails, weights), _ = self._model.to_numpy_vectors(range(size))
        couplings = dict(zip(zip(heads.tolist(), tails.tolist(), strict=True), weights.tolist(), strict=True))
        is_sparse = len(weights) < size * size / 10
        return openjij.BinaryQuadraticModel(dict(enumerate(fields.tolist())), couplings, 0, "SPIN", sparse=is_sparse)

    def _value(self, samples: Any) -> float:
        best = samples.first.sample
        return self._problem.evaluate(np.array([best[i] > 0 for i in range(self._problem.size)], np.uint8))
