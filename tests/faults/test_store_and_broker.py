from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.support.faults import (
    CALLBACK_OPTIONS,
    MATRIX,
    HeldJob,
    check_matrix_job,
    checkpoints,
    metric,
    start_matrix_job,
    worker_of,
)
from tests.support.jobs import evaluate_until_it_ends, library_outcome, outcome, qubo
from tests.support.servers import eventually, sql

TINY = {"algorithm": "annealing", "max_evaluations": 1000}


def test_a_value_reads_back_exactly(service):
    job = service.solve(qubo([[-16777217]], "min"), **TINY, seed=2**63 - 1)
    known = service.get(f"/v1/problems/{job['problem_id']}")["best"]
    assert (job["best"]["value"], known["value"], job["seed"]) == (-16777217, -16777217, 2**63 - 1)


def test_ask_and_tell_reach_the_worker(service):
    job_id = service.submit({"type": "external", "sense": "max", "size": 24}, **CALLBACK_OPTIONS)
    evaluate_until_it_ends(service, job_id)
    assert outcome(service.job(job_id)) == library_outcome(24, **CALLBACK_OPTIONS)


def test_messages_delivered_again_and_again_make_one_run(cluster, objective):
    held = HeldJob(cluster, objective)
    cluster.redis.send_messages(20)
    eventually(lambda: cluster.redis.waiting() == 0)
    held.go_on()
    held.check(repeats=0)


def test_a_flushed_broker_loses_no_job(cluster):
    worker_of(cluster).freeze()
    try:
        job_ids = [cluster.submit(qubo(MATRIX), **TINY) for _ in range(8)]
        eventually(lambda: cluster.redis.waiting() > 4)
        cluster.redis.flush()
    finally:
        worker_of(cluster).thaw()
    assert {cluster.wait(job_id)["status"] for job_id in job_ids} == {"succeeded"}


def test_jobs_run_while_the_broker_is_down_and_messages_flow_when_it_is_back(cluster, objective):
    held = HeldJob(cluster, objective)
    cluster.redis.kill()
    try:
        job_id = cluster.submit(qubo(MATRIX), **TINY)
        held.go_on()
        held.check(repeats=0)
        assert cluster.wait(job_id)["status"] == "succeeded"
    finally:
        cluster.redis.start()
    assert "No messages come from the broker" in worker_of(cluster).log
    cluster.redis.send_messages(10)
    eventually(lambda: cluster.redis.waiting() == 0)


def test_a_restart_of_the_database_costs_no_evaluation(cluster, objective):
    held, matrix = HeldJob(cluster, objective), start_matrix_job(cluster)
    cluster.postgres.stop()
    try:
        held.go_on()
        assert cluster.request("GET", f"/v1/jobs/{matrix}").status == 503
        assert cluster.request("GET", "/healthz").status == 200
        eventually(lambda: f"job={held.id} waiting for the database" in cluster.log)
    finally:
        cluster.postgres.start()
    held.check(repeats=0)
    check_matrix_job(cluster, matrix)


@contextmanager
def checkpoints_refused(service):
    if service.postgres:
        sql(service, "ALTER TABLE checkpoints ADD CONSTRAINT refuse CHECK (size < 0) NOT VALID")
    else:
        sql(service, "CREATE TRIGGER refuse BEFORE INSERT ON checkpoints BEGIN SELECT RAISE(ABORT, 'no room'); END")
    try:
        yield
    finally:
        sql(service, "ALTER TABLE checkpoints DROP CONSTRAINT refuse" if service.postgres else "DROP TRIGGER refuse")


def test_a_job_whose_checkpoints_cannot_be_written_still_pauses_resumes_and_ends(service, objective):
    with checkpoints_refused(service):
        held = HeldJob(service, objective)
        assert service.post(f"/v1/jobs/{held.id}/pause")["status"] == "paused"
        held.go_on()
        service.post(f"/v1/jobs/{held.id}/resume")
        held.check(repeats=0)
    assert checkpoints(service, held.id) == []
    eventually(lambda: f"job={held.id} cannot store a checkpoint" in service.log)


@pytest.mark.parametrize("damaged", [1, 3])
def test_damaged_checkpoints_give_way_to_the_one_before_or_to_a_replay(service, objective, damaged):
    held, before = HeldJob(service, objective), metric(service, "bitpeak_damaged_checkpoints_total")
    eventually(lambda: len(checkpoints(service, held.id)) == 3)
    service.post(f"/v1/jobs/{held.id}/pause")
    held.go_on()
    stored = sql(service, "SELECT id, data FROM checkpoints WHERE job_id = :id ORDER BY id DESC", id=held.id)
    assert len(stored) == 3
    for checkpoint_id, data in stored[:damaged]:
        flipped = data[:100] + bytes([data[100] ^ 1]) + data[101:]
        sql(service, "UPDATE checkpoints SET data = :data WHERE id = :id", id=checkpoint_id, data=flipped)
    service.post(f"/v1/jobs/{held.id}/resume")
    held.check(repeats=0)
    assert metric(service, "bitpeak_damaged_checkpoints_total") == before + damaged


def test_jobs_that_checkpoint_while_clients_poll_meet_no_locked_database(embedded):
    job_ids = [embedded.submit(qubo(MATRIX), algorithm="annealing", time_limit=1.5) for _ in range(2)]

    def poll(job_id):
        return eventually(lambda: (job := embedded.job(job_id))["finished_at"] and job["status"], pause=0)

    with ThreadPoolExecutor(6) as clients:
        assert set(clients.map(poll, job_ids * 3)) == {"succeeded"}
    assert "locked" not in embedded.log
