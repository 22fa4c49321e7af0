"""Run the same jobs on a calm cluster and on one that suffers random faults, and check every result.

    python -m benchmarks.chaos [--jobs 200 --faults 100 --workers 3]

The cluster is real: PostgreSQL, Redis, `bitpeak serve` and the workers are processes that this script starts.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import urllib3

from models.database import UNAVAILABLE
from tests.support.faults import metric
from tests.support.jobs import evaluations_of, qubo
from tests.support.objectives import Objective, Reply
from tests.support.problems import quadratic_values
from tests.support.servers import cluster, eventually, sql

# A job may meet many faults without getting further, which is not what the cap on attempts is for.
SETTINGS = {"lease_seconds": 1.5, "checkpoint_seconds": 0.3, "max_attempts": 20, "callback_tries": 20, "slots": 1}
MATRIX_BUDGETS = {"auto": 4e8, "annealing": 6e7, "tabu": 3e8, "local_search": 3e8, "smc": 1e5, "cross_entropy": 2e5}
CALLBACK_ALGORITHMS = ["auto", "smc", "cross_entropy", "annealing", "local_search", "linkage"]
CALLBACK_SECONDS = 0.1
CONSTRAINTS = [
    {"terms": [[bit, 1] for bit in range(20)], "at_least": 6, "at_most": 6},
    {"terms": [[bit, 1 + bit % 7] for bit in range(10, 40)], "at_most": 45},
]
CONSTRAINED_BUDGET = 2e7


def job_request(number, objective):
    """Matrix and callback jobs in turn, of all algorithms, with and without constraints, cache, concurrency, order and
    islands.

    The periods have no common factor, so all combinations occur.
    """
    turn = number // 2
    rules = {"constraints": CONSTRAINTS} if turn % 11 in (1, 4, 7, 10) else {}
    if number % 2:
        is_ordered = turn % 5 % 2 == 0
        problem = objective.problem(40, concurrency=(1, 4, 2, 2, 3)[turn % 5], cache=turn % 7 > 0, **rules)
        options = {"max_evaluations": 240, "batch_size": 8, "ordered": is_ordered, "seed": number}
        return {"problem": problem, "algorithm": CALLBACK_ALGORITHMS[turn % len(CALLBACK_ALGORITHMS)]} | options
    algorithm, budget = list(MATRIX_BUDGETS.items())[turn % len(MATRIX_BUDGETS)]
    matrix = np.random.default_rng(number).integers(-100, 101, (80, 80))
    budget = min(budget, CONSTRAINED_BUDGET) if rules else budget
    options = {"max_evaluations": int(budget), "seed": number, "workers": 3 if turn % 5 == 2 else 1}
    return {"problem": qubo(matrix, **rules), "algorithm": algorithm} | options


def is_feasible(x):
    return all(
        row.get("at_least", 0) <= sum(weight * x[bit] for bit, weight in row["terms"]) <= row["at_most"]
        for row in CONSTRAINTS
    )


def flaws(service, job, request, objective):
    """What is wrong with a job on its own, whether or not it promises to repeat."""
    if job["status"] != "succeeded":
        return [job["error"]]
    found, problem = [], request["problem"]
    shown = [x for call in objective.calls if call.json["job_id"] == job["id"] for x in call.json["x"]]
    if "constraints" in problem and not all(map(is_feasible, [*shown, *(best["x"] for best in job["solutions"])])):
        found.append("a point is infeasible")
    if job["workers"] > 1:
        points, values = zip(*((best["x"], best["value"]) for best in job["solutions"]), strict=True)
        if quadratic_values(np.array(problem["matrix"]), np.array(points)).tolist() != list(values):
            found.append("a value is not its point's")
        if job["evaluations"] > job["max_evaluations"] or values[0] != max(i["best_value"] for i in job["islands"]):
            found.append("the islands do not add up to the job")
    if shown:
        stored = evaluations_of(service, job["id"])
        points = {tuple(item["x"]) for item in stored}
        if points != set(map(tuple, shown)) or len(stored) != job["evaluations"]:
            found.append("what was sent, stored and counted differs")
        if len(stored) != job["max_evaluations"] and job["stop_reason"] != "converged":
            found.append("the budget was not kept")
        if problem["cache"] and len(points) < len(stored):
            found.append("a point is stored twice")
        if problem["cache"] and job["best"]["value"] != max(item["value"] for item in stored):
            found.append("the best value was lost")
    return found


def insist(service, method, path, body=None, headers=None):
    """Repeat a request while the API or its database is down, as a client would."""

    def attempt():
        with suppress(urllib3.exceptions.HTTPError):
            response = service.request(method, path, body, headers)
            return response.status != 503 and response

    response = eventually(attempt, pause=0.2)
    assert response.status < 300, response.data
    return response.json()


class Faults:
    """Each public method is one kind of fault."""

    def __init__(self, service, objective, rng):
        self._service, self._objective, self._rng = service, objective, rng

    def worker_killed(self):
        worker = self._busy_worker()
        worker.kill()
        worker.start()

    def worker_terminated(self):
        worker = self._busy_worker()
        worker.terminate()
        worker.start()

    def worker_frozen(self):
        worker = self._busy_worker()
        worker.freeze()
        time.sleep(1.5 * SETTINGS["lease_seconds"])
        worker.thaw()

    def api_killed(self):
        self._service.api.kill()
        self._service.api.start()

    def broker_flushed(self):
        self._service.redis.flush()

    def broker_restarted(self):
        self._service.redis.kill()
        self._service.redis.start()

    def messages_doubled(self):
        self._service.redis.send_messages(20)

    def database_restarted(self):
        self._service.postgres.stop()
        self._service.postgres.start()

    def checkpoints_damaged(self):
        running = "SELECT id FROM jobs WHERE status = 'running'"
        newest = f"SELECT max(id) FROM checkpoints WHERE job_id IN ({running}) GROUP BY job_id"
        damage = "UPDATE checkpoints SET data = set_byte(data, 50, 255 - get_byte(data, 50))"
        worker = self._busy_worker()
        worker.kill()  # Or sound checkpoints would soon take their place.
        with suppress(*UNAVAILABLE):
            sql(self._service, f"{damage} WHERE id IN ({newest})")
        worker.start()

    def objective_failing(self):
        usual, self._objective.behaviour = self._objective.behaviour, lambda call: Reply(503)
        time.sleep(0.3)
        self._objective.behaviour = usual

    def _busy_worker(self):
        """One that holds a job, so that the fault costs something."""

        def busy():
            holders = "SELECT DISTINCT worker FROM jobs WHERE worker IS NOT NULL"
            pids = {int(name.split(":")[-2]) for (name,) in sql(self._service, holders)}
            return [worker for worker in self._service.workers if worker.popen.pid in pids]

        with suppress(AssertionError):
            return self._rng.choice(eventually(busy, seconds=3, pause=0.1))
        return self._rng.choice(self._service.workers)


def run(folder, arguments, fault_count):
    """Jobs are submitted between the faults, so that every fault finds work under way."""
    rng, job_ids, struck = random.Random(arguments.seed), [], Counter()
    kinds = [name for name in vars(Faults) if not name.startswith("_")]
    with Objective() as objective, cluster(folder, workers=arguments.workers, **SETTINGS) as service:
        answered = Counter()

        def answer_slowly(call):
            time.sleep(CALLBACK_SECONDS)
            answered[call.json["job_id"], call.json["batch_id"]] += 1

        objective.behaviour, faults = answer_slowly, Faults(service, objective, rng)
        for number in range(arguments.jobs):
            key = {"Idempotency-Key": str(number)}
            job_ids.append(insist(service, "POST", "/v1/jobs", job_request(number, objective), key)["id"])
            while struck.total() < fault_count * (number + 1) // arguments.jobs:
                time.sleep(rng.uniform(0.1, 0.5))
                struck[kind := rng.choice(kinds)] += 1
                getattr(faults, kind)()
        jobs = [service.wait(job_id) for job_id in job_ids]
        totals = {name: int(metric(service, f"bitpeak_{name}_total")) for name in ("recoveries", "damaged_checkpoints")}
        paid_twice = _asked_after_stored(service, objective)
        found = {n: flaws(service, job, job_request(n, objective), objective) for n, job in enumerate(jobs)}
    print(f"{fault_count} faults {dict(struck)}\n  {Counter(job['status'] for job in jobs)}, {totals}")
    print(
        f"  {len(answered)} batches, {answered.total() - len(answered)} sent again in flight, {paid_twice} once stored"
    )
    for number in filter(found.get, found):
        print(f"  job {number}: {'; '.join(found[number])}")
    fields = ("status", "solutions", "evaluations", "stop_reason")
    repeatable = {
        n: [job[name] for name in fields] for n, job in enumerate(jobs) if job["ordered"] and job["workers"] == 1
    }
    return repeatable, not paid_twice and not any(found.values())


def _asked_after_stored(service, objective):
    """How many requests came after their batch's values were stored."""
    stored = {
        (job, batch): at.timestamp()
        for job, batch, at in sql(
            service, "SELECT job_id, batch_id, answered_at FROM batches WHERE position IS NOT NULL"
        )
    }
    offset = time.time() - time.monotonic()
    return sum(
        call.time + offset > stored.get((call.json["job_id"], call.json["batch_id"]), np.inf)
        for call in objective.calls
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"jobs": 200, "faults": 100, "workers": 3, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--logs", type=Path, help="a folder to keep the processes' logs in")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.logs or Path(temporary)
        calm, is_calm_sound = run(folder / "calm", arguments, 0)
        stormy, is_stormy_sound = run(folder / "stormy", arguments, arguments.faults)
    differing = [number for number in calm if calm[number] != stormy[number]]
    print(f"{len(calm) - len(differing)} of {len(calm)} results equal the calm run's; these differ: {differing}")
    sys.exit(0 if is_calm_sound and is_stormy_sound and not differing else 1)


if __name__ == "__main__":
    main()
