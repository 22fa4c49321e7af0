"""Refusals of the requests that change a problem, or state constraints and options."""

import pytest

from tests.service.examples import CALLBACK, EXTERNAL, QUBO


@pytest.mark.parametrize(
    ("problem", "change", "status"),
    [
        (QUBO, {"timeout": 1}, 409),
        (EXTERNAL, {"url": "https://objective.example/"}, 422),
        (EXTERNAL, {"concurrency": None}, 422),
        (EXTERNAL, {"size": 3}, 422),
        (EXTERNAL, {"timeout": None}, 200),
        (CALLBACK, {"url": "https://link.example/"}, 422),
        (CALLBACK, {"headers": {"Host": "x"}}, 422),
        (CALLBACK, {"secret": None, "headers": None}, 200),
    ],
)
def test_a_change_is_checked_like_a_new_problem(client, problem, change, status):
    path = client.post("/v1/problems", json=problem).headers["Location"]
    assert client.patch(path, json=change).status_code == status


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"size": 2, "constraints": {"terms": []}}, "constraints"),
        ({"size": 2, "constraints": [{"terms": [[2, 1]], "equals": 1}]}, "constraints[0]"),
        ({"size": 2, "constraints": [{"terms": [[0, "1"]], "equals": 1}]}, "constraints[0]"),
        ({"size": 2, "options": {"a": [1, 2]}}, "options"),
        ({"options": {"a": [[1]]}}, "options"),
        ({"options": []}, "options"),
    ],
)
def test_bad_constraints_and_options_are_refused_by_name(client, fields, field):
    response = client.post("/v1/problems", json={"type": "external", "sense": "min"} | fields)
    assert response.status_code == 422 and response.json["detail"].startswith(field)


def test_another_key_cannot_touch_a_problem_or_its_batches(api):
    own, other = api.client_with_key("own"), api.client_with_key("other")
    job = own.post("/v1/jobs", json={"problem": EXTERNAL, "max_evaluations": 4}).json
    assert other.patch(f"/v1/problems/{job['problem_id']}", json={"timeout": 1}).status_code == 404
    for path in (
        f"problems/{job['problem_id']}/constraints",
        f"jobs/{job['id']}/constraints",
        f"jobs/{job['id']}/batches",
    ):
        assert (own.get(f"/v1/{path}").status_code, other.get(f"/v1/{path}").status_code) == (200, 404)


def test_the_most_particles_that_a_refusal_names_are_accepted(client):
    job = {"problem": EXTERNAL | {"size": 1000, "variables": None}, "algorithm": "smc", "max_evaluations": 4}
    assert "at most 1073741," in client.post("/v1/jobs", json=job | {"params": {"particles": 1e8}}).json["detail"]
    assert client.post("/v1/jobs", json=job | {"params": {"particles": 1073741}}).status_code == 202
