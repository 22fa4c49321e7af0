"""bitpeak, CP-SAT, SCIP and HiGHS on instances with constraints, on one core: python -m benchmarks.constraints"""

import argparse
import json
import math
import multiprocessing
import os
import statistics
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

import bitpeak
from benchmarks.constraint_instances import INSTANCES
from benchmarks.constraint_peers import PEERS
from benchmarks.data import FOLDER
from bitpeak._algorithms.constrained.reformulation import Reformulation

SOLVERS = ("bitpeak", *PEERS)
# A solver that takes this many times its limit is ended, and counts as having found nothing.
_OVERRUN = 2


def _work(problem: Any, solver: str, seconds: float, seed: int, pipe: Connection) -> None:
    """Sends a signal once the model is built, and then the point and the seconds taken."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if solver == "bitpeak":
        x, taken = None, seconds
        with suppress(bitpeak.InfeasibleError):
            result = bitpeak.solve(problem, time_limit=seconds, seed=seed)
            x, taken = result.x, result.seconds
        pipe.send("solved")  # Only now, as its first run also compiles. It stops by itself.
    else:
        reformulation = Reformulation(problem, squares=False)
        solve = PEERS[solver](reformulation.model, seconds, seed)
        pipe.send("built")
        began, levels = time.perf_counter(), solve()
        x, taken = None if levels is None else reformulation.bits(np.round([levels]))[0], time.perf_counter() - began
    pipe.send((x, taken))


def _run(problem: Any, solver: str, seconds: float, seed: int) -> dict[str, Any]:
    """In a process of its own. The value is recomputed here, and only a feasible point has one."""
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=_work, args=(problem, solver, seconds, seed, sender))
    process.start()
    sender.close()
    try:
        receiver.recv()
        x, taken = receiver.recv() if receiver.poll(_OVERRUN * seconds) else (None, None)
    except EOFError:
        raise SystemExit(f"{solver} failed; see its error above, or leave it out with --solvers") from None
    finally:
        process.kill()
        process.join()
    return {"value": None if x is None or problem.violations(x) else problem.evaluate(x), "seconds": taken}


def _report(runs: list[dict[str, Any]]) -> None:
    """Gaps in percent. With several seeds, the median and the worst."""
    gaps: dict[str, dict[str, list[float]]] = {solver: {} for solver in SOLVERS}
    for run in runs:
        best, sign = INSTANCES[run["instance"]].best_known, 1 if run["sense"] == "min" else -1
        gap = math.inf if run["value"] is None else 100 * sign * (run["value"] - best) / abs(best) + 0.0
        gaps[run["solver"]].setdefault(run["instance"], []).append(gap)
    gaps = {solver: its for solver, its in gaps.items() if its}

    def shown(values: list[float]) -> str:
        median, worst = (f"{gap:.2f}" if gap < math.inf else "✗" for gap in (statistics.median(values), max(values)))
        return median if median == worst else f"{median} ({worst})"

    print(f"| Instance | Kind | {' | '.join(gaps)} |\n|---|---|{'--:|' * len(gaps)}")
    for name, instance in INSTANCES.items():
        if any(name in its for its in gaps.values()):
            cells = (shown(its[name]) if name in its else "" for its in gaps.values())
            print(f"| {name} | {instance.kind} | {' | '.join(cells)} |")
    medians = (statistics.median(map(statistics.median, its.values())) for its in gaps.values())
    print(f"| Median | | {' | '.join(shown([median]) for median in medians)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=FOLDER, help="the folder that holds constraints/data")
    parser.add_argument("--instances", nargs="+", choices=INSTANCES, default=list(INSTANCES))
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--time-limit", type=float, default=5, help="seconds for each run")
    parser.add_argument(
        "--results", type=Path, help="a file that gets each run as it ends; runs in it are not repeated"
    )
    options = parser.parse_args()
    lines = options.results.read_text().splitlines() if options.results and options.results.exists() else []
    runs = [run for run in map(json.loads, lines) if run["time_limit"] == options.time_limit]
    for name in options.instances:
        done = {(run["solver"], run["seed"]) for run in runs if run["instance"] == name}
        left = [(solver, seed) for solver in options.solvers for seed in options.seeds if (solver, seed) not in done]
        if not left:
            continue
        problem = INSTANCES[name].problem(options.data)
        for solver, seed in left:
            run = {"instance": name, "sense": problem.sense, "solver": solver, "seed": seed}
            runs.append(run | {"time_limit": options.time_limit} | _run(problem, solver, options.time_limit, seed))
            if options.results:
                with options.results.open("a") as file:
                    print(json.dumps(runs[-1]), file=file)
    _report(runs)


if __name__ == "__main__":
    main()
