"""Compiling ahead of need, by solving a small problem of every kind that has kernels of its own."""

import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._algorithms.quadratic.form import built, form_of
from bitpeak._algorithms.quadratic.greedy import greedy_point
from bitpeak._formats import read
from bitpeak._problems.black_box import BlackBox
from bitpeak._problems.constraints import Constraint
from bitpeak._problems.ising import Ising
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo
from bitpeak._run.solve import solve

_CLASSIC = ("annealing", "tabu", "local_search")


def exercises() -> dict[str, Callable[[], object]]:
    """By name, the commonest first. Each takes a moment once its kernels are there."""
    rng = np.random.default_rng(0)
    normal, whole = rng.standard_normal((450, 450)), rng.integers(-9, 10, (450, 450))
    small, is_edge = whole[:30, :30], normal > 2.2
    # Between them, these have every type that a problem keeps its matrix in, and that a walk works in.
    matrices = {
        "small whole numbers": whole,
        "a graph": sparse.csr_array(np.sign(whole) * is_edge),
        "real numbers": normal,
        "a small matrix of real numbers": normal[:60, :60],
        "a graph with small weights": sparse.csr_array(np.rint(100 * normal.T) * is_edge),
        "a graph with larger weights": sparse.csr_array(np.rint(3000 * normal.T) * is_edge),
        "a graph with large weights": sparse.csr_array(np.rint(10**5 * normal.T) * is_edge),
        "a graph with real weights": sparse.csr_array((normal.T * is_edge)[:250, :250]),
        "a graph with many edges": sparse.csr_array(whole * (normal > 1)),
        "a dense cut": np.diag((normal + normal.T).sum(axis=1)) - 2 * normal,
        "larger whole numbers": np.rint(1000 * normal),
        "heavy tails": np.clip(np.rint(100 * normal / normal.T), -(10**6), 10**6),
    }
    terms = {tuple(rng.permutation(40)[: 1 + k % 5].tolist()): k % 7 - 3 for k in range(200)}
    rules = [Constraint(range(10), equals=1), Constraint(dict(enumerate(range(1, 31))), at_most=200)]
    square = whole[:36, :36]
    rows = [Constraint(range(6 * k, 6 * k + 6), equals=1) for k in range(6)]
    columns = [Constraint(range(k, 36, 6), equals=1) for k in range(6)]
    penalized = small - 999 * (np.kron(np.eye(6), np.ones((5, 5))) - 2 * np.eye(30))
    conflicts = [Constraint([k, (k + step) % 100], at_most=1) for k in range(100) for step in (1, 4, 9)]
    tours = np.kron(np.eye(6, k=1), small[:6, :6])
    count_ones = partial(np.sum, axis=1)
    return {
        **{name: partial(_on_a_matrix, matrix) for name, matrix in matrices.items()},
        "black boxes": partial(_with, BlackBox(count_ones, 30, "max"), 400, "auto", "linkage", "smc", "annealing"),
        "noisy black boxes": partial(_with, BlackBox(count_ones, 30, "max", cache=False), 200, "auto"),
        "black boxes with constraints": partial(_with, BlackBox(count_ones, 30, "max", constraints=rules), 60, "auto"),
        "constraints": partial(_with, Qubo(small, "max", constraints=rules), 10**6, "auto", *_CLASSIC),
        "permutations": partial(_with, Qubo(square, "max", constraints=rows + columns), 10**6, "auto"),
        "tours": partial(_with, Qubo(tours, "max", constraints=rows + columns), 10**4, "auto"),
        "conflicts": partial(_with, Qubo(np.eye(100), "max", constraints=conflicts), 10**6, "auto"),
        "one-hot groups": partial(_with, Qubo(square, "max", constraints=rows), 10**6, "auto"),
        "counts": partial(_with, Qubo(square, "max", constraints=Constraint(range(36), equals=9)), 10**7, "auto"),
        "hidden constraints": partial(_with, Qubo(penalized, "max"), 10**8, "auto"),
        "spins": partial(_with, Ising(small[0], small, "min"), 10**5, "auto", "exact"),
        "polynomials": partial(_with, Polynomial(terms, "max"), 5000, "auto", "smc", *_CLASSIC),
        "particles": partial(_with_particles, [small, normal[:30, :30], small * 999, sparse.csr_array(small)]),
        "large files": _read_a_file,
    }


def _with(problem: Any, evaluations: int, *algorithms: str, **options: Any) -> None:
    for algorithm in algorithms:
        solve(problem, algorithm, seed=0, max_evaluations=evaluations, **options)


def _on_a_matrix(matrix: Any) -> None:
    problem = Qubo(matrix, "max")
    built(greedy_point(built(form_of(problem))))  # Only the clock decides whether a run needs this.
    _with(problem, 5 * 10**7, "auto", threads=2, top_k=40)
    _with(problem, 10**5, *_CLASSIC)


def _with_particles(matrices: list[Any]) -> None:
    for matrix in matrices:
        _with(Qubo(matrix, "max"), 5000, "smc", "cross_entropy")
    for params in ({"kernel": "alternating"}, {"sequence": "level_set"}, {"sequence": "logistic_potential"}):
        _with(Qubo(matrices[0], "max"), 5000, "smc", params=params)


def _read_a_file() -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "path.txt")).write_text(
            "9001 9000\n" + "".join(f"{k} {k + 1} 1\n" for k in range(1, 9001))
        )
        solve(read(path, "maxcut"), seed=0, max_evaluations=10**5)


@contextmanager
def compiling_in_background(delay: float) -> Iterator[None]:
    """Run `bitpeak compile` at the lowest priority, so that it gets only idle cores, and end it on leaving.

    On a thread, it would hold the GIL and the compiler's lock against the server.
    """
    started: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        flags = getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)
        # -P keeps the working folder off the path, where a user's file could stand in for a module.
        started.append(
            subprocess.Popen([sys.executable, "-P", "-m", "bitpeak", "compile"], creationflags=flags, **quiet)
        )
        if hasattr(os, "setpriority"):
            os.setpriority(os.PRIO_PROCESS, started[0].pid, 19)
        started[0].wait()

    timer = threading.Timer(min(delay, threading.TIMEOUT_MAX), start)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        while timer.is_alive():
            for process in started:
                process.kill()
            timer.join(0.05)
