"""Evaluators that are late, lost or killed by a point."""

import threading
import time
from collections import Counter

import pytest

from tests.support.jobs import ask, evaluate_until_it_ends, evaluations_of, library_outcome, outcome, tell
from tests.support.objectives import Objective, Reply, rugged
from tests.support.servers import eventually, sql

PROBLEM = {"type": "external", "sense": "max", "size": 16, "timeout": 600}
SMALL = {"algorithm": "annealing", "seed": 1, "max_evaluations": 40, "batch_size": 4}
DEADLY = [1, 0] * 8


def act_on(service, job_id, batch, act, **fields):
    return service.request("POST", f"/v1/jobs/{job_id}/batches/{batch['batch_id']}/{act}", fields)


def expire(service, job_id):
    sql(service, "UPDATE batches SET due_at = 1 WHERE job_id = :id AND due_at IS NOT NULL", id=job_id)


def test_an_unordered_job_spends_its_budget_around_a_straggler(service):
    job_id = service.submit(PROBLEM | {"concurrency": 2}, max_evaluations=30, batch_size=1, ordered=False)
    late = ask(service, job_id)
    for _ in range(29):
        tell(service, job_id, ask(service, job_id))
    tell(service, job_id, late)
    job = service.wait(job_id)
    assert (job["ordered"], job["evaluations"], job["repeats"]) == (False, 30, 0)
    assert len({tuple(item["x"]) for item in evaluations_of(service, job_id)}) == 30


def test_a_replay_keeps_stored_draws_apart_from_equal_points_that_are_out(service):
    noisy = PROBLEM | {"size": 1, "cache": False, "concurrency": 2}
    job_id = service.submit(noisy, **SMALL, ordered=False)
    for _ in range(3):
        tell(service, job_id, ask(service, job_id))
    late = ask(service, job_id)
    service.post(f"/v1/jobs/{job_id}/pause")
    sql(service, "DELETE FROM checkpoints WHERE job_id = :id", id=job_id)
    service.post(f"/v1/jobs/{job_id}/resume")
    tell(service, job_id, ask(service, job_id))
    service.job_once(job_id, lambda job: job["status"] == "running")
    tell(service, job_id, late)
    evaluate_until_it_ends(service, job_id)
    job = service.job(job_id)
    assert (job["evaluations"], len(evaluations_of(service, job_id))) == (40, 40)


def test_values_count_while_an_earlier_batch_is_late(service):
    job_id = service.submit(PROBLEM | {"concurrency": 2}, **SMALL, target=1000)
    _late, prompt = ask(service, job_id), ask(service, job_id)
    tell(service, job_id, prompt, rows=[0, 1])
    best = rugged(prompt["x"][:2]).max()
    job = service.job_once(job_id, lambda job: job["evaluations"] == 2)
    assert job["best"]["value"] == service.get(f"/v1/problems/{job['problem_id']}")["best"]["value"] == best
    assert service.get(f"/v1/jobs/{job_id}/history")["items"][-1]["value"] == best
    assert tell(service, job_id, prompt, rows=[1, 3], values=[5000, 1000])["skipped"] == 1
    job = service.wait(job_id)
    assert (job["stop_reason"], job["best"]["value"], job["evaluations"]) == ("target", 1000, 3)


def test_values_count_after_a_cancel(service):
    job_id = service.submit(PROBLEM, **SMALL)
    batch = ask(service, job_id)
    service.post(f"/v1/jobs/{job_id}/cancel")
    tell(service, job_id, batch)
    job = service.job(job_id)
    assert (job["status"], job["evaluations"], job["best"]["value"]) == ("cancelled", 4, rugged(batch["x"]).max())
    assert service.get(f"/v1/problems/{job['problem_id']}")["best"]["x"] == job["best"]["x"]


def test_a_lost_ask_is_repeated_with_its_key_or_found_in_the_list_and_released(service):
    job_id = service.submit(PROBLEM, **SMALL)
    path, body = f"/v1/jobs/{job_id}/ask", {"wait": 60, "evaluator": "node-7"}
    first, again = (service.request("POST", path, body, {"Idempotency-Key": "k"}).json() for _ in range(2))
    [listed] = service.get(f"/v1/jobs/{job_id}/batches")["items"]
    assert first == again and (listed["x"], listed["state"], listed["evaluator"]) == (first["x"], "out", "node-7")
    assert listed["since"] < listed["expires_at"]
    act_on(service, job_id, listed, "release", evaluator="another")
    assert ask(service, job_id, wait=0) is None
    act_on(service, job_id, listed, "release")
    assert ask(service, job_id, wait=0) == first and service.job(job_id)["repeats"] == 0


def test_a_renewed_batch_is_not_offered_again(service):
    job_id = service.submit(PROBLEM, **SMALL)
    batch = ask(service, job_id)
    expire(service, job_id)
    assert act_on(service, job_id, batch, "renew").json()["timeout"] == 600
    assert ask(service, job_id, wait=0) is None
    tell(service, job_id, batch)
    assert act_on(service, job_id, batch, "renew").status == 409


def test_only_the_untold_rows_go_out_again_and_the_result_stays(service):
    job_id = service.submit(PROBLEM, **SMALL)
    batch = ask(service, job_id, evaluator="first")
    assert tell(service, job_id, batch, rows=[2, 0])["remaining"] == 2
    expire(service, job_id)
    rest = ask(service, job_id, evaluator="second")
    assert rest["x"] == batch["x"][1::2]
    assert tell(service, job_id, batch, rows=[1])["stored"] == tell(service, job_id, rest)["stored"] == 1
    evaluate_until_it_ends(service, job_id)
    assert outcome(service.job(job_id)) == library_outcome(16, **SMALL)
    stored = evaluations_of(service, job_id)
    assert [item.get("evaluator") for item in stored] == ["first", "first", None, "second"] + [None] * 36
    assert all(item["began"] and item["ended"] for item in stored)


@pytest.mark.parametrize("fields", [{"rows": [4]}, {"rows": [0, 0]}, {"rows": [True]}, {"errors": [1]}, {"errors": []}])
def test_a_malformed_partial_tell_is_refused(service, fields):
    job_id = service.submit(PROBLEM, **SMALL)
    body = {"batch_id": ask(service, job_id)["batch_id"], "values": [1], "rows": [0]} | fields
    assert service.request("POST", f"/v1/jobs/{job_id}/tell", body).json()["field"] == next(iter(fields))


@pytest.mark.parametrize("cause", ["its evaluator fell silent", "SIGSEGV"])
def test_a_point_that_kills_its_evaluators_is_singled_out_and_a_late_value_still_counts(service, cause):
    job_id, deaths = service.submit(PROBLEM, **SMALL, initial=[DEADLY]), []
    while service.job(job_id)["status"] in ("queued", "running"):
        if (batch := ask(service, job_id)) and DEADLY not in batch["x"]:
            tell(service, job_id, batch)
        elif batch:
            deaths.append(batch)
            act_on(service, job_id, batch, "release", error=cause) if cause == "SIGSEGV" else expire(service, job_id)
    assert [len(batch["x"]) for batch in deaths] == [4, 4, 1, 1]
    failed = [(item["x"], item["error"]) for item in evaluations_of(service, job_id) if item["value"] is None]
    assert failed == [(DEADLY, f"{cause} (4 tries)")]
    tell(service, job_id, deaths[0], values=[9000] * 4)
    job = service.job(job_id)
    assert (job["evaluations"], job["best"]["x"], job["best"]["value"]) == (40, DEADLY, 9000)
    assert [item["value"] for item in evaluations_of(service, job_id)].count(9000) == 1


@pytest.mark.parametrize(("batch_size", "reply"), [(4, Reply(500)), (4, Reply(None)), (1, Reply(500))])
def test_a_point_that_crashes_a_callback_is_stored_as_failed(service, objective, batch_size, reply):
    objective.behaviour = lambda call: reply if DEADLY in call.json["x"] else None
    options = SMALL | {"batch_size": batch_size, "max_evaluations": 12}
    job = service.solve(objective.problem(16), **options, initial=[[0] * 16, DEADLY])
    [failed] = [item for item in evaluations_of(service, job["id"]) if item["value"] is None]
    assert (job["status"], job["evaluations"], failed["x"]) == ("succeeded", 12, DEADLY)
    assert "the callback url" in failed["error"] and objective.points.count(tuple(DEADLY)) <= 6


def test_a_callback_that_crashes_on_everything_fails_the_job_and_blames_no_point(service, objective):
    objective.behaviour = lambda call: Reply(500) if len(objective.calls) > 2 else None
    job = service.solve(objective.problem(16), **SMALL)
    assert (job["status"], job["evaluations"]) == ("failed", 8) and "500" in job["error"]
    objective.behaviour = None
    service.post(f"/v1/jobs/{job['id']}/resume")
    assert outcome(service.wait(job["id"])) == library_outcome(16, **SMALL)


def test_a_job_whose_first_points_all_fail_stops_early_and_says_why(service, objective):
    objective.behaviour = lambda call: Reply(body={"values": [None] * 4, "errors": ["no licence\0"] * 4})
    job = service.solve(objective.problem(16), **SMALL)
    assert (job["status"], job["evaluations"]) == ("failed", 12) and "no licence" in job["error"]
    objective.behaviour = None
    service.post(f"/v1/jobs/{job['id']}/resume")
    assert outcome(service.wait(job["id"]))[1] == 40


def test_a_callback_that_outlasts_its_timeout_is_paid_once(service, objective):
    objective.behaviour = lambda call: time.sleep(0.6)
    job = service.solve(objective.problem(16, timeout=0.5), **SMALL | {"max_evaluations": 8})
    assert (job["status"], job["repeats"], len(objective.points)) == ("succeeded", 0, 8)


def test_a_callback_that_was_hung_up_on_gets_longer_and_the_repeat_shows(service, objective):
    objective.behaviour = lambda call: objective.hang(call) if len(objective.calls) == 1 else time.sleep(1.1)
    job = service.solve(objective.problem(16, timeout=0.25), **SMALL | {"max_evaluations": 8})
    assert (job["status"], job["repeats"], list(Counter(objective.batch_ids).values())) == ("succeeded", 4, [2, 1])


def test_a_running_job_follows_changes_to_its_problem(service, objective):
    answer = threading.Event()
    objective.behaviour = lambda call: answer.wait()
    job_id = service.submit(objective.problem(16), **SMALL, ordered=False)
    eventually(lambda: objective.calls)
    with Objective() as moved:
        path = f"/v1/problems/{service.job(job_id)['problem_id']}"
        change = {"url": moved.url, "concurrency": 2, "timeout": 99, "headers": {"X-Token": "hush"}}
        problem = service.request("PATCH", path, change).json()
        assert (problem["url"], problem["timeout"]) == (moved.url, 99) and "hush" not in str(problem)
        service.job_once(job_id, lambda job: job["evaluations"] == 36)
        answer.set()
        assert service.wait(job_id)["evaluations"] == 40
    assert (len(objective.calls), moved.calls[0].headers["x-token"]) == (1, "hush")
