import json
import logging

import pytest
from click.testing import CliRunner

from service.commands.keys import keys
from tests.service.examples import CALLBACK, EXTERNAL, QUBO, refusal, store, submit


def routes_under(client, prefix):
    paths = client.get("/openapi.json").json["paths"]
    return [(method, path) for path in paths for method in paths[path] if path.startswith(prefix)]


@pytest.fixture
def run_keys(api):
    environment = {"BITPEAK_DATA_DIR": str(api.backend.settings.data_dir)}
    return lambda *arguments: CliRunner().invoke(keys, arguments, env=environment)


def jobs_seen(api, key):
    response = api.client.get("/v1/jobs", headers={"Authorization": f"Bearer {key}"})
    return [job["id"] for job in response.json["items"]] if response.status_code == 200 else response.status_code


@pytest.mark.parametrize("host", ["localhost", "127.0.0.1:8000", "[::1]:8000", "LOCALHOST:1", "proxy.example"])
def test_without_keys_a_local_host_and_its_own_page_get_in(make_api, host):
    client = make_api(allowed_hosts=("proxy.example",)).client
    assert client.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "site.example"},
        {"Host": "site.example", "Origin": "http://site.example"},
        {"Host": "127.0.0.1.site.example"},
        {"Host": "site.example@127.0.0.1"},
        {"Origin": "https://site.example"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
    ],
)
def test_without_keys_a_foreign_host_or_origin_is_refused(client, headers):
    assert "bitpeak keys create" in refusal(client.post("/v1/problems", json=QUBO, headers=headers), 403)
    refusal(client.get("/metrics", headers=headers), 403)
    assert client.get("/v1/problems").json["items"] == []


def test_with_a_key_any_host_gets_in(api):
    assert api.client_with_key("alice").get("/v1/jobs", headers={"Host": "bitpeak.example"}).status_code == 200


def test_off_loopback_a_key_is_demanded_with_the_way_to_make_one(make_api, caplog):
    client = make_api(host="0.0.0.0").client
    assert "bitpeak keys create" in caplog.text
    for method, path in routes_under(client, "/v1"):
        response = client.open(path, method=method)
        assert "bitpeak keys create" in refusal(response, 401) and response.www_authenticate.type == "bearer"
    assert {client.get(path).status_code for path in ("/healthz", "/readyz", "/metrics", "/docs", "/")} == {200}


def test_another_keys_problems_and_jobs_do_not_exist_on_any_route(api):
    alice, bob = api.client_with_key("alice"), api.client_with_key("bob")
    job = submit(alice, EXTERNAL)
    for kind, identifier in (("jobs", job["id"]), ("problems", job["problem_id"])):
        routes = routes_under(bob, f"/v1/{kind}/{{id}}")
        assert len(routes) > 5
        for method, path in routes:
            refusal(bob.open(path.format(id=identifier, batch_id="1-0"), method=method), 404)
        assert bob.get(f"/v1/{kind}").json["items"] == []
    refusal(bob.post("/v1/jobs", json={"problem_id": job["problem_id"], "time_limit": 1}), 404)
    assert bob.get(f"/v1/jobs?problem_id={job['problem_id']}").json["items"] == []
    assert alice.get(f"/v1/jobs/{job['id']}").json == job


def test_keys_share_neither_equal_matrices_nor_idempotency_keys(api):
    jobs = [
        api.client_with_key(name).post("/v1/jobs", json={"problem": QUBO}, headers={"Idempotency-Key": "1"}).json
        for name in ("alice", "bob")
    ]
    assert jobs[0]["id"] != jobs[1]["id"] and jobs[0]["problem_id"] != jobs[1]["problem_id"]


def test_a_key_is_printed_alone_stored_hashed_and_in_force_at_once(api, run_keys):
    submit(api.client)
    [key] = run_keys("create", "alice").stdout.splitlines()
    refusal(api.client.get("/v1/jobs"), 401)
    assert (jobs_seen(api, key), jobs_seen(api, key[:-1])) == ([], 401)
    assert not any(key.encode() in file.read_bytes() for file in api.backend.settings.data_dir.iterdir())
    assert "alice" in (listed := run_keys("list").stdout) and key not in listed
    assert "exists" in str(run_keys("create", "alice").exception)


def test_revoking_the_last_key_leaves_the_service_closed(api, run_keys):
    key = run_keys("create", "alice").stdout.strip()
    assert run_keys("revoke", "alice").exit_code == 0
    assert jobs_seen(api, key) == api.client.get("/v1/jobs").status_code == 401
    assert json.loads(run_keys("list", "--json").stdout)[0]["revoked_at"]
    assert "keys list" in str(run_keys("revoke", "bob").exception)


def test_work_follows_a_key_that_adopts_or_is_rotated_but_not_a_reused_name(api, run_keys):
    job_id = submit(api.client)["id"]
    first = run_keys("create", "alice", "--adopt").stdout.strip()
    second = run_keys("rotate", "alice").stdout.strip()
    assert (jobs_seen(api, first), jobs_seen(api, second)) == (401, [job_id])
    run_keys("revoke", "alice")
    assert jobs_seen(api, run_keys("create", "alice").stdout.strip()) == []


@pytest.mark.parametrize(
    ("host", "passing"), [("127.0.0.1", ["objective", "intranet"]), ("0.0.0.0", ["objective"])], ids=["local", "shared"]
)
def test_callback_and_notice_addresses_are_checked_at_submission(make_api, host, passing):
    client = make_api(host).client_with_key("alice")
    for name in ("objective", "intranet", "link"):
        url = f"http://{name}.example/"
        problem = client.post("/v1/problems", json=CALLBACK | {"url": url})
        job = client.post("/v1/jobs", json={"problem": QUBO, "notify_url": url})
        if name in passing:
            assert (problem.status_code, job.status_code) == (201, 202)
        else:
            assert "BITPEAK_CALLBACK_ALLOW" in refusal(problem, 422) and "notify_url" in refusal(job, 422)


def test_secrets_appear_in_no_reply_and_no_log(client, caplog):
    caplog.set_level(logging.DEBUG)
    url = "https://user:HIDDEN@objective.example/score?token=HIDDEN"
    problem = CALLBACK | {"url": url, "secret": "HIDDEN", "headers": {"Authorization": "HIDDEN"}}
    job = submit(client, problem, notify_url=url, notify_secret="HIDDEN")
    identifiers = {"jobs": job["id"], "problems": store(client, problem)}
    client.post(f"/v1/jobs/{job['id']}/cancel")
    replies = [
        client.get(path.format(id=identifiers[path.split("/")[2]])).text
        for method, path in routes_under(client, "/v1")
        if method == "get"
    ]
    mistakes = [{"secret": ["HIDDEN"]}, {"secrets": "HIDDEN"}, {"headers": "HIDDEN"}, {"headers": {"A: HIDDEN": ""}}]
    mistakes += [{"headers": {"A": "HIDDEN\n"}}, {"url": "HIDDEN"}, {"timeout": problem}, {"sense": None}]
    replies += [refusal(client.post("/v1/problems", json=problem | mistake), 422) for mistake in mistakes]
    replies.append(refusal(client.post("/v1/jobs", json={"problem": [problem]}), 422))
    assert "https://objective.example/score" in "".join(replies)
    assert "HIDDEN" not in "".join(replies) + json.dumps(job) + caplog.text
