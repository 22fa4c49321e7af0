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


def ask(service, job_id, wait=60, **fields):
    return service.post(f"/v1/jobs/{job_id}/ask", {"wait": wait} | fields)


def tell(service, job_id, batch, rows=None, **fields):
    values = rugged(batch["x"])[slice(None) if rows is None else rows].tolist()
    return service.post(
        f"/v1/jobs/{job_id}/tell", {"batch_id": batch["batch_id"], "values": values, "rows": rows} | fields
    )


def evaluations_of(service, job_id):
    return service.get(f"/v1/jobs/{job_id}/evaluations")["items"]


def post_table(service, path, text):
    response = service.request("POST", path, headers={"Content-Type": "text/csv"}, body=text.encode())
    assert response.status == 200, response.data
    return response.json()
