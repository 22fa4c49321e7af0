"""`auto` on black boxes: its best value for the evaluations paid beside its peers, and its own time.

Each run is saved as it ends, and a second call makes only the runs that are missing.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bitpeak
from benchmarks import black_box_applications as applications
from benchmarks import black_box_expensive as expensive
from benchmarks import black_box_report, black_box_suite, paper
from benchmarks.black_box_expensive import Task
from benchmarks.black_box_peers import PEERS, best_point
from benchmarks.black_box_report import BUDGETS, CHECKPOINTS, Record, recorded_peers
from benchmarks.data import FOLDER
from bitpeak._base.arrays import Floats

FIRST_SEED = 1000
LARGE_SIZE = 250
GROUPS = ("expensive", "suite", "cliffs", "applications", "side-by-side", "large")
SIDE_BY_SIDE = {"one by one": {}, "batches of 8": {"batch_size": 8}, "8 evaluators": {"concurrency": 8}}


class Trial(NamedTuple):
    group: str
    task: str
    method: str
    budget: int | None
    seed: int


def trials(data: Path, seeds: range) -> Iterator[Trial]:
    half = seeds[: len(seeds) // 2]
    for group, tasks, methods, budgets, chosen in [
        ("expensive", expensive.tasks(data), ["auto"], [None], seeds),
        ("suite", black_box_suite.tasks(data), ["auto"], BUDGETS, seeds),
        ("cliffs", expensive.CLIFFS, ["auto", "Optuna TPE"], [None], seeds),
        ("applications", applications.APPLICATIONS, ["auto", "hill climber", "(1+1)"], BUDGETS[:1], half),
        ("side-by-side", ["labs-50", "maxsat-28", "pest-25x5"], list(SIDE_BY_SIDE), [200], half),
        (
            "large",
            ["cauchy-250"],
            ["auto", "smc", "cross_entropy"],
            [10**5],
            range(seeds.start, seeds.stop + len(seeds)),
        ),
        ("large", ["cauchy-250"], ["auto", "smc", "cross_entropy"], [10**6], seeds[:6]),
    ]:
        for budget in budgets:
            yield from (Trial(group, task, way, budget, seed) for task in tasks for way in methods for seed in chosen)


def peer_trials(peers: list[str]) -> Iterator[Trial]:
    """Those that stand for the recorded figures of these peers, or of all."""
    for (group, task, budget, peer), (_, runs) in recorded_peers().items():
        if peer in peers or not peers:
            yield from (Trial(group, task, peer, budget, FIRST_SEED + run) for run in range(runs))


def prepared(data: Path, trial: Trial) -> tuple[Task, Callable[[Any], Floats], float | None]:
    """The task, its true values for a batch, and its optimum if that is known."""
    if trial.group == "large":
        values = paper.problems(LARGE_SIZE, "cauchy", trial.seed)[1]
        return Task([2] * LARGE_SIZE, values, "max", trial.budget), values, None
    if trial.group == "applications":
        size, values = applications.APPLICATIONS[trial.task]()
        return Task([2] * size, values, "max", trial.budget), values, None
    if trial.group == "suite":
        size, objective, optimum = black_box_suite.tasks(data)[trial.task]()
        task = Task([2] * size, objective, "max", trial.budget)
    else:
        task, optimum = (expensive.tasks(data) | expensive.CLIFFS)[trial.task](trial.seed), None
        task = replace(task, budget=trial.budget or task.budget)
    return task, lambda points: np.array([task.objective(point) for point in points.astype(int)]), optimum


def problem_of(task: Task, values: Callable[[Any], Floats]) -> Any:
    if any(variable != 2 for variable in task.variables):
        options = {str(k): v if isinstance(v, range) else list(range(v)) for k, v in enumerate(task.variables)}
        return bitpeak.Choices(lambda point: values(np.array([[*point.values()]]))[0], options, task.sense)
    rules = [
        bitpeak.Constraint(dict(enumerate(row)), at_least=low, at_most=high) for row, low, high in task.constraints
    ]
    return bitpeak.BlackBox(values, len(task.variables), task.sense, cache=not task.noise, constraints=rules)


def run(data: Path, trial: Trial) -> Record:
    task, true_values, optimum = prepared(data, trial)
    rng, seen, waits = expensive.generator(trial.seed, 9), [], []

    def values(points: Any) -> Floats:
        began = time.perf_counter()
        seen.append(true_values(points))
        waits.append(time.perf_counter() - began)
        return seen[-1] + task.noise * rng.normal(size=len(points)) if task.noise else seen[-1]

    record = trial._asdict() | {"sense": task.sense, "size": len(task.variables)}
    if trial.method in PEERS:
        return record | {"value": float(true_values(best_point(trial.method, task, values, trial.seed)[None])[0])}
    options = SIDE_BY_SIDE.get(trial.method, {"algorithm": trial.method})
    options = {"batch_size": task.batch_size if task.batch_size > 1 else None} | options
    target = None if optimum is None else optimum - 1e-9 * abs(optimum)
    problem = problem_of(task, values)
    result = bitpeak.solve(problem, seed=trial.seed, max_evaluations=task.budget, target=target, **options)
    record |= {"own_seconds": (result.seconds - sum(waits)) / result.evaluations}
    if trial.group == "large" and trial.method == "auto":
        matrix = paper.problems(LARGE_SIZE, "cauchy", trial.seed)[0]
        record["best_known"] = bitpeak.solve(matrix, seed=0, max_evaluations=10**8).value
    if trial.group == "suite":
        curve = np.maximum.accumulate(np.concatenate(seen))
        record["curve"] = [curve[min(count, len(curve)) - 1] for count in CHECKPOINTS if count <= task.budget]
    return record | {"value": float(true_values(result.x[None])[0]) if task.noise else result.value}


def records_of(data: Path, missing: list[Trial], processes: int, seconds: float) -> Iterator[Record]:
    """In the order in which they end. No run begins after `seconds`."""
    deadline = time.monotonic() + seconds
    due = (trial for trial in missing if time.monotonic() < deadline)
    if processes == 1:
        yield from (run(data, trial) for trial in due)
        return
    with ProcessPoolExecutor(processes) as pool:
        running: set[Future[Record]] = set()
        while running := running | {
            pool.submit(run, data, t) for _, t in zip(range(processes - len(running)), due, strict=False)
        }:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)


def saved(path: Path) -> list[Record]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=FOLDER, help="holds the folder blackbox")
    parser.add_argument("--results", type=Path, default=Path("build/black-box.jsonl"))
    parser.add_argument("--only", nargs="+", choices=GROUPS, default=GROUPS)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--peers", nargs="*", choices=PEERS, help="run these recorded peers again, or all of them")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=np.inf, help="begin no run after this time; 0 only reports")
    parser.add_argument("--pictures", type=Path, help="the folder to draw them in")
    options = parser.parse_args()
    data, seeds = options.data / "blackbox", range(FIRST_SEED, FIRST_SEED + options.seeds)
    done = {Trial(*(record[field] for field in Trial._fields)) for record in saved(options.results)}
    wanted = [*trials(data, seeds), *(() if options.peers is None else peer_trials(options.peers))]
    missing = [trial for trial in wanted if trial not in done and trial.group in options.only]
    options.results.parent.mkdir(parents=True, exist_ok=True)
    with options.results.open("a") as file:
        for record in records_of(data, missing, options.processes, options.seconds):
            print(json.dumps(record), file=file, flush=True)
    black_box_report.report(saved(options.results), options.pictures)


if __name__ == "__main__":
    main()
