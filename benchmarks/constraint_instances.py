"""Thirteen public instances with constraints, and readers for the five that come in their family's own text."""

import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import bitpeak


def _numbers(text: str) -> Any:
    return np.array(text.split(), np.int64)


def _one_each(groups: int, options: int) -> tuple[Any, Any]:
    """The rows and the columns of a table of bits."""
    return sparse.kron(sparse.eye(groups), np.ones((1, options))), sparse.kron(
        np.ones((1, groups)), sparse.eye(options)
    )


def _linear(costs: Any, sense: str, *constraints: LinearConstraint) -> bitpeak.Qubo:
    return bitpeak.Qubo(sparse.diags_array(costs.ravel().astype(float)), sense, constraints=list(constraints))


def quadratic_assignment(text: str) -> bitpeak.Qubo:
    """QAPLIB: n, in some copies the best value, two n x n matrices. Bit i*n + k puts facility i at place k."""
    numbers = _numbers(text)
    n = numbers[0]
    flow, distance = (sparse.csr_array(part) for part in numbers[-2 * n * n :].reshape(2, n, n))
    rules = [LinearConstraint(rows, 1, 1) for rows in _one_each(n, n)]
    return bitpeak.Qubo(sparse.kron(flow, distance, "csr"), "min", constraints=rules)


def quadratic_knapsack(text: str) -> bitpeak.Qubo:
    """Billionnet and Soutif: a name, n, profits, the upper triangle, a 0, the capacity, weights, then prose."""
    numbers = _numbers(text.split("Comments", maxsplit=1)[0].split(maxsplit=1)[1])
    n = numbers[0]
    profits = np.diag(numbers[1 : 1 + n])
    profits[np.triu_indices(n, 1)] = numbers[1 + n : -n - 2]
    return bitpeak.Qubo(profits, "max", constraints=[LinearConstraint(numbers[None, -n:], ub=numbers[-n - 1])])


def knapsacks(text: str, index: int = 0) -> bitpeak.Qubo:
    """OR-Library: a count, then for each problem n, m, a 0, profits, m rows of weights, capacities."""
    numbers = _numbers(text)[1:]
    for _ in range(index + 1):
        n, m = numbers[:2]
        _, profits, weights, capacities, numbers = np.split(numbers, np.cumsum([3, n, m * n, m]))
    return _linear(profits, "max", LinearConstraint(weights.reshape(m, n), ub=capacities))


def set_covering(text: str) -> bitpeak.Qubo:
    """OR-Library: m, n, costs, then for each row a count and its columns, from 1."""
    numbers = _numbers(text)
    m, n = numbers[:2]
    covers, at = sparse.lil_array((m, n)), 2 + n
    for row in range(m):
        covers[row, numbers[at + 1 : at + 1 + numbers[at]] - 1] = 1
        at += 1 + numbers[at]
    return _linear(numbers[2 : 2 + n], "min", LinearConstraint(covers.tocsr(), lb=1))


def generalized_assignment(text: str) -> bitpeak.Qubo:
    """OR-Library: m, n, costs, loads, capacities. Bit i*n + j gives job j to agent i."""
    numbers = _numbers(text)
    m, n = numbers[:2]
    costs, loads = numbers[2:-m].reshape(2, m, n)
    room = LinearConstraint(sparse.block_diag([row[None] for row in loads]), ub=numbers[-m:])
    return _linear(costs, "min", LinearConstraint(_one_each(m, n)[1], 1, 1), room)


class Instance(NamedTuple):
    kind: str
    file: str
    best_known: float
    family: Callable[[str], bitpeak.Qubo] | None = None

    def problem(self, data: Path) -> Any:
        path = data / "constraints" / "data" / self.file
        if self.family is None:
            return bitpeak.read(path, problem="independent_set") if ".gph" in self.file else bitpeak.read(path)
        content = path.read_bytes()
        return self.family((lzma.decompress(content) if path.suffix == ".xz" else content).decode("latin-1"))


INSTANCES = {
    "tai30a": Instance("quadratic assignment", "tai30a.dat", 1818146, quadratic_assignment),
    "jeu_300_50_1": Instance("quadratic knapsack", "jeu_300_50_1.txt.xz", 513379, quadratic_knapsack),
    "mkp10.500-00": Instance("ten knapsacks at once", "mknapcb6.txt.xz", 117821, knapsacks),
    "scpnrg1": Instance("set covering", "scpnrg1.txt.xz", 176, set_covering),
    "gap-d10200": Instance("generalized assignment", "d10200", 12430, generalized_assignment),
    "frb45-21-3": Instance("independent set", "frb45-21-3.gph.xz", 45),
    "QPLIB_3815": Instance("one-hot groups", "QPLIB_3815.qplib", -65),
    "QPLIB_3584": Instance("OPB with products", "QPLIB_3584.opb.xz", -25254),
    "air05": Instance("set partitioning", "air05.mps.gz", 26374),
    "single-obj-f47": Instance(
        "linear OPB", "normalized-single-obj-f47-DC-Side1.seq-B-2-1-EDCBAir.opb.xz", -1593213266
    ),
    "staff-scheduling1": Instance("weighted MaxSAT", "staff-scheduling_wt-instance1.wcnf.xz", 607),
    "portfolio-s00": Instance("quadratic LP file", "bqp_a050_t10_s00_b020_l0.00001.lp.xz", -484396),
    "network08": Instance("general integers", "network08.lp.xz", 170231),
}
