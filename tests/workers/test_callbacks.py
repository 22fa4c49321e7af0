import itertools
import random
import threading
import time

import pytest
from standardwebhooks import Webhook

from tests.support.jobs import library_outcome, outcome, tell
from tests.support.objectives import Objective, Reply, rugged
from tests.support.servers import eventually, free_port

SMALL = {"algorithm": "annealing", "seed": 1, "max_evaluations": 40, "batch_size": 8}
SECRET = "whsec_c2lnbmluZy1rZXktZm9yLXRlc3Rz"


@pytest.mark.parametrize("algorithm", ["auto", "smc", "cross_entropy", "annealing", "local_search"])
def test_a_callback_job_equals_the_library_and_keeps_to_its_budget(service, objective, algorithm):
    options = {"algorithm": algorithm, "seed": 3, "max_evaluations": 200, "batch_size": 16}
    job = service.solve(objective.problem(24), **options)
    assert outcome(job) == library_outcome(24, **options)
    assert len(set(objective.points)) == len(objective.points) == job["evaluations"] <= 200
    assert 1 < max(len(call.json["x"]) for call in objective.calls) <= 16
    assert len({call.client_port for call in objective.calls}) == 1


def test_a_request_names_its_job_and_variables_and_is_signed(service, objective):
    problem = objective.problem(3, variables=["b", "10", "2"], secret=SECRET, headers={"X-Token": "t0ken"})
    job = service.solve(problem, max_evaluations=4)
    call = objective.calls[0]
    message = Webhook(SECRET).verify(call.body, call.headers)
    assert (message["job_id"], message["variables"], call.headers["x-token"]) == (job["id"], ["b", "10", "2"], "t0ken")


def test_secrets_appear_in_no_reply_and_no_log(service, objective):
    objective.behaviour = lambda call: Reply(500, call.headers)
    problem = objective.problem(8, secret=SECRET, headers={"Authorization": "Bearer hush-header"})
    job = service.solve(problem | {"url": objective.url.replace("//", "//me:hush-password@")}, **SMALL)
    eventually(lambda: f"job={job['id']} failed" in service.log)
    shown = str([job, service.get(f"/v1/problems/{job['problem_id']}"), service.get("/v1/problems")]) + service.log
    assert SECRET[6:] not in shown and "hush" not in shown


def test_a_small_space_is_exhausted_without_repeats(service, objective):
    job = service.solve(objective.problem(2), max_evaluations=100)
    assert (job["evaluations"], job["stop_reason"], len(objective.points)) == (4, "optimal", 4)


def test_a_budget_far_below_the_particle_count_still_gives_a_best(service, objective):
    options = {"algorithm": "smc", "params": {"particles": 8000}, "max_evaluations": 10, "batch_size": 4}
    job = service.solve(objective.problem(30), **options)
    assert [len(call.json["x"]) for call in objective.calls] == [4, 4, 2]
    assert job["best"]["value"] == rugged(objective.points).max()


def test_failed_points_count_and_are_never_the_best(service, objective):
    objective.behaviour = lambda call: Reply(body=b'{"values": [NaN, 1, -Infinity, null]}')
    job = service.solve(objective.problem(8, "min"), **SMALL | {"max_evaluations": 4, "initial": _corners(8)})
    assert (job["best"]["value"], job["evaluations"]) == (1, 4)
    exported = service.get(f"/v1/jobs/{job['id']}/evaluations")["items"]
    assert [item["value"] for item in exported] == [None, 1, None, None]


def test_a_job_whose_points_all_fail_says_so(service, objective):
    objective.function = lambda points: [None] * len(points)
    job = service.solve(objective.problem(8), **SMALL)
    assert job["status"] == "failed" and "all 40 evaluated points failed" in job["error"]


def test_the_result_does_not_depend_on_the_order_of_arrival(service, objective):
    running, most, lock = 0, 0, threading.Lock()

    def dawdle(_call):
        nonlocal running, most
        with lock:
            running += 1
            most = max(most, running)
        time.sleep(random.uniform(0.02, 0.15))
        with lock:
            running -= 1

    options = SMALL | {"max_evaluations": 120, "batch_size": 4}
    calm = service.solve(objective.problem(24, concurrency=3), **options)
    objective.behaviour = dawdle
    assert outcome(service.solve(objective.problem(24, concurrency=3), **options)) == outcome(calm)
    assert most in (2, 3)


@pytest.mark.parametrize("trouble", [Reply(500), Reply(503), Reply(429), Reply(None, b"nonsense\r\n\r\n"), Reply(None)])
def test_what_may_pass_is_tried_again_under_the_same_batch_id(service, objective, trouble):
    objective.behaviour = lambda call: trouble if len(objective.calls) in (2, 3) else None
    job = service.solve(objective.problem(16), **SMALL)
    assert outcome(job) == library_outcome(16, **SMALL)
    assert objective.calls[1].json == objective.calls[2].json == objective.calls[3].json
    assert job["callback"]["retries"] == 2


def test_retry_after_is_honoured(service, objective):
    objective.behaviour = lambda call: Reply(429, headers={"Retry-After": 1}) if len(objective.calls) == 1 else None
    assert service.solve(objective.problem(16), **SMALL)["status"] == "succeeded"
    assert objective.calls[1].time - objective.calls[0].time >= 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (Reply(404), "404 Not Found"),
        (Reply(307, headers={"Location": "/elsewhere"}), "redirects are not followed"),
        (Reply(body={"values": [1]}), "values has 1 entries for a batch of"),
        (Reply(body={"values": "many"}), "values is 'many'"),
        (Reply(body=b"<html>"), "not a JSON object with values"),
        (Reply(body=[1, 2]), "not a JSON object with values"),
        (Reply(body=b" " * 200_000), "over 100000 bytes"),
        (Reply(body=itertools.repeat(b" " * 1000)), "over 100000 bytes"),
    ],
)
def test_what_will_not_pass_fails_at_once_and_keeps_the_work(service, objective, reply, cause):
    objective.behaviour = lambda call: reply if len(objective.calls) == 3 else None
    job = service.solve(objective.problem(16), **SMALL)
    assert job["status"] == "failed" and cause in job["error"] and len(objective.calls) == 3
    assert job["best"]["value"] == rugged(objective.calls[0].json["x"] + objective.calls[1].json["x"]).max()
    assert service.get(f"/v1/jobs/{job['id']}/checkpoints")["items"]


def test_a_job_fails_when_the_retries_run_out_and_resumes_once_the_objective_is_back(service, objective):
    objective.behaviour = lambda call: Reply(502) if len(objective.calls) > 2 else None
    job = service.solve(objective.problem(16), **SMALL)
    assert job["status"] == "failed" and "502 Bad Gateway (4 tries)" in job["error"]
    objective.behaviour = None
    service.post(f"/v1/jobs/{job['id']}/resume")
    assert outcome(service.wait(job["id"])) == library_outcome(16, **SMALL)
    assert len(objective.points) == 40 + 4 * len(objective.calls[2].json["x"])


def test_an_objective_that_does_not_listen_is_named_as_the_cause(service, objective):
    job = service.solve(objective.problem(8) | {"url": f"http://127.0.0.1:{free_port()}/"}, **SMALL)
    assert job["status"] == "failed" and "Connection refused" in job["error"]


def _drip(start):
    yield start
    for _ in range(3000):
        time.sleep(0.02)
        yield b" "


@pytest.mark.parametrize("manner", ["silent", "drips its body", "drips its head"])
def test_the_timeout_is_a_deadline_for_the_whole_request(service, objective, manner):
    objective.behaviour = {
        "silent": objective.hang,
        "drips its body": lambda call: Reply(body=_drip(b'{"values":')),
        "drips its head": lambda call: Reply(None, _drip(b"HTTP/1.1 200 OK\r\nX-Slow:")),
    }[manner]
    job = service.solve(objective.problem(8, timeout=0.05), **SMALL)
    assert job["status"] == "failed" and "timeout of 0.05 s" in job["error"]


def test_the_time_limit_acts_on_a_hung_objective(service, objective):
    service.solve(objective.problem(16), **SMALL)  # The first import is not what is being timed.
    objective.calls.clear()
    objective.behaviour = lambda call: objective.hang(call) if len(objective.calls) > 1 else None
    job = service.solve(objective.problem(16, timeout=600), **SMALL, time_limit=1.5)
    assert (job["status"], job["stop_reason"]) == ("succeeded", "time_limit")
    assert job["best"]["value"] == rugged(objective.calls[0].json["x"]).max()


@pytest.mark.parametrize(("act", "status"), [("pause", "paused"), ("cancel", "cancelled")])
def test_pause_and_cancel_act_on_a_hung_objective(service, objective, act, status):
    objective.behaviour = objective.hang
    job_id = service.submit(objective.problem(8, timeout=600), **SMALL)
    eventually(lambda: objective.calls)
    assert service.post(f"/v1/jobs/{job_id}/{act}")["status"] == status


def test_a_batch_that_was_out_during_a_pause_is_not_paid_for_again(service, objective):
    answer = threading.Event()
    objective.behaviour = lambda call: len(objective.calls) == 2 and answer.wait()
    job_id = service.submit(objective.problem(16), **SMALL)
    eventually(lambda: len(objective.calls) == 2)
    paused = service.post(f"/v1/jobs/{job_id}/pause")
    answer.set()
    eventually(lambda: len(service.get(f"/v1/jobs/{job_id}/evaluations")["items"]) > paused["evaluations"])
    service.post(f"/v1/jobs/{job_id}/resume")
    assert outcome(service.wait(job_id)) == library_outcome(16, **SMALL)
    assert len(objective.points) == 40


def test_a_finished_job_runs_longer_without_repeats(service, objective):
    first = service.solve(objective.problem(24), **SMALL | {"max_evaluations": 100})
    service.post(f"/v1/jobs/{first['id']}/resume", {"max_evaluations": 200})
    second = service.wait(first["id"])
    assert second["evaluations"] == len(set(objective.points)) == len(objective.points) == 200
    assert second["best"]["value"] == rugged(objective.points).max() >= first["best"]["value"]


@pytest.mark.parametrize("delay", [None, 0.05], ids=["even before the 202", "after the 202"])
def test_values_may_come_through_tell(service, objective, delay):
    def promise(call):
        if delay is None:
            tell(service, call.json["job_id"], call.json)
        else:
            threading.Timer(delay, tell, (service, call.json["job_id"], call.json)).start()
        return Reply(202)

    objective.behaviour = promise
    assert outcome(service.solve(objective.problem(16), **SMALL)) == library_outcome(16, **SMALL)
    assert len(objective.points) == 40


def test_a_promise_that_is_not_kept_is_asked_for_again(service, objective):
    objective.behaviour = lambda call: Reply(202) if len(objective.calls) == 1 else None
    assert outcome(service.solve(objective.problem(16, timeout=1), **SMALL)) == library_outcome(16, **SMALL)
    assert objective.calls[0].json == objective.calls[1].json
    assert objective.calls[1].time - objective.calls[0].time >= 1


def test_a_notice_is_signed_and_sent_again_until_it_arrives(service, objective):
    with Objective(behaviour=lambda call: Reply(503 if len(receiver.calls) == 1 else 204)) as receiver:
        job = service.solve(objective.problem(8, secret=SECRET), **SMALL, notify_url=receiver.url)
        first, second = eventually(lambda: len(receiver.calls) == 2 and receiver.calls)
    notice = Webhook(SECRET).verify(second.body, second.headers)
    assert first.headers["webhook-id"] == second.headers["webhook-id"]
    assert (notice["type"], notice["id"], notice["status"]) == ("job.succeeded", job["id"], "succeeded")
    assert notice["best"] == {"value": job["best"]["value"], "x": job["best"]["x"]}


def test_a_notice_names_the_best_options(service):
    with Objective(lambda x: x[:, 0]) as objective, Objective(behaviour=lambda call: Reply(200)) as receiver:
        problem = {"type": "callback", "sense": "max", "options": {"level": ["O1", "O2"]}, "url": objective.url}
        service.solve(problem, **SMALL, notify_url=receiver.url)
        assert eventually(lambda: receiver.calls)[0].json["best"]["assignment"] == {"level": "O2"}


def test_a_cancelled_job_sends_its_notice_too(service):
    with Objective(behaviour=lambda call: Reply(200)) as receiver:
        job_id = service.submit({"type": "external", "sense": "max", "size": 8}, **SMALL, notify_url=receiver.url)
        service.post(f"/v1/jobs/{job_id}/cancel")
        notice = eventually(lambda: receiver.calls)[0]
    assert (notice.json["status"], notice.json["best"]) == ("cancelled", None)
    assert "webhook-signature" not in notice.headers


def _corners(size):
    return [[int(bit == one) for bit in range(size)] for one in range(4)]
