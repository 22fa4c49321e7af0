"""Comparing a service's jobs with the library's runs."""

import bitpeak
from tests.support.objectives import rugged


def outcome(job):
    """Everything about a job that must be reproducible."""
    assert job["status"] == "succeeded", job["error"]
    return [(found["value"], found["x"]) for found in job["solutions"]], job["evaluations"], job["stop_reason"]


def library_outcome(problem, **options):
    """The outcome of the same run in this process, never interrupted. A number stands for `rugged` on so many bits."""
    if isinstance(problem, int):
        problem = bitpeak.BlackBox(rugged, problem, "max")
    result = bitpeak.solve(problem, **options)
    return [(found.value, found.x.tolist()) for found in result.solutions], result.evaluations, result.stop_reason


def qubo(matrix, sense="max", **fields):
    return {"type": "qubo", "sense": sense, "matrix": [list(map(float, row)) for row in matrix]} | fields


def evaluate_until_it_ends(service, job_id):
    """Be the evaluator of an external job. Returns the batches that were asked for."""
    asked = []
    while True:
        if batch := service.post(f"/v1/jobs/{job_id}/ask", {"wait": 10}):
            asked.append(batch)
            tell(service, job_id, batch)
        elif service.job(job_id)["status"] not in ("queued", "running"):
            return asked


def tell(service, job_id, batch):
    service.post(f"/v1/jobs/{job_id}/tell", {"batch_id": batch["batch_id"], "values": rugged(batch["x"]).tolist()})
