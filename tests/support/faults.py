"""Jobs that can be caught in mid-run, and checks that a fault left no trace in them."""

import threading
import time
from collections import Counter
from functools import cache

import bitpeak
from tests.support.jobs import library_outcome, outcome, qubo
from tests.support.problems import random_matrix
from tests.support.servers import eventually

MATRIX = random_matrix(80)
CALLBACK_OPTIONS = {"algorithm": "annealing", "seed": 7, "max_evaluations": 96, "batch_size": 4}


def worker_of(service):
    """The process that runs the jobs."""
    return service.workers[0] if service.workers else service.api


def checkpoints(service, job_id):
    return service.get(f"/v1/jobs/{job_id}/checkpoints")["items"]


def metric(service, name):
    lines = service.request("GET", "/metrics").data.decode().splitlines()
    return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))


@cache
def lasting_options():
    """A budget of evaluations that keeps this machine busy with MATRIX for about four seconds."""
    problem, options, probe = bitpeak.Qubo(MATRIX, "max"), {"algorithm": "annealing", "seed": 7}, 20_000_000
    bitpeak.solve(problem, **options, max_evaluations=probe)
    began = time.thread_time()
    bitpeak.solve(problem, **options, max_evaluations=probe)
    return options | {"max_evaluations": int(4 * probe / (time.thread_time() - began))}


def start_matrix_job(service):
    """Returns once the job has a checkpoint and more to do."""
    job_id = service.submit(qubo(MATRIX), **lasting_options())
    eventually(lambda: any(checkpoint["evaluations"] for checkpoint in checkpoints(service, job_id)))
    assert service.job(job_id)["status"] == "running"
    return job_id


def check_matrix_job(service, job_id):
    assert outcome(service.wait(job_id)) == _calm_matrix_outcome()


@cache
def _calm_matrix_outcome():
    return library_outcome(bitpeak.Qubo(MATRIX, "max"), **lasting_options())


class HeldJob:
    """A callback job whose twelfth batch gets no answer until `go_on`. It has a checkpoint from about the fourth."""

    def __init__(self, service, objective, cache=True, **options):
        self.service, self.objective, self.cache = service, objective, cache
        self.options = CALLBACK_OPTIONS | options
        self._may_answer = threading.Event()
        objective.behaviour = self._behave
        self.id = service.submit(objective.problem(24, cache=cache, timeout=600), **self.options)
        eventually(lambda: len(objective.calls) >= 12)
        self.held = objective.batch_ids[11]

    def _behave(self, call):
        if len(self.objective.calls) == 3:
            time.sleep(0.4)
        if len(self.objective.calls) == 12:
            self._may_answer.wait()

    def go_on(self):
        self._may_answer.set()

    def check(self, repeats):
        """It ends like an undisturbed run, and only the batch that was held was sent `repeats` more times."""
        job = self.service.wait(self.id)
        self.go_on()
        problem = bitpeak.BlackBox(self.objective.function, 24, "max", cache=self.cache)
        assert outcome(job) == library_outcome(problem, **self.options)
        repeated = {batch_id: count - 1 for batch_id, count in Counter(self.objective.batch_ids).items() if count > 1}
        assert repeated == ({self.held: repeats} if repeats else {})
        assert len(self.service.get(f"/v1/jobs/{self.id}/evaluations")["items"]) == job["evaluations"]
