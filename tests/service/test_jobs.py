import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from models.tables import JobDetails
from tests.service.examples import EXTERNAL, QUBO, all_items, refusal, store, submit


def test_a_new_job_shows_its_options_with_the_defaults_filled_in(client):
    response = client.post("/v1/jobs", json={"problem": QUBO, "name": "<b>first</b>", "top_k": None})
    job = response.json
    assert response.status_code == 202 and client.get(response.location).json == job
    expected = {"name": "<b>first</b>", "status": "queued", "algorithm": "auto", "time_limit": 10, "top_k": 10}
    assert (expected | {"best": None, "solutions": [], "error": None}).items() <= job.items()
    assert isinstance(job["seed"], int) and job["created_at"].endswith("Z")


def test_seeds_and_budgets_keep_64_bits(client):
    job = submit(client, seed=2**63 - 1, max_evaluations=2**62 + 1)
    stored = client.get(f"/v1/jobs/{job['id']}").json
    assert (stored["seed"], stored["max_evaluations"]) == (2**63 - 1, 2**62 + 1)


@pytest.mark.parametrize(
    ("fields", "field", "words"),
    [
        ({"algorithm": "magic"}, "algorithm", "annealing"),
        ({"algorithm": "smc", "params": {"particle": 5}}, "params", "particles"),
        ({"algorithm": "smc", "params": {"particles": 0}}, "params.particles", "whole number"),
        ({"algorithm": "tabu", "problem": EXTERNAL, "time_limit": 1}, None, "auto"),
        ({"problem": EXTERNAL}, None, "max_evaluations or time_limit"),
        ({"problem": None}, "problem", "problem_id"),
        ({"problem_id": "abc"}, "problem", "either"),
        ({"timelimit": 1}, "timelimit", "did you mean time_limit"),
        ({"time_limit": 0}, "time_limit", "above 0"),
        ({"time_limit": float("inf")}, "time_limit", "finite"),
        ({"seed": True}, "seed", "whole number"),
        ({"seed": 2**63}, "seed", "whole number"),
        ({"initial": [1, 10]}, "initial", "0 or 1"),
        ({"initial": [1]}, "initial", "2 values"),
        ({"initial": {"0": 1}}, "initial", "lacks the variable '1'"),
        ({"name": "a\0b"}, "name", "NUL"),
        ({"notify_url": "nowhere"}, "notify_url", "http://"),
    ],
)
def test_a_bad_option_is_refused_with_its_field_and_nothing_is_stored(client, fields, field, words):
    response = client.post("/v1/jobs", json={"problem": QUBO} | fields)
    assert words in refusal(response, 422)
    assert response.json.get("field") == field
    assert client.get("/v1/jobs").json["items"] == client.get("/v1/problems").json["items"] == []


@pytest.mark.parametrize(
    ("data", "status"),
    [(b"", 400), (b'{"problem": ', 400), (b"\xff\xfe", 400), (b'{"name": "\\ud800"}', 400), (b"[]", 422), (b"7", 422)],
)
def test_a_body_that_is_no_json_object_is_refused(client, data, status):
    refusal(client.post("/v1/jobs", data=data, content_type="application/json"), status)


def test_wrong_routes_methods_ids_and_parameters_get_problem_documents(client):
    assert "/docs" in refusal(client.get("/v1/job"), 404)
    assert "POST" in refusal(wrong_method := client.put("/v1/jobs"), 405) and "POST" in wrong_method.allow
    assert "no job" in refusal(client.get("/v1/jobs/%00"), 404)
    assert "no problem" in refusal(client.post("/v1/jobs", json={"problem_id": "0" * 24}), 404)
    assert "did you mean status" in refusal(client.get("/v1/jobs?state=queued"), 422)
    assert "page before" in refusal(client.get("/v1/jobs?cursor=7"), 422)
    assert "wait" in refusal(client.get(f"/v1/jobs/{submit(client)['id']}?wait=nan"), 422)


def test_a_fault_of_the_service_is_logged_and_not_shown(api, caplog):
    job_id = submit(api.client)["id"]
    with api.backend.database.write() as session:
        session.get(JobDetails, job_id).solutions = b"damaged"
    assert "log" in refusal(api.client.get(f"/v1/jobs/{job_id}"), 500)
    assert job_id in caplog.text and "CheckpointError" in caplog.text


def test_jobs_are_filtered_and_paged(client):
    other = store(client, QUBO | {"offset": 1})
    names = ["Night 100%", "night_1", "day"]
    ids = [submit(client, name=name)["id"] for name in names] + [submit(client, problem_id=other)["id"]]
    client.post(f"/v1/jobs/{ids[1]}/pause")

    def found(**query):
        return [ids.index(job["id"]) for job in all_items(client, "/v1/jobs", limit=1, **query)]

    assert found() == [3, 2, 1, 0]
    assert found(status="paused") == [1]
    assert found(problem_id=other) == [3]
    assert (found(name="day"), found(name="da")) == ([2], [])
    assert (found(search="NIGHT"), found(search="%"), found(search="t_")) == ([1, 0], [0], [1])


def test_a_page_ends_early_where_points_are_long(client):
    problem_id = store(client, EXTERNAL | {"size": 150_000})
    ids = [submit(client, problem_id=problem_id)["id"] for _ in range(3)]
    assert len(client.get("/v1/jobs").json["items"]) == 1
    assert len(client.get("/v1/jobs?brief=true").json["items"]) == 3
    assert [job["id"] for job in all_items(client, "/v1/jobs")] == ids[::-1]


def test_a_job_is_paused_resumed_cancelled_and_deleted(client):
    path = f"/v1/jobs/{submit(client)['id']}"
    assert client.post(f"{path}/pause").json["status"] == "paused"
    resumed = client.post(f"{path}/resume", json={"time_limit": 5}).json
    assert (resumed["status"], resumed["time_limit"], resumed["max_evaluations"]) == ("queued", 5, 100)
    assert client.post(f"{path}/cancel").json["status"] == "cancelled"
    assert "resume" in refusal(client.post(f"{path}/pause"), 409)
    assert "seed" in refusal(client.post(f"{path}/resume", json={"seed": 1}), 422)
    assert client.post(f"{path}/resume").json["status"] == "queued"
    assert client.delete(path).status_code == 204
    refusal(client.get(path), 404)


def test_wait_holds_the_reply_until_its_time_is_up_or_the_job_rests(api):
    job_id = submit(api.client)["id"]
    began = time.monotonic()
    assert api.client.get(f"/v1/jobs/{job_id}?wait=0.2").json["status"] == "queued"
    assert time.monotonic() - began >= 0.2
    threading.Timer(0.1, api.backend.pause, [job_id]).start()
    assert api.client.get(f"/v1/jobs/{job_id}?wait=100000").json["status"] == "paused"


def test_an_idempotency_key_gives_one_job_for_one_body(api):
    def post(body, key="first"):
        return api.app.test_client().post("/v1/jobs", data=body, headers={"Idempotency-Key": key})

    body = {"problem": EXTERNAL, "max_evaluations": 5}
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(post, [json.dumps(body), json.dumps(body, sort_keys=True, indent=1)] * 4))

    assert len({(reply.status_code, reply.json["id"], reply.json["seed"]) for reply in replies}) == 1
    assert sum("Idempotent-Replayed" in reply.headers for reply in replies) == 7
    assert len(api.client.get("/v1/problems").json["items"]) == 1
    assert "new key" in refusal(post(json.dumps(body | {"seed": 1})), 422)
    assert post(json.dumps(body), "second").json["id"] != replies[0].json["id"]
    refusal(post(json.dumps(body), "k" * 256), 422)


def test_an_idempotency_key_tells_long_matrices_apart(client):
    def post(corner):
        problem = QUBO | {"matrix": [[1] * 400] * 399 + [[1] * 399 + [corner]]}
        return client.post("/v1/jobs", json={"problem": problem}, headers={"Idempotency-Key": "long"})

    assert post(1).json["id"] == post(1).json["id"]
    refusal(post(2), 422)
