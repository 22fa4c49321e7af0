import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from tests.support.faults import MATRIX, check_matrix_job, checkpoints, lasting_options
from tests.support.jobs import qubo
from tests.support.servers import eventually

TINY = {"algorithm": "annealing", "max_evaluations": 1000, "seed": 0}


@contextmanager
def cancelled_afterwards(service, job_ids):
    try:
        yield job_ids
    finally:
        with ThreadPoolExecutor(16) as threads:
            list(threads.map(lambda job_id: service.request("POST", f"/v1/jobs/{job_id}/cancel"), job_ids))


def long_jobs(service, count):
    return cancelled_afterwards(
        service, [service.submit(qubo(MATRIX), algorithm="annealing", time_limit=600) for _ in range(count)]
    )


def test_the_offset_shows_in_the_job_its_history_and_the_best_known(service):
    job = service.solve(qubo([[-1]], "min", offset=10), **TINY)
    history = service.get(f"/v1/jobs/{job['id']}/history")["items"]
    known = service.get(f"/v1/problems/{job['problem_id']}/solutions")["items"][0]
    assert (job["best"]["value"], history[-1]["value"], known["value"], known["job_id"]) == (9, 9, 9, job["id"])


def test_a_short_job_passes_long_ones_and_the_long_ones_all_advance(service):
    with long_jobs(service, 3) as job_ids:
        service.job_once(job_ids[0], lambda job: job["best"])
        assert service.solve(qubo(MATRIX), **TINY)["status"] == "succeeded"
        for job_id in job_ids:
            assert service.job_once(job_id, lambda job: job["evaluations"])["status"] == "running"


def test_a_job_that_is_paused_again_and_again_ends_like_the_library(service):
    job_id = service.submit(qubo(MATRIX), **lasting_options())
    for _ in range(2):
        done = service.job(job_id)["evaluations"]
        service.job_once(job_id, lambda job, done=done: job["evaluations"] > done)
        paused = service.post(f"/v1/jobs/{job_id}/pause")
        assert paused["status"] == "paused" and checkpoints(service, job_id)[0]["evaluations"] == paused["evaluations"]
        service.post(f"/v1/jobs/{job_id}/resume")
    check_matrix_job(service, job_id)


def test_fifty_jobs_on_a_slow_callback_all_advance_and_starve_no_matrix_job(service, objective):
    answer = threading.Event()
    objective.behaviour = lambda call: answer.wait()
    options = TINY | {"max_evaluations": 4, "batch_size": 4}
    job_ids = [service.submit(objective.problem(20, timeout=600), **options) for _ in range(50)]
    eventually(lambda: len(objective.calls) == 50)
    assert service.solve(qubo(MATRIX), **TINY)["status"] == "succeeded"
    answer.set()
    assert {service.wait(job_id)["evaluations"] for job_id in job_ids} == {4}


def test_a_callback_job_starts_while_long_jobs_fill_every_slot(service, objective):
    with long_jobs(service, 2) as job_ids:
        service.job_once(job_ids[1], lambda job: job["best"])
        assert service.solve(objective.problem(8), max_evaluations=8, algorithm="annealing")["status"] == "succeeded"


def test_a_running_job_that_is_deleted_is_dropped(service):
    with long_jobs(service, 1) as (job_id,):
        service.job_once(job_id, lambda job: job["best"])
        assert service.request("DELETE", f"/v1/jobs/{job_id}").status == 204
        eventually(lambda: f"job={job_id} dropped" in service.log)


def test_jobs_are_announced_through_celery(service):
    before = service.log.count("Celery task received")
    service.solve(qubo(MATRIX), **TINY)
    eventually(lambda: service.log.count("Celery task received") > before)
