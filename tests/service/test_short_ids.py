import pytest

from tests.service.examples import QUBO, refusal, submit


@pytest.mark.parametrize("part", [slice(-8, None), slice(8), slice(20)])
def test_the_start_or_end_of_an_id_serves_on_every_route(api, part):
    job = submit(api.client)
    paths = [rule.rule for rule in api.app.url_map.iter_rules() if "GET" in rule.methods and rule.arguments == {"id"}]
    assert len(paths) > 8
    for path in set(paths) - {"/v1/jobs/<id>/events"}:
        whole = job["id" if path.startswith("/v1/jobs") else "problem_id"]
        short, long = (api.client.get(path.replace("<id>", text)) for text in (whole[part], whole))
        assert (short.status_code, short.data) == (long.status_code, long.data) and short.status_code != 404, path
    assert len(api.client.get(f"/v1/jobs?problem_id={job['problem_id'][part]}").json["items"]) == 1
    assert api.client.post(f"/v1/jobs/{job['id'][part]}/pause").json["status"] == "paused"
    assert api.client.delete(f"/v1/jobs/{job['id'][part]}").status_code == 204
    refusal(api.client.get(f"/v1/jobs/{job['id']}"), 404)
    assert (
        api.client.post("/v1/jobs", json={"problem_id": job["problem_id"][part]}).json["problem_id"]
        == job["problem_id"]
    )


def test_an_ambiguous_too_short_or_foreign_id_finds_nothing(api):
    alice, bob = api.client_with_key("alice"), api.client_with_key("bob")
    ids = [submit(alice, QUBO)["id"] for _ in range(3)]
    first, second = ids[:2] if ids[0][:8] == ids[1][:8] else ids[1:]
    detail = refusal(alice.delete(f"/v1/jobs/{first[:8]}"), 404)
    assert first in detail and second in detail
    refusal(alice.get(f"/v1/jobs/{first[-7:]}"), 404)
    for short in (first[:8], first[-8:]):
        assert first not in refusal(bob.get(f"/v1/jobs/{short}"), 404)
