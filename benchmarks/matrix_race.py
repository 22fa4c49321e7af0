"""The race on matrices: how much sooner `auto` reaches what the best peer finds in two seconds, on one thread.

The target is the best peer's mean value at the full time. Each side's time is the shortest on a ladder of budgets at
which its mean reaches the target. The peers' set-up is free; bitpeak's time is that of the whole call of `solve`.
"""

import argparse
import copy
import math
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from statistics import fmean, geometric_mean

import bitpeak
from benchmarks.matrix_instances import for_the_race
from benchmarks.matrix_peers import Outcome, Peers

INSTANCES = "G1 G14 G22 G32 G55 G70 bqp1000-1 cauchy-1000 uniform-2500 gaussian-2500"
_PEER_SEEDS, _OWN_SEEDS = 3, 5
_SHORTEST_SECONDS = 0.002


def mean_outcome(solver: Callable[[float, int], Outcome], seeds: int, seconds: float) -> Outcome:
    values, times = zip(*(solver(seconds, seed) for seed in range(seeds)), strict=True)
    return fmean(values), fmean(times)


def reaches(value: float, target: float) -> bool:
    return value >= target - 1e-12 * abs(target)


def own_time_to_target(problem: bitpeak.Qubo, target: float, longest: float) -> float:
    """Raise the limit by factors of √2 until the target is reached."""
    limit = _SHORTEST_SECONDS
    while limit < 1.1 * longest:
        value, spent = mean_outcome(partial(own_outcome, problem), _OWN_SEEDS, limit)
        if reaches(value, target):
            return spent
        limit *= math.sqrt(2)
    return math.inf


def own_outcome(problem: bitpeak.Qubo, seconds: float, seed: int) -> Outcome:
    problem = copy.copy(problem)  # A new object, so that no tables are left from the run before.
    began = time.perf_counter()
    value = bitpeak.solve(problem, seed=seed, time_limit=seconds, threads=1).value
    return value, time.perf_counter() - began


def peer_time_to_target(measure: Callable[[float], Outcome], target: float, seconds: float) -> float:
    """Halve the budget until the target is missed twice in a row."""
    shortest, misses = seconds, 0
    while misses < 2 and seconds > _SHORTEST_SECONDS:
        value, spent = measure(seconds)
        shortest, misses = (min(shortest, spent), 0) if reaches(value, target) else (shortest, misses + 1)
        seconds /= 2
    return shortest


def best_peer(problem: bitpeak.Qubo, seconds: float) -> tuple[str, float, float]:
    """Its name, its mean value at the full time, and the shortest time in which it gets there."""
    peers = {name: cache(partial(mean_outcome, peer, _PEER_SEEDS)) for name, peer in Peers(problem).all.items()}
    target = max(measure(seconds)[0] for measure in peers.values())
    times = {
        name: peer_time_to_target(measure, target, seconds)
        for name, measure in peers.items()
        if reaches(measure(seconds)[0], target)
    }
    name = min(times, key=times.__getitem__)
    return name, target, times[name]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", default=INSTANCES.split())
    parser.add_argument("--data", type=Path, default=Path("../shared"))
    parser.add_argument("--seconds", type=float, default=2.0)
    options = parser.parse_args()
    print("| Instance | Best peer | Target | Peer, ms | bitpeak, ms | Speed-up |\n|---|---|--:|--:|--:|--:|")
    speed_ups = []
    for name in options.instances:
        problem = for_the_race(options.data, name)
        peer, target, peer_seconds = best_peer(problem, options.seconds)
        bitpeak.solve(problem, seed=0, time_limit=0.5)  # Loads the kernels.
        seconds = own_time_to_target(problem, target, options.seconds)
        speed_ups.append(peer_seconds / seconds)
        times = f"{1000 * peer_seconds:,.0f} | {1000 * seconds:,.1f} | {speed_ups[-1]:.1f}"
        print(f"| {name} | {peer} | {target:,.1f} | {times} |", flush=True)
    print(f"\nGeometric mean speed-up: {geometric_mean(speed_ups) if all(speed_ups) else 0:.1f}")


if __name__ == "__main__":
    main()
