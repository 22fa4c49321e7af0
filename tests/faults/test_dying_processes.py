import threading
import time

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
from tests.support.jobs import evaluate_until_it_ends, library_outcome, outcome, qubo, tell
from tests.support.objectives import Objective, rugged
from tests.support.servers import eventually, sql


def test_jobs_of_every_kind_go_on_after_their_worker_is_killed(service, objective):
    with Objective() as uncached_objective, Objective() as timed_objective:
        cached, uncached = HeldJob(service, objective), HeldJob(service, uncached_objective, cache=False)
        timed = HeldJob(service, timed_objective, max_evaluations=None, time_limit=600)
        external = service.submit({"type": "external", "sense": "max", "size": 24}, **CALLBACK_OPTIONS)
        batch = service.post(f"/v1/jobs/{external}/ask", {"wait": 60})
        recoveries, matrix = metric(service, "bitpeak_recoveries_total"), start_matrix_job(service)
        stored = checkpoints(service, matrix)
        worker_of(service).kill()
        worker_of(service).start()

        eventually(lambda: len(timed_objective.calls) > 20)
        job = service.post(f"/v1/jobs/{timed.id}/cancel")
        timed.go_on()
        cached.check(repeats=1)
        uncached.check(repeats=1)

    paid = [tuple(row) for call in timed_objective.calls[:11] for row in call.json["x"]]
    assert all(timed_objective.points.count(point) == 1 for point in paid)
    assert job["best"]["value"] >= rugged(paid).max() and job["evaluations"] > len(paid)

    tell(service, external, batch)
    assert batch not in evaluate_until_it_ends(service, external)
    assert outcome(service.job(external)) == library_outcome(24, **CALLBACK_OPTIONS)

    check_matrix_job(service, matrix)
    later = [checkpoint for checkpoint in checkpoints(service, matrix) if checkpoint not in stored]
    assert min(checkpoint["evaluations"] for checkpoint in later) > max(before["evaluations"] for before in stored)
    assert metric(service, "bitpeak_recoveries_total") >= recoveries + 4
    assert f"job={matrix} recovered" in service.log


def test_jobs_go_on_while_the_api_is_dead(cluster, objective):
    held = HeldJob(cluster, objective)
    cluster.api.kill()
    held.go_on()
    eventually(lambda: sql(cluster, "SELECT status FROM jobs WHERE id = :id", id=held.id) == [("succeeded",)])
    cluster.api.start()
    held.check(repeats=0)


def test_sigterm_stores_a_checkpoint_and_the_batch_in_flight_and_exits(service, objective):
    held = HeldJob(service, objective)
    job_id = service.submit(qubo(MATRIX), algorithm="annealing", time_limit=600)
    service.job_once(job_id, lambda job: job["best"])
    threading.Timer(0.3, held.go_on).start()
    assert worker_of(service).terminate() == 0
    state = sql(service, "SELECT worker, attempts, evaluations FROM jobs WHERE id = :id", id=job_id)
    ((newest,),) = sql(service, "SELECT max(evaluations) FROM checkpoints WHERE job_id = :id", id=job_id)
    assert state == [(None, 0, newest)]
    worker_of(service).start()
    held.check(repeats=0)
    service.job_once(job_id, lambda job: job["evaluations"] > newest)
    service.post(f"/v1/jobs/{job_id}/cancel")


def test_a_job_that_kills_its_worker_fails_in_the_end_and_its_neighbour_does_not(service, objective):
    worker = worker_of(service)
    with Objective() as deadly:
        # The neighbour gets no further until the deadly job is out of the way, or has let it go first.
        objective.behaviour = lambda call: objective.hang(call) if len(objective.calls) <= 2 else None
        neighbour = service.submit(objective.problem(24, timeout=600), **CALLBACK_OPTIONS)
        eventually(lambda: objective.calls)
        accepted = threading.Event()

        def kill(_call):
            accepted.wait()
            eventually(lambda: len(objective.calls) >= min(2, len(deadly.calls)))
            worker.kill()

        deadly.behaviour = kill
        job_id = service.submit(deadly.problem(24), **CALLBACK_OPTIONS)
        accepted.set()
        for _ in range(3):
            eventually(lambda: not worker.is_alive)
            worker.start(wait=False)
        worker.wait_until_ready()
        job = service.wait(job_id)
    assert job["status"] == "failed" and "lost its worker in 3 attempts" in job["error"] and len(deadly.calls) == 3
    assert outcome(service.wait(neighbour)) == library_outcome(24, **CALLBACK_OPTIONS)


def test_a_callback_that_outlasts_the_lease_keeps_its_job(service, objective):
    held = HeldJob(service, objective)
    time.sleep(1.5 * service.settings["lease_seconds"])
    lease_end = "SELECT due_at FROM jobs WHERE id = :id"
    before = sql(service, lease_end, id=held.id)
    eventually(lambda: sql(service, lease_end, id=held.id) > before)
    held.go_on()
    held.check(repeats=0)
    assert sql(service, "SELECT lease FROM jobs WHERE id = :id", id=held.id) == [(1,)]


def test_a_frozen_worker_that_wakes_after_it_was_replaced_changes_nothing(service, objective):
    held, frozen = HeldJob(service, objective), worker_of(service)
    spare = service.spare_worker()
    try:
        _freeze_between_transactions(service, frozen)
        spare.start()
        state = "SELECT status, evaluations, best_value, updated_at FROM jobs WHERE id = :id"
        ended = eventually(lambda: (row := sql(service, state, id=held.id))[0][0] == "succeeded" and row)
    finally:
        spare.kill()
        frozen.thaw()
    held.go_on()
    eventually(lambda: f"job={held.id} dropped" in frozen.log)
    assert sql(service, state, id=held.id) == ended
    held.check(repeats=1)


def test_a_job_whose_worker_is_frozen_can_still_be_paused(cluster, objective):
    held = HeldJob(cluster, objective)
    worker_of(cluster).freeze()
    try:
        assert cluster.post(f"/v1/jobs/{held.id}/pause")["status"] == "paused"
    finally:
        worker_of(cluster).thaw()
    cluster.post(f"/v1/jobs/{held.id}/resume")
    held.check(repeats=1)


def _freeze_between_transactions(service, process):
    """SQLite has one writer and cannot take its lock away, so the test holds that lock while the process stops."""
    with service.database() as database, database.write():
        process.freeze()
        time.sleep(0.1)
