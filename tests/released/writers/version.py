"""Pin the version that is about to be released: both kinds of store, with jobs at rest, and its surface."""

import json
import tempfile

import bitpeak
from tests.released.surface import Surface
from tests.released.writers import write_archive
from tests.released.writers.stores import ENDLESS, EXTERNAL, PROBLEMS, replies_of, stores_of
from tests.support.jobs import ask, tell
from tests.support.servers import embedded

RULES = [
    {"terms": [[bit, 1] for bit in range(10)], "equals": 3, "name": "three"},
    {"terms": [[bit, 1 + bit % 7] for bit in range(5, 20)], "at_most": 25},
]
OPTIONS = {"lto": [False, True], "level": ["O1", "O2", "O3"], "unroll": {"from": 1, "to": 20}}
MATRIX_JOBS = {
    "constrained": (PROBLEMS["dense"] | {"constraints": RULES}, 1),
    "islands": (PROBLEMS["ising"], 3),
    "constrained islands": (PROBLEMS["polynomial"] | {"constraints": RULES}, 2),
}
REMOTE_JOBS = {
    "options": (EXTERNAL | {"size": None, "options": OPTIONS}, True),
    "unordered": (EXTERNAL | {"constraints": RULES}, False),
}


def fill(service):
    for name, (problem, workers) in MATRIX_JOBS.items():
        job_id = service.submit(problem, name=name, workers=workers, max_evaluations=ENDLESS, top_k=3)
        service.job_once(job_id, lambda job: job["best"] and all(i["evaluations"] for i in job["islands"] or ()))
        service.post(f"/v1/jobs/{job_id}/pause")
    for name, (problem, ordered) in REMOTE_JOBS.items():
        options = {"max_evaluations": 32, "batch_size": 4, "ordered": ordered, "top_k": 3}
        job_id = service.submit(problem | {"concurrency": 3}, name=name, **options)
        _, second, third = (ask(service, job_id, evaluator="bench") for _ in range(3))
        tell(service, job_id, third)
        tell(service, job_id, second, rows=[0, 2])
        service.post(f"/v1/jobs/{job_id}/pause")
    impossible = PROBLEMS["named"] | {"constraints": [{"terms": [["é", 1], [7, 1]], "at_least": 3}]}
    service.solve(impossible, name="infeasible", workers=2, max_evaluations=100)
    jobs = service.get("/v1/jobs")["items"]
    assert [job["status"] for job in jobs] == ["failed"] + ["paused"] * 5
    paths = [
        f"/v1/{path}/constraints" for job in jobs for path in (f"jobs/{job['id']}", f"problems/{job['problem_id']}")
    ]
    record = {"jobs": jobs, "replies": replies_of(service, jobs) | {path: service.get(path) for path in paths}}
    for job in jobs:  # Whether a batch is still out depends on the day.
        del record["replies"][f"/v1/jobs/{job['id']}"]["batches"]
    service.close()
    return json.dumps(record).encode()


def main():
    with tempfile.TemporaryDirectory() as folder, embedded(folder) as service:
        surface = Surface(service)
    record = json.dumps({"facts": sorted(surface.facts), "required": surface.required})
    write_archive(bitpeak.__version__, stores_of(fill) | {"surface.json": record.encode()})


if __name__ == "__main__":
    main()
