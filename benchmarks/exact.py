"""How long `exact` takes to prove an optimum: python -m benchmarks.exact"""

import argparse
import statistics
from pathlib import Path

import bitpeak
from benchmarks.data import FOLDER
from bitpeak._experiments.generate import generate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder that holds data/orlib")
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each instance")
    options = parser.parse_args()
    data = options.data / "data"
    suites = {
        "bqp50": [bitpeak.read(data / "orlib/bqp50.txt", index=index) for index in range(1, 11)],
        "bqp100": [bitpeak.read(data / "orlib/bqp100.txt", index=index) for index in range(1, 11)],
        **{f"dense uniform, {size}": [generate(size, seed=seed) for seed in range(3)] for size in (30, 40, 50)},
        "G11": [bitpeak.read(data / "gset/G11.txt", format="maxcut")],
    }
    print("| Instances | Proved | Median | Longest | Largest gap |\n|---|---|---|---|---|")
    for name, problems in suites.items():
        results = [bitpeak.solve(problem, "exact", seed=0, time_limit=options.time_limit) for problem in problems]
        proved = sum(result.stop_reason == "optimal" for result in results)
        seconds = [result.seconds for result in results]
        gap = max(abs(1 - result.value / result.bound) for result in results if result.bound)
        times = f"{statistics.median(seconds):.2f} s | {max(seconds):.2f} s"
        print(f"| {name} | {proved} of {len(results)} | {times} | {gap:.1%} |", flush=True)


if __name__ == "__main__":
    main()
