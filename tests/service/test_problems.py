import gzip
import json
import lzma

import dimod
import numpy as np
import pytest

import bitpeak
from bitpeak._problems.codec import dump_problem
from models.problems import load_problem
from models.tables import StoredProblem
from tests.service.examples import CALLBACK, EXTERNAL, QUBO, all_items, refusal, store, submit
from tests.support.problems import all_points

TRIANGLE = b"3 3\n1 2 1\n2 3 1\n1 3 1\n"


def stored_values(api, problem_id):
    with api.backend.database.read() as session:
        problem = load_problem(session, session.get(StoredProblem, problem_id))
    return problem.evaluate(all_points(problem.size)).tolist()


@pytest.mark.parametrize(
    ("fields", "values"),
    [
        ({"type": "qubo", "matrix": [[-2, 1.5], [0, -2]], "offset": 10}, [10, 8, 8, 7.5]),
        ({"type": "qubo", "matrix": [[-16777217]]}, [0, -16777217]),
        ({"type": "qubo", "size": 2, "entries": [[0, 0, -1], [0, 1, 2], [1, 0, 0.5], [0, 1, 2]]}, [0, 0, -1, 3.5]),
        ({"type": "qubo", "variables": ["a"], "entries": []}, [0, 0]),
        ({"type": "ising", "h": [1, 0], "J": [[0, 1, -1]]}, [-2, 0, 2, 0]),
        ({"type": "ising", "h": [3]}, [-3, 3]),
        ({"type": "ising", "size": 2, "J": [[0, 1, 1]]}, [1, -1, -1, 1]),
        ({"type": "polynomial", "size": 3, "terms": [[[0, 1, 2], 10], [[0], -1]]}, [0, 0, 0, 0, -1, -1, -1, 9]),
        ({"type": "polynomial", "variables": ["z", "a"], "terms": [[[0], 5], [[], 1]]}, [1, 1, 6, 6]),
    ],
)
def test_a_posted_problem_is_the_function_that_it_states(api, fields, values):
    assert stored_values(api, store(api.client, fields | {"sense": "min"})) == values


def test_equal_matrices_are_one_problem_however_they_are_sent(client):
    first = client.post("/v1/problems", json=QUBO)
    entries = [[1, 1, -3], [0, 1, 2], [1, 0, 2.0], [0, 0, 1]]
    packed = dump_problem(bitpeak.Qubo(QUBO["matrix"], "max"))
    again = [
        client.post("/v1/problems", json={"type": "qubo", "sense": "max", "size": 2, "entries": entries}),
        client.post("/v1/problems", data=packed, content_type="application/vnd.bitpeak.problem"),
        client.post(
            "/v1/problems", data=gzip.compress(json.dumps(QUBO).encode()), headers={"Content-Encoding": "gzip"}
        ),
        client.post("/v1/problems", data=json.dumps(QUBO), content_type="application/x-www-form-urlencoded"),
        client.post("/v1/problems?format=csv&sense=max", data="1,2\n2,-3\n"),
    ]
    assert first.status_code == 201 and client.get(first.location).json["id"] == first.json["id"]
    assert {(response.status_code, response.json["id"]) for response in again} == {(200, first.json["id"])}
    assert submit(client)["problem_id"] == first.json["id"]
    assert store(client, QUBO | {"sense": "min"}) != first.json["id"]


def test_a_remote_objective_is_a_new_problem_each_time(client):
    assert len({store(client, problem) for problem in (CALLBACK, CALLBACK, EXTERNAL, EXTERNAL)}) == 4


@pytest.mark.parametrize("data", [TRIANGLE, lzma.compress(TRIANGLE)])
def test_the_reply_to_a_file_says_how_it_was_understood(api, data):
    reply = api.client.post("/v1/problems?format=maxcut&filename=triangle.txt", data=data).json
    understood = {"format": "maxcut", "sense": "max", "size": 3, "entries": 3, "offset": 0, "name": "triangle.txt"}
    assert understood.items() <= reply.items()
    assert stored_values(api, reply["id"]) == [0, 2, 2, 2, 2, 2, 2, 0]


def test_a_dimod_file_is_read_though_it_is_labelled_json(api):
    model = dimod.BQM({"a": 1, "b": -2}, {("a", "b"): 4}, 0.5, "BINARY")
    reply = api.client.post("/v1/problems", json=model.to_serializable()).json
    assert (reply["format"], reply["variables"]) == ("bqm", ["a", "b"])
    assert stored_values(api, reply["id"]) == model.energies((all_points(2), ["a", "b"])).tolist()


def test_an_ambiguous_or_damaged_file_is_refused_with_the_cause(client):
    assert "maxcut" in refusal(client.post("/v1/problems", data=TRIANGLE), 422)
    assert "line 3" in refusal(client.post("/v1/problems?format=maxcut", data=TRIANGLE.replace(b"2 3", b"2 x")), 422)
    assert "sense" in refusal(client.post("/v1/problems?sense=min", json=QUBO), 422)
    assert "--data-binary" in refusal(
        client.post("/v1/problems", data={"a": "b"}, content_type="multipart/form-data"), 415
    )
    refusal(client.post("/v1/problems", data=b"BITPEAK\0 cut", content_type="application/vnd.bitpeak.problem"), 422)


@pytest.mark.parametrize(
    ("problem", "field", "words"),
    [
        (QUBO | {"matrix": [[1, 2, 3], [4, 5, 6]]}, "matrix", "square"),
        (QUBO | {"matrix": [[1, 2], [3]]}, "matrix", "row 1"),
        (QUBO | {"matrix": []}, "matrix", "empty"),
        (QUBO | {"matrix": [1, 2]}, "matrix", "[0] is 1"),
        (QUBO | {"matrix": [[1, np.nan], [3, 4]]}, "matrix", "[0][1] is NaN"),
        (QUBO | {"matrix": [[1, 2], ["3", 4]]}, "matrix", "[1][0] is '3'"),
        (QUBO | {"matrix": [[1e308, 1e308], [0, 0]]}, "matrix", "scale"),
        (QUBO | {"entries": []}, "matrix", "either"),
        (QUBO | {"size": 3}, "matrix", "agree"),
        (QUBO | {"offset": "1"}, "offset", "give a number"),
        (QUBO | {"ofset": 1}, "ofset", "did you mean offset"),
        (QUBO | {"sense": "maximize"}, "sense", "'min' or 'max'"),
        (QUBO | {"type": "cubo"}, "type", "qubo, ising"),
        (QUBO | {"variables": ["a", "a"]}, "variables", "twice"),
        (QUBO | {"variables": [1, "1"]}, "variables", "rename"),
        (QUBO | {"variables": ["a", None]}, "variables", "[1]"),
        ({"type": "qubo", "matrix": [[1]]}, "sense", "'min' or 'max'"),
        ({"type": "qubo", "sense": "min", "entries": [[0, 0, 1]]}, "size", "missing"),
        ({"type": "qubo", "sense": "min", "size": 2, "entries": [[0, 2, 1]]}, "entries", "from 0 to 1"),
        ({"type": "qubo", "sense": "min", "size": 2, "entries": [[0.5, 1, 1]]}, "entries", "whole number"),
        ({"type": "ising", "sense": "min", "h": [1, 1], "J": [[0, 1], [1, 0]]}, "J", "[i, j, weight]"),
        ({"type": "polynomial", "sense": "min", "size": 2, "terms": [[[-1], 1]]}, "terms", "from 0 to 1"),
        (EXTERNAL | {"concurrency": 0}, "concurrency", "from 1"),
        (CALLBACK | {"url": "file:///scores"}, "url", "http://"),
        (CALLBACK | {"headers": {"X-A": "1\r\nX-B: 2"}}, "headers", "one line"),
        (CALLBACK | {"headers": {"Host": "other"}}, "headers", "leave it out"),
    ],
)
def test_a_bad_problem_is_refused_with_its_field_and_the_mend(client, problem, field, words):
    alone = client.post("/v1/problems", json=problem)
    inline = client.post("/v1/jobs", json={"problem": problem, "time_limit": 1})
    assert words in refusal(alone, 422) and words in refusal(inline, 422)
    assert (alone.json["field"], inline.json["field"]) == (field, f"problem.{field}")
    assert client.get("/v1/problems").json["items"] == []


@pytest.mark.parametrize("name", [np.nan, "\ud800", 2**70])
def test_a_packed_name_that_no_reply_could_hold_is_refused(client, name):
    packed = dump_problem(bitpeak.Qubo([[1]], "max", variables=[name]))
    response = client.post("/v1/problems", data=packed, content_type="application/vnd.bitpeak.problem")
    assert "JSON cannot hold" in refusal(response, 422)


def test_problems_are_listed_newest_first_in_pages(client):
    ids = [store(client, QUBO | {"offset": offset, "variables": ["a", ["b", 1]]}) for offset in range(5)]
    items = all_items(client, "/v1/problems", limit=2)
    assert [item["id"] for item in items] == ids[::-1]
    assert items[0]["variables"] == client.get(f"/v1/problems/{ids[0]}/variables").json["variables"] == ["a", ["b", 1]]
    assert "variables" not in client.get("/v1/problems?brief=true").json["items"][0]


def test_a_problem_is_deleted_with_its_jobs_once_none_is_active(client):
    job = submit(client)
    path = f"/v1/problems/{job['problem_id']}"
    assert job["id"] in refusal(client.delete(path), 409)
    client.post(f"/v1/jobs/{job['id']}/cancel")
    assert client.delete(path).status_code == 204
    refusal(client.get(path), 404)
    refusal(client.get(f"/v1/jobs/{job['id']}"), 404)


def test_a_secret_that_would_shrink_is_refused(client):
    callback = {"type": "callback", "sense": "max", "size": 4, "url": "https://objective.example/"}
    weak = "pw==Zk29dLq0XbT7"
    for field, job in [
        ("problem.secret", {"problem": callback | {"secret": weak}}),
        ("notify_secret", {"problem": callback, "notify_url": callback["url"], "notify_secret": weak}),
    ]:
        assert refusal(client.post("/v1/jobs", json=job | {"max_evaluations": 4}), 422).startswith(f"{field} is read")
