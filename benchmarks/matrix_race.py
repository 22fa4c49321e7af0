"""The race on matrices: how much sooner `auto` reaches what the best peer finds in two seconds, on one thread.

The target is the best peer's mean value at the full time. Both sides climb the same ladder of budgets with the same
seeds, until their mean reaches it. The peers' set-up is free; bitpeak's time is that of the whole call of `solve`.
"""

import argparse
import copy
import json
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from statistics import fmean, geometric_mean

import bitpeak
from benchmarks.data import FOLDER
from benchmarks.matrix_instances import for_the_race
from benchmarks.matrix_peers import Outcome, Peers

INSTANCES = "G1 G14 G22 G32 G55 G70 bqp1000-1 cauchy-1000 uniform-2500 gaussian-2500"
_SEEDS = 5
_SHORTEST_SECONDS = 0.0009
Solver = Callable[[float, int], Outcome]


def mean_outcome(solver: Solver, seconds: float) -> Outcome:
    values, times = zip(*(solver(seconds, seed) for seed in range(_SEEDS)), strict=True)
    return fmean(values), fmean(times)


def reaches(value: float, target: float) -> bool:
    return value >= target - 1e-12 * abs(target)


def time_to_target(measure: Callable[[float], Outcome], target: float, longest: float) -> float:
    """Raise the budget by factors of √2, up to the longest."""
    for rung in range(int(2 * math.log2(longest / _SHORTEST_SECONDS)), -1, -1):
        value, spent = measure(longest / 2 ** (rung / 2))
        if reaches(value, target):
            return spent
    return math.inf


def own_outcome(problem: bitpeak.Qubo, seconds: float, seed: int) -> Outcome:
    problem = copy.copy(problem)  # A new object, so that no tables are left from the run before.
    began = time.perf_counter()
    value = bitpeak.solve(problem, seed=seed, time_limit=seconds, threads=1).value
    return value, time.perf_counter() - began


class Record:
    """The peers' outcomes, kept in a file if there is one, so that a race can go on where it was ended."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._outcomes: dict[str, Outcome] = json.loads(path.read_text()) if path and path.exists() else {}

    def measure(self, name: str, solver: Solver, seconds: float) -> Outcome:
        if (key := f"{name}, {seconds:.4g} s") not in self._outcomes:
            self._outcomes[key] = mean_outcome(solver, seconds)
            if self._path:
                (new := self._path.with_name(f"{self._path.name}.new")).write_text(json.dumps(self._outcomes, indent=1))
                new.replace(self._path)
        return self._outcomes[key]


def best_peer(measures: Mapping[str, Callable[[float], Outcome]], seconds: float) -> tuple[str, float, float]:
    """Its name, its mean value at the full time, and the shortest time in which it gets there."""
    target = max(measure(seconds)[0] for measure in measures.values())
    times = {
        name: time_to_target(measure, target, seconds)
        for name, measure in measures.items()
        if reaches(measure(seconds)[0], target)
    }
    name = min(times, key=times.__getitem__)
    return name, target, times[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=INSTANCES.split(), help="such as G43, uniform-100, spins-2000")
    parser.add_argument("--data", type=Path, default=FOLDER)
    parser.add_argument("--seconds", type=float, default=2.0)
    parser.add_argument(
        "--mqlib", type=Path, metavar="PATH", help="MQLib's program, to race three of its heuristics too"
    )
    parser.add_argument("--record", type=Path, metavar="FILE", help="keeps the peers' outcomes; bitpeak is timed anew")
    options = parser.parse_args()
    print("| Instance | Best peer | Target | Peer, ms | bitpeak, ms | Speed-up |\n|---|---|--:|--:|--:|--:|")
    record, speed_ups = Record(options.record), []
    for name in options.instances:
        problem = for_the_race(options.data, name)
        peers = Peers(problem, options.mqlib)
        measures = {peer: partial(record.measure, f"{name}, {peer}", solver) for peer, solver in peers.all.items()}
        peer, target, peer_seconds = best_peer(measures, options.seconds)
        for limit in (0.002, 0.02, 0.5):  # Each length of run has kernels of its own to load.
            own_outcome(problem, limit, 0)
        seconds = time_to_target(partial(mean_outcome, partial(own_outcome, problem)), target, options.seconds)
        speed_ups.append(peer_seconds / seconds)
        times = f"{1000 * peer_seconds:,.0f} | {1000 * seconds:,.1f} | {speed_ups[-1]:.1f}"
        print(f"| {name} | {peer} | {target:,.1f} | {times} |", flush=True)
    print(f"\nGeometric mean speed-up: {geometric_mean(speed_ups) if all(speed_ups) else 0:.1f}")


if __name__ == "__main__":
    main()
