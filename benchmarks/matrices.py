"""What `auto` does on matrices apart from the race: best-known values, threads, size, time limits and starting up."""

import argparse
import copy
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median
from typing import Any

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


def bqp(data: Path) -> None:
    row("bqp1000", "Runs at the best-known value", "Median, ms", "Slowest, ms")
    for index in range(1, 11):
        problem, best = published(data, "orlib/bqp1000.gz", index)
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=0.5, target=best) for seed in range(20)]
        times = [1000 * run.seconds for run in runs]
        row(index, f"{sum(run.value >= best for run in runs)} of 20", f"{median(times):.0f}", f"{max(times):.0f}")


def gset(data: Path) -> None:
    row("Graph", "Best known", "Goal", "Slowest of five runs to the goal, s", "Value after 3 s")
    for name, percent in _GSET.items():
        problem, best = published(data, f"gset/{name}.txt")
        goal = best * (1 - percent / 100)
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=60, target=goal, threads=2) for seed in _SEEDS]
        slowest = f"{max(run.seconds for run in runs):.3f}" if min(run.value for run in runs) >= goal else "missed"
        value = solved(problem, seed=0, time_limit=3, target=best, threads=2).value
        row(name, f"{best:,.0f}", f"{percent}%", slowest, f"{value:,.0f}")


def dense(data: Path) -> None:
    time_limits = (0.025, 0.05, 0.1, 0.2, 0.4)
    row("Mean of five runs", *(f"{1000 * limit:.0f} ms" for limit in time_limits))
    for name in ("gaussian-2000", "spins-2000"):
        problem = warmed(for_the_race(data, name))
        means = (fmean(solved(problem, seed=seed, time_limit=limit).value for seed in _SEEDS) for limit in time_limits)
        row(name, *(f"{mean:,.1f}" for mean in means))


def _seconds_to(problem: bitpeak.Qubo, target: float, seed: int) -> tuple[float, float]:
    """From the call to the first value, and to its return at the target."""
    moments, began = [], time.perf_counter()
    solved(problem, seed=seed, target=target, progress=lambda now: moments.append((time.perf_counter(), now.value)))
    return next(moment for moment, value in moments if value is not None) - began, time.perf_counter() - began


def small(data: Path) -> None:
    row("Median of 21 calls", "First answer, ms", "Return with the best value of 0.2 s, ms")
    for name in ("uniform-100", "uniform-250", "uniform-500"):
        problem = for_the_race(data, name)
        target = solved(problem, seed=0, time_limit=0.2).value
        times = zip(*(_seconds_to(problem, target, seed) for seed in range(21)), strict=True)
        row(name, *(f"{1000 * median(seconds):.2f}" for seconds in times))


def vectors(data: Path) -> None:
    """Run it again under NUMBA_CPU_NAME and NUMBA_CPU_FEATURES, for a processor with other instructions."""
    row("Instance", "Evaluations a second")
    for name in ("G22", "G55", "bqp1000-1", "gaussian-2000"):
        problem = warmed(for_the_race(data, name))
        runs = [solved(problem, seed=seed, time_limit=0.3) for seed in range(3)]
        row(name, f"{median(run.evaluations / run.seconds for run in runs):.2e}")


def penalties(data: Path) -> None:
    row("Instance", "Optimum", "Values of three runs of at most 5 s on two threads", "Seconds")
    for name in ("C125-9", "farm", "brock400-1", "labs020"):
        problem, best = published(data, f"qoblib/{name}.qs.xz")
        warmed(problem)
        runs = [solved(problem, seed=seed, time_limit=5, target=best, threads=2) for seed in range(3)]
        values, times = zip(*((f"{run.value:.0f}", f"{run.seconds:.2f}") for run in runs), strict=True)
        row(name, f"{best:.0f}", ", ".join(values), ", ".join(times))


def _rate(problem: bitpeak.Qubo, seed: int, threads: int = 1) -> float:
    result = solved(problem, seed=seed, time_limit=3, threads=threads)
    return result.evaluations / result.seconds


def threads(data: Path) -> None:
    """Two processes show what the machine can give. The three take turns, because its speed drifts."""
    row("Instance", "Evaluations a second, one thread", "Two threads", "Two processes")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for name in ("G22", "G55", "bqp1000-1", "uniform-2500"):
            problem = warmed(for_the_race(data, name))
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
    bitpeak.solve(problem, seed=0, time_limit=15 if size > 500_000 else 3, progress=marks.append)
    # getrusage would report the peak of the parent process too.
    memory = int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
    set_up = next(mark for mark in marks if mark.evaluations).seconds
    return f"{set_up:.2f}", f"{memory:.0f}", *(f"{1e9 * _sweep_seconds(problem, n) / size:.2f}" for n in (1, 64))


def size(data: Path) -> None:
    row(
        "Variables", "Entries", "Set-up, s", "Peak memory, MB", "Sweep, ns a variable: one chain", "Each of 64 replicas"
    )
    for variables in (10**4, 10**5, 300_000, 10**6):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            row(f"{variables:,}", f"{5 * variables:,}", *pool.submit(_solve_large, variables).result())


def limits(data: Path) -> None:
    time_limits = (0.005, 0.02, 0.1, 0.5, 2)
    row("Longest of five calls, ms", *(f"Limit {1000 * limit:.0f}" for limit in time_limits))
    problems = {name: for_the_race(data, name) for name in ("G1", "G81", "bqp1000-1", "cauchy-1000", "gaussian-2500")}
    for name, problem in (problems | {"a million variables": random_sparse(10**6, 5 * 10**6)}).items():
        for limit in (*time_limits, 3):  # Each length of run has kernels of its own to load.
            _call_seconds(problem, limit, 0)
        longest = (max(_call_seconds(problem, limit, seed) for seed in _SEEDS) for limit in time_limits)
        row(name, *(f"{1000 * seconds:.1f}" for seconds in longest))


def _call_seconds(problem: bitpeak.Qubo, limit: float, seed: int) -> float:
    began = time.perf_counter()
    solved(problem, seed=seed, time_limit=limit)
    return time.perf_counter() - began


def first_call(data: Path) -> None:
    row("A whole program", "With nothing compiled, s", "Again, s")
    for name, call in {
        "2 x 2 matrix": "Qubo([[1, -2], [0, 1]], 'max')",
        "dense 1,000, limit 1 s": "Qubo(np.random.default_rng(0).normal(size=(1000, 1000)), 'max'), time_limit=1",
        "black box of 30 bits, limit 1 s": "BlackBox(lambda x: x @ np.arange(30) % 97, 30, 'max'), time_limit=1",
    }.items():
        program = f"import numpy as np, bitpeak; bitpeak.solve(bitpeak.{call})"
        row(name, *(f"{seconds:.2f}" for seconds in _from_cold([sys.executable, "-c", program], 2)))


def _from_cold(command: list[str], count: int) -> list[float]:
    """The seconds of each run of a command, beginning with an empty cache of kernels."""
    with tempfile.TemporaryDirectory() as cache:
        times = []
        for _ in range(count):
            began = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            times.append(time.perf_counter() - began)
    return times


def start(data: Path) -> None:
    row("`bitpeak solve` with a limit of 0.05 s", "First, s", "Later, s")
    for file, format in (("orlib/bqp50.txt", "orlib"), ("gset/G11.txt", "maxcut")):
        command = [sys.executable, "-m", "bitpeak", "solve", str(data / "data" / file), "--format", format]
        command += ["--time-limit", "0.05", *(["--index", "1"] if format == "orlib" else [])]
        times = _from_cold(command, 10)
        row(file, f"{times[0]:.1f}", f"{median(times[1:]):.2f}")


def main() -> None:
    parts = {
        part.__name__: part
        for part in (bqp, gset, dense, small, vectors, penalties, threads, size, limits, first_call, start)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"any of {', '.join(parts)}")
    parser.add_argument("--data", type=Path, default=FOLDER)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.data)
        print()


if __name__ == "__main__":
    main()
