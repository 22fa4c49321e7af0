"""Gaps to the reference on QUBOs that were flattened from problems with constraints, and the cost of looking."""

import argparse
import time
from functools import partial

import numpy as np

import bitpeak
from benchmarks import penalty_tasks as tasks
from benchmarks.penalty_libraries import DIMOD, PYQUBO
from bitpeak._algorithms.recovery.search import Recovery

LARGER = {
    "tour-45": partial(tasks.tour, n=45),
    "layout-35": partial(tasks.layout, n=35),
    "matching-70": partial(tasks.matching, n=70),
    "knapsack-600": partial(tasks.knapsack, n=600),
    "knapsacks-100x3": partial(tasks.knapsack, n=100, limits=3),
    "machines-60x6": partial(tasks.machines, jobs=60, count=6),
    "portfolio-800": partial(tasks.portfolio, n=800, k=60),
    "diversity-800": partial(tasks.diversity, n=800, k=40),
    "clusters-200x5": partial(tasks.clusters, n=200, k=5),
    "colouring-200x6": partial(tasks.colouring, n=200, k=6),
}
GROUPS = {"families": tasks.TASKS, "larger": LARGER, "dimod": DIMOD, "pyqubo": PYQUBO}
TASKS = tasks.TASKS | LARGER | DIMOD | PYQUBO


def gaps(names, seeds, seconds):
    print("| Task | Found | Mean gap, % | Worst, % |\n|---|---|--:|--:|")
    for name in names:
        found = []
        for seed in seeds:
            matrix, offset, reference = TASKS[name](seed)
            result = bitpeak.solve(bitpeak.Qubo(matrix, "min", offset), time_limit=seconds, seed=seed)
            found.append(100 * (result.value - reference) / max(abs(reference), 100))
        note = next((entry["note"] for entry in result.history if entry["kind"] == "note"), "nothing")
        hidden = note.removeprefix("The matrix hides ").rstrip(".")
        print(f"| {name} | {hidden} | {np.mean(found):.2f} | {max(found):.2f} |", flush=True)


def cost_of_looking(seconds):
    """The share of a run that goes into the signs and the look, on matrices that hide nothing."""
    rng, spent = np.random.default_rng(0), []

    def timed(method):
        def call(*arguments):
            began = time.perf_counter()
            outcome = method(*arguments)
            spent.append(time.perf_counter() - began)
            return outcome

        return call

    Recovery._look, Recovery._may_look = timed(Recovery._look), timed(Recovery._may_look)
    edges = np.triu(rng.random((2000, 2000)) < 0.005, 1) * 1.0
    matrices = {
        "uniform-100": rng.integers(-100, 101, (100, 100)),
        "gaussian-500": rng.normal(size=(500, 500)),
        "positive-500": rng.random((500, 500)) - 50 * np.eye(500),
        "gaussian-1500": rng.normal(size=(1500, 1500)),
        "cut-2000": tasks.sparse.csr_array(2 * edges - np.diag((edges + edges.T).sum(axis=1))),
    }
    bitpeak.solve(bitpeak.Qubo(matrices["uniform-100"], "min"), time_limit=0.5)
    for name, matrix in matrices.items():
        spent.clear()
        result = bitpeak.solve(bitpeak.Qubo(matrix, "min"), time_limit=seconds)
        print(f"{name}: {100 * sum(spent) / result.seconds:.1f}% of the run", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["families"], help=f"any of {', '.join(GROUPS | TASKS)}")
    parser.add_argument("--seeds", type=int, nargs="+", default=[11, 12, 13])
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--looking", action="store_true", help="measure the cost of looking instead")
    given = parser.parse_args()
    if given.looking:
        cost_of_looking(given.seconds)
    else:
        gaps([name for task in given.tasks for name in GROUPS.get(task, [task])], given.seeds, given.seconds)


if __name__ == "__main__":
    main()
