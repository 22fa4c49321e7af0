"""How busy bitpeak keeps evaluators whose times vary, and what that does to the answer.

    python -m benchmarks.evaluators busy [--evaluators 8 --evaluations 200 --seeds 1]
    python -m benchmarks.evaluators quality [--evaluators 8 --evaluations 200 --seeds 10]

`busy` measures a real service on the real clock. `quality` drives the run loop and Optuna on a simulated clock, where
choosing a point takes no time. An evaluation's time is log-normal, with median 0.3 s and sigma 1.
"""

import argparse
import heapq
import itertools
import math
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import optuna

from benchmarks.black_box_applications import max_cut, max_sat, rugged
from bitpeak._problems.black_box import Opaque
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.support.objectives import Objective
from tests.support.servers import embedded

SIZE = 40
TASKS = {"max-sat": max_sat, "max-cut": max_cut, "rugged": rugged}
MEDIAN_SECONDS, SIGMA = 0.3, 1.0
MEAN_SECONDS = MEDIAN_SECONDS * math.exp(SIGMA**2 / 2)


def durations(seed, count):
    return iter(np.random.default_rng([seed, 2]).lognormal(math.log(MEDIAN_SECONDS), SIGMA, count).tolist())


def busy_shares(spans, evaluators):
    """From the first start: until the last point goes out, and until the last value is in."""
    began, ended = np.array(spans)[:, :2].T
    return [
        (ended.clip(max=end) - began).sum() / (evaluators * (end - began.min())) for end in (began.max(), ended.max())
    ]


def served(service, kind, ordered, evaluators, evaluations, seed, pace=1.0):
    """The start and end of each evaluation of a real job."""
    spans, seconds, function = [], durations(seed, evaluations), max_sat(SIZE)[1]

    def evaluate(points):
        began = time.monotonic()
        time.sleep(pace * next(seconds))
        spans.append((began, time.monotonic()))
        return function(points)

    def pull(_):
        while True:
            if batch := service.post(f"/v1/jobs/{job_id}/ask", {"wait": 30}):
                values = evaluate(np.array(batch["x"])).tolist()
                service.post(f"/v1/jobs/{job_id}/tell", {"batch_id": batch["batch_id"], "values": values})
            elif service.job(job_id)["status"] not in ("queued", "running"):
                return

    with Objective(evaluate) as objective, ThreadPoolExecutor(evaluators) as threads:
        problem = {"type": kind, "sense": "max", "size": SIZE, "concurrency": evaluators}
        problem |= {"url": objective.url} if kind == "callback" else {}
        job_id = service.submit(problem, max_evaluations=evaluations, batch_size=1, ordered=ordered, seed=seed)
        list(threads.map(pull, range(evaluators * (kind == "external"))))
        job = service.wait(job_id)
    assert (job["status"], job["repeats"], len(spans)) == ("succeeded", 0, evaluations), job
    return spans


def busy(evaluators, evaluations, seeds):
    print("| Evaluators | Type | `ordered` | Busy until the last point goes out | With the tail |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service:
        served(service, "callback", False, 8, 200, 0, pace=0.0)  # Loading the kernels is not what is measured.
        for kind, ordered in itertools.product(("callback", "external"), (False, True)):
            runs = (served(service, kind, ordered, evaluators, evaluations, seed) for seed in range(seeds))
            shares = np.mean([busy_shares(spans, evaluators) for spans in runs], axis=0)
            print(f"| {evaluators} | {kind} | {str(ordered).lower()} | {shares[0]:.1%} | {shares[1]:.1%} |", flush=True)


def overlapping(function, evaluators, evaluations, seed, *, ordered):
    """Like the other simulations, it yields each evaluation's start, end and value."""
    problem = Opaque(SIZE, "max", concurrency=evaluators)
    run = Run(problem, Settings.checked(problem, seed=seed, max_evaluations=evaluations, batch_size=1, ordered=ordered))
    now, sent, out, seconds = 0.0, 0, [], durations(seed, evaluations)
    while run.stop_reason is None:
        for batch in run.advance():
            if batch.number > sent:
                sent = batch.number
                heapq.heappush(out, (now + next(seconds), batch.number, now, batch))
        if run.is_waiting and out:
            now, _, began, batch = heapq.heappop(out)
            run.tell(batch, values := function(batch.points))
            yield began, now, values[0]


def in_rounds(function, evaluators, evaluations, seed):
    problem = Opaque(SIZE, "max")
    run = Run(problem, Settings.checked(problem, seed=seed, max_evaluations=evaluations, batch_size=evaluators))
    now, seconds = 0.0, durations(seed, evaluations)
    while run.stop_reason is None:
        for batch in run.advance():
            run.tell(batch, values := function(batch.points))
            ends = [now + next(seconds) for _ in values]
            yield from zip(itertools.repeat(now), ends, values)
            now = max(ends)


def tpe(function, evaluators, evaluations, seed):
    """With the settings that Optuna advises for trials that run side by side."""
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    space = {f"x{bit}": optuna.distributions.CategoricalDistribution([0, 1]) for bit in range(SIZE)}
    now, asked, out, seconds = 0.0, 0, [], durations(seed, evaluations)
    while out or not asked:
        if out:
            now, _, began, trial = heapq.heappop(out)
            study.tell(trial, value := function(np.array([[trial.params[name] for name in space]], np.uint8))[0])
            yield began, now, value
        while asked < evaluations and len(out) < evaluators:
            heapq.heappush(out, (now + next(seconds), asked := asked + 1, now, study.ask(space)))


METHODS = {
    "unordered": partial(overlapping, ordered=False),
    "ordered": partial(overlapping, ordered=True),
    "rounds": in_rounds,
    "Optuna's TPE": tpe,
}


def quality(evaluators, evaluations, seeds, methods):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    deadline = evaluations * MEAN_SECONDS / evaluators  # What evaluators that never rest would need.
    print(f"| Task | Method | Busy | With the tail | Best after {deadline:.1f} s | Best of {evaluations} |")
    print("|---" * 6 + "|")
    for (task, make), (method, simulate) in itertools.product(TASKS.items(), methods.items()):
        outcomes = []
        for seed in range(seeds):
            spans = np.array(list(simulate(make(SIZE)[1], evaluators, evaluations, seed)))
            _, ended, values = spans.T
            outcomes.append([*busy_shares(spans, evaluators), values[ended <= deadline].max(), values.max()])
        means, errors = np.mean(outcomes, axis=0), np.std(outcomes, axis=0, ddof=1) / math.sqrt(seeds)
        best = " | ".join(f"{mean:.4g} ± {error:.2g}" for mean, error in zip(means[2:], errors[2:], strict=True))
        print(f"| {task} | {method} | {means[0]:.0%} | {means[1]:.0%} | {best} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["busy", "quality"])
    for name, default in {"evaluators": 8, "evaluations": 200, "seeds": None}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS), help="for quality")
    arguments = parser.parse_args()
    methods = {name: METHODS[name] for name in arguments.methods}
    measure, seeds = (busy, 1) if arguments.what == "busy" else (partial(quality, methods=methods), 10)
    measure(arguments.evaluators, arguments.evaluations, arguments.seeds or seeds)


if __name__ == "__main__":
    main()
