"""Every public instance against a plain second reader, and against its published value."""

import csv
import gzip
import json
import lzma
from functools import lru_cache

import numpy as np
import pytest
import scipy.io

import bitpeak
from benchmarks.data import TABLES
from tests.support.problems import shared_file

OPTIMA = TABLES / "optima.csv"
ROWS = list(csv.DictReader(OPTIMA.read_text().splitlines())) if OPTIMA.exists() else [None]
# A short run reaches the published value of a small instance and nears a large one's. These it just must not beat.
HARD = ("qoblib/brock400-1.qs.xz", "qoblib/labs020.qs.xz")
LARGE = 800


def loaded(row):
    path = shared_file(f"data/{row['file']}")
    sense = row["sense"] if row["format"] in ("mtx", "qbsolv") else None
    problem = bitpeak.read(path, row["format"], sense, int(row["index"]) if row["index"] else None)
    assert problem.sense == row["sense"]
    return path, problem


def summed(lines, x, base, factor):
    i, j, v = np.array(" ".join(lines).split(), float).reshape(-1, 3).T
    i, j = i.astype(int) - base, j.astype(int) - base
    return (x[:, i] != x[:, j]) @ v if factor == "cut" else (x[:, i] * x[:, j]) @ np.where(i == j, v, factor * v)


def bqm_values(model, x):
    x = 2 * x - 1 if model["variable_type"] == "SPIN" else x
    pairs = x[:, model["quadratic_head"]] * x[:, model["quadratic_tail"]]
    return x @ model["linear_biases"] + pairs @ model["quadratic_biases"] + model["offset"]


def qplib_values(lines, x):
    end = 5 + int(lines[4])
    linear = np.full(x.shape[1], float(lines[end]))
    exceptions = lines[end + 2 :][: int(lines[end + 1])]
    for index, value in map(str.split, exceptions):
        linear[int(index) - 1] = float(value)
    return summed(lines[5:end], x, 1, 1) / 2 + x @ linear + float(lines[end + 2 + len(exceptions)])


def text_of(path):
    codec = {".gz": gzip, ".xz": lzma}.get(path.suffix)
    return codec.decompress(path.read_bytes()).decode() if codec else path.read_text()


@lru_cache(1)
def lines_of(path):
    return [kept for line in text_of(path).splitlines() if (kept := line.partition("#")[0].strip())]


def independent_values(path, row, x):
    if path.suffix == ".mtx":
        matrix = scipy.io.mmread(path).toarray()
        return ((x @ matrix) * (1 - x if row["format"] == "maxcut" else x)).sum(axis=1)
    lines = lines_of(path)
    match row["format"]:
        case "bqm":
            return bqm_values(json.loads(text_of(path)), x)
        case "qplib":
            return qplib_values(lines, x)
        case "coo" | "qbsolv":
            return summed([line for line in lines if line[0] not in "cp"], x, 0, 1)
        case "orlib":
            start = 1
            for _ in range(int(row["index"]) - 1):
                start += 1 + int(lines[start].split()[1])
            return summed(lines[start + 1 :][: int(lines[start].split()[1])], x, 1, 2)
    offset = float(text_of(path).split("ObjectiveOffset")[1].split()[0]) if row["format"] == "qoblib" else 0
    return summed(lines[1:], x, 1, "cut" if row["format"] == "maxcut" else 2) + offset


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row and f"{row['file']}{row['index']}")
def test_a_public_instance_has_the_values_of_a_second_reader_and_its_published_best(row):
    path, problem = loaded(row)
    x = np.random.default_rng(0).integers(0, 2, (4, problem.size))
    assert problem.evaluate(x) == pytest.approx(independent_values(path, row, x), rel=1e-12)

    published, is_large = float(row["value"]), problem.size >= LARGE
    budget = 2_000_000 if is_large or row["file"] in HARD else 100_000_000
    found = bitpeak.solve(problem, seed=0, target=published, max_evaluations=budget).value
    shortfall = published - found if problem.sense == "max" else found - published
    assert 0 <= shortfall <= (np.inf if row["file"] in HARD else 0.1 * abs(published) if is_large else 0)
