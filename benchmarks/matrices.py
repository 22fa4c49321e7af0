"""What `auto` does on matrices apart from the race: best-known values, threads, size, time limits and compiling."""

import copy
import os
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import bitpeak
from benchmarks.data import FOLDER
from benchmarks.matrix_instances import for_the_race, published, random_sparse

_GSET = {"G1": 0.1, "G11": 0.1, "G14": 0.1, "G22": 0.1, "G32": 0.1, "G43": 0.1, "G55": 0.1, "G70": 0.1, "G81": 0.03}
_SEEDS = range(5)


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def solved(problem: bitpeak.Qubo, **options: Any) -> bitpeak.Result:
    """On a new object, so that no tables are left from the run before."""
    return bitpeak.solve(copy.copy(problem), **options)


def warmed(problem: bitpeak.Qubo) -> bitpeak.Qubo:
    bitpeak.solve(problem, seed=0, time_limit=0.2)
    return problem


def bqp(options: Namespace) -> None:
    row("bqp1000", "Runs at the best-known value", "Median, ms", "Slowest, ms")
    for index in range(1, 11):
        problem, best = published(options.data, "orlib/bqp1000.gz", index)
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=0.5, target=best) for seed in range(20)]
        times = [1000 * run.seconds for run in runs]
        row(index, f"{sum(run.value >= best for run in runs)} of 20", f"{median(times):.0f}", f"{max(times):.0f}")


def gset(options: Namespace) -> None:
    row("Graph", "Best known", "Goal", "Slowest of five runs to the goal, s", "Value after 3 s")
    for name, percent in _GSET.items():
        problem, best = published(options.data, f"gset/{name}.txt")
        goal = best * (1 - percent / 100)
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=60, target=goal, threads=2) for seed in _SEEDS]
        slowest = f"{max(run.seconds for run in runs):.3f}" if min(run.value for run in runs) >= goal else "missed"
        value = solved(problem, seed=0, time_limit=3, target=best, threads=2).value
        row(name, f"{best:,.0f}", f"{percent}%", slowest, f"{value:,.0f}")


_DENSE_PROGRAM = """
import copy, sys, time, numpy as np, bitpeak
problem = bitpeak.Qubo(np.load(sys.argv[1]), "max")
for limit in map(float, sys.argv[2:]):
    began = time.perf_counter()
    values = [bitpeak.solve(copy.copy(problem), seed=seed, time_limit=limit).value for seed in range(9)]
    print(np.median(values), (time.perf_counter() - began) / len(values))
"""


def dense(options: Namespace) -> None:
    time_limits = (0.0125, 0.018, 0.025, 0.035, 0.05, 0.07, 0.1, 0.2)
    row("Median of nine runs, and a call's mean time", *(f"{1000 * limit:g} ms" for limit in time_limits))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("gaussian-2000", "spins-2000"):
            np.save(file := Path(folder, "matrix.npy"), for_the_race(options.data, name).matrix)
            for checkout in options.checkouts:
                # The first two limits only load the kernels.
                command = [sys.executable, "-c", _DENSE_PROGRAM, str(file), "0.005", "0.05", *map(str, time_limits)]
                lines = subprocess.check_output(command, cwd=checkout, text=True).splitlines()[2:]
                cells = (map(float, line.split()) for line in lines)
                row(f"{name} in {checkout}", *(f"{value:,.1f} ({1000 * seconds:.0f})" for value, seconds in cells))


def _seconds_to_a_value(problem: bitpeak.Qubo, seed: int) -> float:
    moments, began = [], time.perf_counter()
    solved(problem, seed=seed, time_limit=0.02, progress=lambda now: moments.append((time.perf_counter(), now.value)))
    return next(moment for moment, value in moments if value is not None) - began


def small(options: Namespace) -> None:
    row("Median of 51 calls", "First answer, ms", "Return with the best value of 0.2 s, ms")
    for name in ("uniform-100", "uniform-250", "uniform-500"):
        problem = for_the_race(options.data, name)
        target = solved(problem, seed=0, time_limit=0.2).value
        first = median(_seconds_to_a_value(problem, seed) for seed in range(51))
        last = median(_call_seconds(problem, seed=seed, target=target) for seed in range(51))
        row(name, f"{1000 * first:.2f}", f"{1000 * last:.2f}")


def vectors(options: Namespace) -> None:
    """Run it again under NUMBA_CPU_NAME and NUMBA_CPU_FEATURES, for a processor with other instructions."""
    row("Instance", "Evaluations a second")
    for name in ("G22", "G55", "bqp1000-1", "gaussian-2000"):
        problem = warmed(for_the_race(options.data, name))
        runs = [solved(problem, seed=seed, time_limit=0.3) for seed in range(3)]
        row(name, f"{median(run.evaluations / run.seconds for run in runs):.2e}")


def penalties(options: Namespace) -> None:
    row("Instance", "Optimum", "Values of three runs of at most 5 s on two threads", "Seconds")
    for name in ("C125-9", "farm", "brock400-1", "labs020"):
        problem, best = published(options.data, f"qoblib/{name}.qs.xz")
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=5, target=best, threads=2) for seed in range(3)]
        values, times = zip(*((f"{run.value:.0f}", f"{run.seconds:.2f}") for run in runs), strict=True)
        row(name, f"{best:.0f}", ", ".join(values), ", ".join(times))


def _rate(problem: bitpeak.Qubo, seed: int, threads: int = 1) -> float:
    result = solved(problem, seed=seed, time_limit=0.7, threads=threads)
    return result.evaluations / result.seconds


def threads(options: Namespace) -> None:
    """Two processes show what the machine can give. The three take turns, because its speed drifts."""
    row("Instance", "Evaluations a second, one thread", "Two threads", "Two processes")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in ("G22", "G55", "bqp1000-1", "uniform-2500"):
            problem = warmed(for_the_race(options.data, name))
            list(pool.map(_rate, [problem] * 2, (0, 1)))
            rates = [
                (_rate(problem, seed), _rate(problem, seed, 2), sum(pool.map(_rate, [problem] * 2, (seed, seed + 5))))
                for seed in _SEEDS
            ]
            ratios = (median(rate[k] / rate[0] for rate in rates) for k in (1, 2))
            row(name, f"{median(rate[0] for rate in rates):.2e}", *(f"{ratio:.2f}" for ratio in ratios))


def _sweep_seconds(problem: bitpeak.Qubo, chains: int) -> float:
    """The slope of `annealing`'s time over its sweeps, for one replica."""
    params, sweeps = {"schedule": "geometric", "chains": chains}, max(20, 10**7 // problem.size) * chains
    short, long = (
        min(
            bitpeak.solve(problem, "annealing", params, seed, max_evaluations=count * problem.size).seconds
            for seed in range(3)
        )
        for count in (sweeps, 3 * sweeps)
    )
    return (long - short) / (2 * sweeps)


def _solve_large(size: int) -> tuple[str, ...]:
    warmed(random_sparse(3000, 15_000))
    problem, marks = random_sparse(size, 5 * size), []
    bitpeak.solve(problem, seed=0, time_limit=6 if size > 500_000 else 1.5, progress=marks.append)
    # getrusage would report the peak of the parent process too.
    memory = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    set_up = next(mark for mark in marks if mark.evaluations).seconds
    return f"{set_up:.2f}", f"{memory:.0f}", *(f"{1e9 * _sweep_seconds(problem, n) / size:.2f}" for n in (1, 64))


def size(options: Namespace) -> None:
    row(
        "Variables", "Entries", "Set-up, s", "Peak memory, MB", "Sweep, ns a variable: one chain", "Each of 64 replicas"
    )
    for variables in (10**4, 10**5, 300_000, 10**6):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row(f"{variables:,}", f"{5 * variables:,}", *pool.submit(_solve_large, variables).result())


def limits(options: Namespace) -> None:
    time_limits = (0.005, 0.02, 0.1, 0.5)
    row("Longest of five calls, ms", *(f"Limit {1000 * limit:.0f}" for limit in time_limits))
    problems = {
        name: for_the_race(options.data, name) for name in ("G1", "G81", "bqp1000-1", "cauchy-1000", "gaussian-2500")
    }
    for name, problem in (problems | {"a million variables": random_sparse(10**6, 5 * 10**6)}).items():
        for limit in time_limits:  # Each length of run has kernels of its own to load.
            _call_seconds(problem, seed=0, time_limit=limit)
        longest = (max(_call_seconds(problem, seed=seed, time_limit=limit) for seed in _SEEDS) for limit in time_limits)
        row(name, *(f"{1000 * seconds:.1f}" for seconds in longest))


def _call_seconds(problem: bitpeak.Qubo, **options: Any) -> float:
    began = time.perf_counter()
    solved(problem, **options)
    return time.perf_counter() - began


def first_call(options: Namespace) -> None:
    row("A whole program", "Checkout", "With nothing compiled, s", "Again, s")
    box = "BlackBox(lambda x: x @ np.arange({0}) % 97, {0}, 'max'), time_limit=1"
    for name, call in {
        "2 x 2 matrix": "Qubo([[1, -2], [0, 1]], 'max')",
        "dense 1,000, limit 1 s": "Qubo(np.random.default_rng(0).normal(size=(1000, 1000)), 'max'), time_limit=1",
        "black box of 30 bits, limit 1 s": box.format(30),
        "black box of 100 bits, limit 1 s": box.format(100),
    }.items():
        program = f"import numpy as np, bitpeak; bitpeak.solve(bitpeak.{call})"
        for checkout in options.checkouts:
            row(name, checkout, *_from_cold(["-c", program], checkout))


def compiling(options: Namespace) -> None:
    row("Command", "With nothing compiled, s", "Again, s")
    row("`bitpeak compile`", *_from_cold(["-m", "bitpeak", "compile"], Path()))


def _from_cold(arguments: list[str], checkout: Path) -> list[str]:
    """The seconds of two runs of Python, the first with an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as cache:
        times, environment = [], os.environ | {"NUMBA_CACHE_DIR": cache}
        for _ in range(2):
            began = time.perf_counter()
            subprocess.run([sys.executable, *arguments], check=True, capture_output=True, cwd=checkout, env=environment)
            times.append(f"{time.perf_counter() - began:.2f}")
    return times


def main() -> None:
    parts = {
        part.__name__: part
        for part in (bqp, gset, dense, small, vectors, penalties, threads, size, limits, first_call, compiling)
    }
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    parser.add_argument("--data", type=Path, default=FOLDER)
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="another checkout, for dense and first_call")
    options = parser.parse_args()
    options.checkouts = [Path(), options.against] if options.against else [Path()]
    for name in options.parts:
        parts[name](options)
        print()


if __name__ == "__main__":
    main()
