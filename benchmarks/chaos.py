"""Run jobs on a cluster that suffers random faults, check every result, and compare with a calm cluster.

    python -m benchmarks.chaos [--faults 100 --workers 3]

The cluster is real: PostgreSQL, Redis, `bitpeak serve` and the workers are processes that this script starts.
"""

import argparse
import random
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import numpy as np
import urllib3

from models.database import UNAVAILABLE
from tests.support.faults import metric
from tests.support.forking import Forked
from tests.support.jobs import evaluations_of, outcome, qubo
from tests.support.objectives import Objective, Reply
from tests.support.problems import quadratic_values
from tests.support.servers import cluster, eventually, sql

JOBS_UNDER_WAY, TWINS_AT_ONCE = 3, 40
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


def flaws(service, job, request, calls):
    """What is wrong with a job on its own, whether or not it promises to repeat."""
    if job["status"] != "succeeded":
        return [job["error"] or job["status"]]
    found, problem = [], request["problem"]
    shown = [x for call in calls for x in call.json["x"]]
    solutions = job["solutions"] + service.get(f"/v1/problems/{job['problem_id']}/solutions")["items"]
    points, values = zip(*((best["x"], best["value"]) for best in solutions), strict=True)
    if "constraints" in problem and not all(map(is_feasible, [*shown, *points])):
        found.append("a point is infeasible")
    if job["evaluations"] != job["max_evaluations"] and job["stop_reason"] not in ("converged", "optimal"):
        found.append("the budget was not kept")
    if job["islands"] and values[0] != max(island["best_value"] for island in job["islands"]):
        found.append("the best is not that of the best island")
    if problem["type"] == "callback":
        return found + flaws_in_payment(service, job, problem["cache"], calls)
    if quadratic_values(np.array(problem["matrix"]), np.array(points)).tolist() != list(values):
        found.append("a value is not its point's")
    return found


def flaws_in_payment(service, job, cache, calls):
    found, stored = [], evaluations_of(service, job["id"])
    ended = {tuple(item["x"]): datetime.fromisoformat(item["ended"]).timestamp() for item in stored}
    if ended.keys() != {tuple(x) for call in calls for x in call.json["x"]} or len(stored) != job["evaluations"]:
        found.append(f"what was sent, stored ({len(stored)}) and counted ({job['evaluations']}) differs")
    if cache and len(ended) < len(stored):
        found.append("a point is stored twice")
    if cache and job["best"]["value"] != max(item["value"] for item in stored):
        found.append("the best value was lost")
    # Without a cache a point may be asked for again, but not its batch.
    query = "SELECT batch_id, answered_at FROM batches WHERE job_id = :id AND position IS NOT NULL"
    ended = (ended if cache else {}) | {batch: at.timestamp() for batch, at in sql(service, query, id=job["id"])}
    offset = time.time() - time.monotonic()
    for call in calls:
        if call.time + offset > min(
            ended.get(key, np.inf) for key in [call.json["batch_id"], *map(tuple, call.json["x"])]
        ):
            found.append(f"the batch {call.json['batch_id']} was sent after it was stored")
    return found


def insist(service, method, path, body=None, headers=None, allowed=None):
    """Repeat a request while the API or its database is down, as a client would."""

    def attempt():
        with suppress(urllib3.exceptions.HTTPError):
            response = service.request(method, path, body, headers)
            return response.status != 503 and response

    response = eventually(attempt, pause=0.2)
    assert response.status < 300 or response.status == allowed, response.data
    return response.json()


def active_jobs(service):
    paths = [f"/v1/jobs?brief=true&status={status}" for status in ("running", "queued")]
    return [job for path in paths for job in insist(service, "GET", path)["items"]]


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

    def job_paused(self):
        for job in active_jobs(self._service)[:1]:
            path = f"/v1/jobs/{job['id']}"
            if insist(self._service, "POST", f"{path}/pause", allowed=409)["status"] == "paused":
                insist(self._service, "POST", f"{path}/resume")

    def _busy_worker(self):
        """One that holds a job, so that the fault costs something."""

        def busy():
            holders = "SELECT DISTINCT worker FROM jobs WHERE worker IS NOT NULL"
            pids = {int(name.split(":")[-2]) for (name,) in sql(self._service, holders)}
            return [worker for worker in self._service.workers if worker.popen.pid in pids]

        with suppress(AssertionError):
            return self._rng.choice(eventually(busy, seconds=2, pause=0.1))
        return self._rng.choice(self._service.workers)


@contextmanager
def setting(folder, workers):
    objective = Objective(behaviour=lambda _: time.sleep(CALLBACK_SECONDS))
    with objective, cluster(folder, workers=workers, kind=Forked, **SETTINGS) as service:
        yield service, objective


def submit(service, objective, number):
    return insist(service, "POST", "/v1/jobs", job_request(number, objective), {"Idempotency-Key": str(number)})["id"]


def storm(service, objective, count, rng):
    """Jobs are submitted before each fault, so that it finds work under way. Returns their ids."""
    faults, job_ids, struck = Faults(service, objective, rng), [], Counter()
    kinds = [name for name in vars(Faults) if not name.startswith("_")]
    while struck.total() < count:
        for _ in range(JOBS_UNDER_WAY - len(active_jobs(service))):
            job_ids.append(submit(service, objective, len(job_ids)))
        time.sleep(rng.uniform(0.1, 0.5))
        struck[kind := rng.choice(kinds)] += 1
        getattr(faults, kind)()
        for process in [service.api, *service.workers]:
            assert process.is_alive, f"a process ended by itself: {process.log[-3000:]}"
        if struck.total() % 100 == 0:
            print(f"{struck.total()} faults, {len(job_ids)} jobs", flush=True)
    print(dict(struck))
    return job_ids


def report(service, objective, jobs):
    """Print what the faults cost, and each flaw. Returns the numbers of the sound jobs."""
    calls = defaultdict(list)
    for call in objective.calls:
        calls[call.json["job_id"]].append(call)
    requests = [job_request(number, objective) for number in range(len(jobs))]
    found = [flaws(service, job, request, calls[job["id"]]) for job, request in zip(jobs, requests, strict=True)]
    for number in np.flatnonzero(list(map(len, found))):
        print(f"job {number} ({jobs[number]['id']}): {'; '.join(found[number])}")
    kinds = {
        "callbacks": sum(job["type"] == "callback" for job in jobs),
        "unordered": sum(not job["ordered"] for job in jobs),
        "constrained": sum("constraints" in request["problem"] for request in requests),
        "on islands": sum(job["workers"] > 1 for job in jobs),
    }
    totals = {name: int(metric(service, f"bitpeak_{name}_total")) for name in ("recoveries", "damaged_checkpoints")}
    batches = {(call.json["job_id"], call.json["batch_id"]) for call in objective.calls}
    print(f"{found.count([])} of {len(jobs)} jobs are sound; {kinds}; {totals}")
    print(f"{len(batches)} batches in {len(objective.calls)} requests", flush=True)
    return [number for number, its_flaws in enumerate(found) if not its_flaws]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name, default in {"faults": 100, "workers": 3, "seed": 0}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--logs", type=Path, help="a folder to keep the processes' logs in")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped too.
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.logs or Path(temporary)
        with setting(folder / "stormy", arguments.workers) as (service, objective):
            job_ids = storm(service, objective, arguments.faults, random.Random(arguments.seed))
            jobs = list(map(service.wait, job_ids))
            sound = report(service, objective, jobs)
        repeatable, differing = [n for n in sound if jobs[n]["ordered"] and jobs[n]["workers"] == 1], []
        with setting(folder / "calm", arguments.workers) as (service, objective):
            for start in range(0, len(repeatable), TWINS_AT_ONCE):
                twins = {n: submit(service, objective, n) for n in repeatable[start : start + TWINS_AT_ONCE]}
                differing += [n for n, twin in twins.items() if outcome(service.wait(twin)) != outcome(jobs[n])]
    print(f"{len(repeatable) - len(differing)} of {len(repeatable)} equal their calm twins; these differ: {differing}")
    sys.exit(0 if len(sound) == len(jobs) and not differing else 1)


if __name__ == "__main__":
    main()
