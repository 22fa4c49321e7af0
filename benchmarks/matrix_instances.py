"""The instances of the matrix benchmarks: public files with their best-known values, and generated matrices."""

import csv
from pathlib import Path

import numpy as np
from scipy import sparse

import bitpeak
from benchmarks.data import TABLES
from bitpeak._experiments.generate import generate


def published(data: Path, file: str, index: int | None = None) -> tuple[bitpeak.Qubo, float]:
    """A public instance and its best-known value."""
    with (TABLES / "optima.csv").open() as table:
        row = next(row for row in csv.DictReader(table) if (row["file"], row["index"]) == (file, str(index or "")))
    return bitpeak.read(data / "data" / file, row["format"], row["sense"], index), float(row["value"])


def for_the_race(data: Path, name: str) -> bitpeak.Qubo:
    kind, _, number = name.partition("-")
    if kind == "bqp1000":
        return published(data, "orlib/bqp1000.gz", int(number))[0]
    if kind in ("cauchy", "uniform"):
        return generate(int(number), kind, seed=1)
    if kind == "gaussian":
        upper = np.triu(np.random.default_rng(1).standard_normal((int(number), int(number))))
        return bitpeak.Qubo(upper + np.triu(upper, 1).T, "max")
    if kind == "spins":  # A Sherrington-Kirkpatrick spin glass, as a cut.
        upper = np.triu(np.random.default_rng(1).standard_normal((int(number), int(number))), 1)
        return bitpeak.Qubo(np.diag(upper.sum(axis=0) + upper.sum(axis=1)) - upper - upper.T, "max")
    return published(data, f"gset/{name}.txt")[0]


def random_sparse(size: int, entries: int) -> bitpeak.Qubo:
    """Entries at random places, which is the worst case for the cache."""
    rng = np.random.default_rng(1)
    cells = rng.integers(0, size, (2, entries), dtype=np.int32)
    weights = rng.integers(1, 101, entries, dtype=np.int8) * rng.choice(np.array([-1, 1], np.int8), entries)
    return bitpeak.Qubo(sparse.coo_array((weights, tuple(cells)), shape=(size, size)), "max")
