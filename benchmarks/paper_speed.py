"""Time and memory of smc and cross_entropy at the paper's settings.

    python -m benchmarks.paper_speed smc threads rounds cross_entropy growth large orlib

Every case runs in a process of its own, so that the peak memory is its own, interpreter and libraries included.
"""

import argparse
import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import bitpeak
from benchmarks.data import FOLDER
from bitpeak._experiments.generate import generate

SMC = {"particles": 8000, "ess_ratio": 0.9, "family": "logistic", "kernel": "independent"}
CROSS_ENTROPY = {"particles": 12_000, "elite_fraction": 0.2, "lag": 0.5}


@dataclass(frozen=True)
class Case:
    label: str
    algorithm: str
    params: dict[str, Any]
    source: str | Path = "cauchy"
    """A distribution of entries, or a file."""
    size: int = 250
    runs: int = 1
    time_limit: float | None = None
    threads: int = 1

    def problem(self, number: int) -> Any:
        if isinstance(self.source, Path):
            return bitpeak.read(self.source, format="orlib", index=number)
        return generate(self.size, self.source, seed=number)


def cases(part: str, data: Path) -> Iterator[Case]:
    if part == "smc":
        yield Case("smc, cauchy", "smc", SMC, runs=5)
        yield Case("smc, uniform", "smc", SMC, "uniform", runs=3)
    elif part == "threads":
        yield from (replace(case, label=f"{case.label}, two threads", threads=2) for case in cases("smc", data))
    elif part == "rounds":
        for algorithm in ("smc", "cross_entropy"):
            yield Case(f"{algorithm}, 12 particles", algorithm, {"particles": 12, "polish": False}, runs=5)
    elif part == "cross_entropy":
        for source in ("cauchy", "uniform"):
            for family in ("logistic", "product", "gaussian_copula"):
                yield Case(
                    f"cross_entropy, {family}, {source}", "cross_entropy", CROSS_ENTROPY | {"family": family}, source
                )
    elif part == "growth":
        for size in (250, 2500):
            yield Case(f"smc, d = {size}, 500 particles", "smc", SMC | {"particles": 500}, size=size)
    elif part == "large":
        yield Case("smc, d = 2500, 8,000 particles", "smc", SMC, size=2500)
        yield Case("cross_entropy, d = 2500, 12,000 particles", "cross_entropy", CROSS_ENTROPY, size=2500)
    else:
        for algorithm in ("smc", "cross_entropy"):
            yield Case(f"{algorithm}, bqp1000 number 1", algorithm, {}, data / "data/orlib/bqp1000.gz", time_limit=20)


def measure(case: Case) -> str:
    bitpeak.solve(case.problem(1), case.algorithm, case.params | {"particles": 64}, seed=0, max_evaluations=200)
    began = time.process_time()
    results = [
        bitpeak.solve(
            case.problem(number),
            case.algorithm,
            case.params,
            seed=number,
            time_limit=case.time_limit,
            threads=case.threads,
        )
        for number in range(1, case.runs + 1)
    ]
    processor = (time.process_time() - began) / case.runs
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    seconds = [result.seconds for result in results]
    spread = f" ({min(seconds):.2f} to {max(seconds):.2f})" if case.runs > 1 else ""
    evaluations = statistics.median(result.evaluations for result in results)
    steps = statistics.median(sum(entry["kind"] == "step" for entry in result.history) for result in results)
    values = " ".join(f"{result.value:.0f}" for result in results)
    timing = f"{statistics.median(seconds):.2f}{spread} | {processor:.2f}"
    return f"| {case.label} | {timing} | {megabytes:.0f} | {steps} | {evaluations:,} | {values} |"


def compile_kernels(case: Case) -> None:
    """The compiler's memory is no part of a run, so it works in a process before."""
    for number in range(1, case.runs + 1):
        bitpeak.solve(
            case.problem(number), case.algorithm, case.params | {"particles": 256}, seed=0, max_evaluations=2000
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "parts", nargs="+", choices=["smc", "threads", "rounds", "cross_entropy", "growth", "large", "orlib"]
    )
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder with data/orlib in it")
    options = parser.parse_args()
    chosen = [case for part in options.parts for case in cases(part, options.data)]
    print("| Case | Seconds | Mean processor seconds | Peak MB | Steps | Evaluations | Values |\n" + "|---" * 7 + "|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.map(compile_kernels, chosen, chunksize=len(chosen))
        for row in pool.imap(measure, chosen):
            print(row, flush=True)


if __name__ == "__main__":
    main()
