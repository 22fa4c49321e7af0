import gzip
import json
import threading
import time
import tracemalloc

import pytest
import urllib3
from flask import Flask, Response
from scipy import sparse

import bitpeak
from bitpeak._problems.codec import dump_problem
from service.server import create_server
from tests.service.examples import EXTERNAL, QUBO, refusal, submit
from workers.settings import ServerSettings


def test_a_body_may_reach_the_limit_but_not_pass_it(make_api, listen):
    api = make_api(max_body_bytes=1000, max_streams=1)
    url, body = f"{listen(api)}/v1/problems", json.dumps(QUBO).ljust(1000)
    assert urllib3.request("POST", url, body=body).status == 201
    assert urllib3.request("POST", url, body=iter([body[:9].encode(), body[9:].rstrip().encode()])).status == 200
    refused = urllib3.request("POST", url, body=body + " ")
    assert (refused.status, refused.headers["Content-Type"]) == (413, "application/problem+json")
    assert refused.json()["detail"] == refusal(api.client.post("/v1/problems", data=body + " "), 413)


def test_a_body_that_inflates_past_the_limit_takes_no_memory(make_api):
    client = make_api(max_body_bytes=2**25).client
    body = gzip.compress(b" " * 2**22) * 20
    tracemalloc.start()
    try:
        refusal(client.post("/v1/jobs", data=body, headers={"Content-Encoding": "gzip"}), 413)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    refusal(client.post("/v1/problems?format=csv", data=body), 413)


def test_large_bodies_give_their_turn_back_also_when_refused(client):
    body = gzip.compress(b"[]".ljust(2**24 + 1), compresslevel=1)
    for _ in range(3):
        refusal(client.post("/v1/jobs", data=body, headers={"Content-Encoding": "gzip"}), 422)


def test_a_damaged_or_unknown_encoding_is_refused(client):
    refusal(client.post("/v1/jobs", data=gzip.compress(b"{}")[:-3], headers={"Content-Encoding": "gzip"}), 400)
    refusal(client.post("/v1/jobs", data=b"{}", headers={"Content-Encoding": "br"}), 415)


@pytest.mark.parametrize(
    "fields", [{"type": "qubo", "entries": []}, {"type": "ising"}, {"type": "polynomial", "terms": []}, EXTERNAL]
)
def test_a_size_that_no_memory_holds_is_refused(client, fields):
    response = client.post("/v1/problems", json=fields | {"sense": "min", "size": 10**15})
    assert "BITPEAK_MAX_VARIABLES" in refusal(response, 422)


def test_the_limit_on_variables_holds_for_files_and_packed_problems(make_api):
    client = make_api(max_variables=10).client
    packed = dump_problem(bitpeak.Qubo(sparse.eye_array(11), "min"))
    refusal(client.post("/v1/problems", data=packed, content_type="application/vnd.bitpeak.problem"), 422)
    refusal(client.post("/v1/problems?format=maxcut", data=b"2000000000 1\n1 2 1\n"), 422)
    assert client.post("/v1/problems?format=maxcut", data=b"10 1\n1 2 1\n").status_code == 201


@pytest.mark.parametrize(
    "options", [{"algorithm": "smc", "params": {"particles": 10**7}}, {"batch_size": 10**8}], ids=["particles", "batch"]
)
def test_too_many_bits_at_once_are_refused(client, options):
    response = client.post("/v1/jobs", json={"problem": EXTERNAL | {"size": 1000}, "time_limit": 1} | options)
    assert "BITPEAK_MAX_PARTICLE_BITS" in refusal(response, 422)


def test_a_sparse_million_variables_pass(client):
    entries = [[index, index + 1, -1] for index in range(0, 999_999, 10)]
    job = submit(client, {"type": "qubo", "sense": "min", "size": 10**6, "entries": entries})
    assert client.get(f"/v1/problems/{job['problem_id']}").json["entries"] == len(entries)


def test_deep_nesting_is_refused(client):
    response = client.post("/v1/jobs", data='{"params": ' + "[" * 100_000 + "]" * 100_000 + "}")
    assert "BITPEAK_MAX_JSON_DEPTH" in refusal(response, 422)


def test_active_jobs_are_limited_for_each_key(make_api):
    api = make_api(max_active_jobs=2)
    alice, bob = api.client_with_key("alice"), api.client_with_key("bob")
    first, _ = submit(alice), submit(alice)
    refused = alice.post("/v1/jobs", json={"problem": QUBO})
    assert "BITPEAK_MAX_ACTIVE_JOBS" in refusal(refused, 429) and refused.retry_after
    submit(bob)
    alice.post(f"/v1/jobs/{first['id']}/pause")
    submit(alice)
    refusal(alice.post(f"/v1/jobs/{first['id']}/resume"), 429)


def test_open_streams_are_limited_and_free_their_place_when_the_client_goes(make_api, listen):
    api = make_api(max_streams=2)
    url = f"{listen(api)}/v1/jobs/{submit(api.client)['id']}"

    def open_stream():
        return urllib3.request("GET", f"{url}/events", preload_content=False, retries=False)

    streams = [open_stream() for _ in range(3)]
    assert [stream.status for stream in streams] == [200, 200, 429]
    assert urllib3.request("GET", f"{url}?wait=0.01").status == 200
    streams[0].close()
    deadline = time.monotonic() + 30
    while open_stream().status == 429:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_one_key_cannot_take_all_streams(make_api):
    api = make_api(max_streams=2)
    alice, bob = api.client_with_key("alice"), api.client_with_key("bob")
    path = f"/v1/jobs/{submit(alice)['id']}/events"
    with alice.get(path):
        refusal(alice.get(path), 429)
        with bob.get(f"/v1/jobs/{submit(bob)['id']}/events") as stream:
            assert stream.status_code == 200


@pytest.mark.parametrize("pieces", [1, 40])
def test_a_reply_beyond_the_servers_buffers_arrives_whole(pieces):
    app, piece = Flask(__name__), bytes(range(256)) * (160_000 // pieces)
    app.add_url_rule("/", "large", lambda: Response(piece for _ in range(pieces)))
    server = create_server(app, ServerSettings(), host="127.0.0.1", port=0)
    threading.Thread(target=server.run, daemon=True).start()
    try:
        assert urllib3.request("GET", f"http://127.0.0.1:{server.port}/", timeout=60).data == piece * pieces
    finally:
        server.stop()
