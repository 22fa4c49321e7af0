import numpy as np

from tests.support.jobs import ask, evaluate_until_it_ends, library_outcome, outcome, tell
from tests.support.objectives import rugged
from tests.support.servers import eventually, sql

PROBLEM = {"type": "external", "sense": "max", "size": 16}
SMALL = {"algorithm": "annealing", "seed": 1, "max_evaluations": 40, "batch_size": 8}


def test_ask_and_tell_give_the_result_of_the_library(service):
    job_id = service.submit(PROBLEM, **SMALL)
    asked = evaluate_until_it_ends(service, job_id)
    assert outcome(service.job(job_id)) == library_outcome(16, **SMALL)
    assert sum(len(batch["x"]) for batch in asked) == 40


def test_no_more_batches_are_out_than_concurrency_allows(service):
    job_id = service.submit(
        PROBLEM | {"concurrency": 2},
        **SMALL | {"batch_size": 4, "max_evaluations": 400},
        initial=np.eye(16, dtype=int).tolist(),
    )
    first, second = ask(service, job_id), ask(service, job_id)
    assert first["batch_id"] != second["batch_id"] and ask(service, job_id, wait=0.2) is None
    tell(service, job_id, second)
    assert ask(service, job_id)["batch_id"] not in (first["batch_id"], second["batch_id"])
    service.post(f"/v1/jobs/{job_id}/cancel")


def test_a_batch_that_nobody_answers_is_offered_again(service):
    job_id = service.submit(PROBLEM | {"timeout": 0.3}, **SMALL)
    first = ask(service, job_id)
    assert ask(service, job_id) == first | {"timeout": 0.6}
    assert service.job(job_id)["repeats"] == 8
    service.post(f"/v1/jobs/{job_id}/cancel")


def test_telling_again_changes_nothing_and_a_wrong_tell_is_refused(service):
    job_id = service.submit(PROBLEM, **SMALL)
    batch, path = ask(service, job_id), f"/v1/jobs/{job_id}/tell"
    assert service.request("POST", path, {"batch_id": batch["batch_id"], "values": [1] * 99}).status == 422
    assert service.request("POST", path, {"batch_id": "7-0", "values": [1]}).status == 404
    tell(service, job_id, batch)
    service.post(path, {"batch_id": batch["batch_id"], "values": [1e9] * len(batch["x"])})
    evaluate_until_it_ends(service, job_id)
    assert outcome(service.job(job_id)) == library_outcome(16, **SMALL)


def test_a_paused_job_offers_nothing_but_keeps_what_it_is_told(service):
    job_id = service.submit(PROBLEM, **SMALL)
    batch = ask(service, job_id)
    service.post(f"/v1/jobs/{job_id}/pause")
    tell(service, job_id, batch)
    assert ask(service, job_id) is None
    service.post(f"/v1/jobs/{job_id}/resume")
    assert service.job(job_id)["evaluations"] == 8
    assert batch not in evaluate_until_it_ends(service, job_id)
    assert outcome(service.job(job_id)) == library_outcome(16, **SMALL)


def test_jobs_that_wait_long_leave_their_worker_and_wake_for_a_tell_or_the_time_limit(service):
    told, timed = service.submit(PROBLEM, **SMALL), service.submit(PROBLEM, **SMALL, time_limit=8)
    answered = ask(service, timed)
    tell(service, timed, answered)
    batch = ask(service, told)
    eventually(lambda: sql(service, "SELECT worker, due_at FROM jobs WHERE id = :id", id=told) == [(None, None)])
    waiting = service.job(told)
    assert (waiting["status"], waiting["batches"]) == ("running", {"out": 1, "waiting": 0})
    service.job_once(told, lambda job: job["seconds"] > waiting["seconds"] + 0.1)
    tell(service, told, batch)
    evaluate_until_it_ends(service, told)
    assert outcome(service.job(told)) == library_outcome(16, **SMALL)
    job = service.wait(timed)
    assert (job["stop_reason"], job["best"]["value"]) == ("time_limit", rugged(answered["x"]).max())
    assert job["seconds"] >= 8
