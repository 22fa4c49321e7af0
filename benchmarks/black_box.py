"""`auto` on black boxes: its best value for the evaluations paid beside its peers, its rounds, and its own time.

Each run is saved as it ends, and a second call makes only the runs that are missing.
"""

import argparse
import json
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bitpeak
from benchmarks import black_box_peers, black_box_report
from benchmarks.black_box_report import BUDGETS, CHECKPOINTS, WIDE_BUDGET, WIDTH
from benchmarks.black_box_tasks import APPLICATIONS, LARGE, Task, yardstick
from bitpeak._base.arrays import Bits, Floats

FIRST_SEED = 1000
FEWER_SEEDS, FEWEST_SEEDS = 5, 3
"""For the longer runs outside the yardstick."""


class Trial(NamedTuple):
    task: str
    method: str
    budget: int
    batch_size: int | None
    seeds: tuple[int, ...]


def trials(data: Path, seeds: range) -> Iterator[Trial]:
    public, few = list(yardstick(data)), seeds[:FEWER_SEEDS]
    small, middle, large = BUDGETS
    for tasks, budget, batch_size, chosen in [
        *((public, budget, None, seeds) for budget in BUDGETS),
        (list(APPLICATIONS), small, None, seeds),
        (list(APPLICATIONS), middle, None, few),
        ([*public, *APPLICATIONS], WIDE_BUDGET, WIDTH, few),
        *((list(LARGE), budget, None, seeds[:1]) for budget in BUDGETS),
        (list(APPLICATIONS), large, None, seeds[:FEWEST_SEEDS]),
    ]:
        yield from (Trial(task, "auto", budget, batch_size, (seed,)) for task in tasks for seed in chosen)
    for peer in black_box_peers.PEERS:
        yield from (Trial(task, peer, middle, None, tuple(seeds)) for task in APPLICATIONS)
        yield from (Trial(task, peer, large, None, tuple(seeds[:FEWEST_SEEDS])) for task in APPLICATIONS | LARGE)


@cache
def _tasks(data: Path) -> dict[str, Callable[[], Task]]:
    return yardstick(data) | APPLICATIONS | LARGE


def run(data: Path, trial: Trial) -> dict[str, Any]:
    task = _tasks(data)[trial.task]()
    checkpoints = np.array([count for count in CHECKPOINTS if count <= trial.budget])
    if trial.method != "auto":
        curves = black_box_peers.best_so_far(trial.method, task, trial.budget, trial.seeds)
        return trial._asdict() | {"curves": curves[:, checkpoints - 1].tolist()}
    size, objective = task
    batches: list[Floats] = []
    waiting = 0.0

    def watched(points: Bits) -> Floats:
        nonlocal waiting
        began = time.perf_counter()
        batches.append(np.fmax(objective(points), -np.inf))
        waiting += time.perf_counter() - began
        return batches[-1]

    problem = bitpeak.BlackBox(watched, size, "max")
    result = bitpeak.solve(problem, seed=trial.seeds[0], max_evaluations=trial.budget, batch_size=trial.batch_size)
    curve = np.maximum.accumulate(np.concatenate(batches))[checkpoints - 1]
    record = {"curves": [curve.tolist()], "own_seconds": result.seconds - waiting}
    if trial.batch_size:
        record["by_round"] = np.maximum.accumulate([batch.max() for batch in batches]).tolist()
    return trial._asdict() | record


def saved(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared"), help="holds the folder blackbox")
    parser.add_argument("--results", type=Path, default=Path("build/black-box.jsonl"))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--report-only", action="store_true", help="make no runs")
    parser.add_argument("--pictures", type=Path, help="the folder to draw them in")
    options = parser.parse_args()
    done = {(*(record[field] for field in Trial._fields[:-1]), *record["seeds"]) for record in saved(options.results)}
    missing = [
        trial
        for trial in trials(options.data, range(FIRST_SEED, FIRST_SEED + options.seeds))
        if (*trial[:-1], *trial.seeds) not in done
    ]
    if not options.report_only:
        options.results.parent.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(options.processes) as pool, options.results.open("a") as file:
            for record in pool.map(partial(run, options.data), missing):
                print(json.dumps(record), file=file, flush=True)
    black_box_report.report(saved(options.results), options.data / "blackbox" / "peers.csv", options.pictures)


if __name__ == "__main__":
    main()
