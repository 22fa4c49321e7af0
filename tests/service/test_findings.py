"""The table, the overview and the effects of a job, against plain Python on what was told."""

import base64

import numpy as np
import pytest

import bitpeak
from service import thinning

OPTIONS = {"solvent": ["water", "oil", "a=b"], "heat": {"from": 90, "to": 0, "step": -10}, "time": [30, 5, 200]}


def told(client, job, items, **query):
    response = client.post(f"/v1/jobs/{job}/tell", json={"items": items}, query_string=query)
    assert response.status_code == 200, response.json


def new_job(client, **space):
    problem = {"type": "external", "sense": "min"} | space
    return client.post("/v1/jobs", json={"problem": problem, "max_evaluations": 10**6}).json["id"]


def table(client, job, **query):
    return client.get(f"/v1/jobs/{job}/table", query_string={"limit": 1000} | query).json


@pytest.fixture
def items():
    rng = np.random.default_rng(0)
    points = [(s, h, t) for s in OPTIONS["solvent"] for h in range(0, 91, 10) for t in OPTIONS["time"]]
    return [
        {"assignment": dict(zip(OPTIONS, points[k], strict=True)), "value": points[k][1] + rng.normal()}
        for k in rng.permutation(len(points))
    ]


def test_the_table_sorts_filters_and_pages_and_follows_new_and_corrected_values(client, items):
    def numbers(**query):
        return [item["number"] for item in table(client, job, **query)["items"]]

    def expected(key, fits=lambda item: True):
        return [k + 1 for k in sorted(range(len(items)), key=lambda k: key(items[k])) if fits(items[k])]

    job = new_job(client, options=OPTIONS)
    items[3] |= {"value": None, "error": "It Boiled over"}
    told(client, job, items[:40], evaluator="zoe")
    assert len(numbers(sort="variable:heat")) == 40
    told(client, job, items[40:], evaluator="al")
    items[7]["value"] = -100
    told(client, job, [items[7]], replace=True)

    page = table(client, job)
    assert page["counts"] == {"done": 89, "failed": 1, "out": 0, "waiting": 0}
    assert [{key: row[key] for key in item} for row, item in zip(page["items"], items, strict=True)] == items
    by_value = expected(lambda item: -item["value"] if item["value"] else np.inf)
    assert numbers(sort="value", descending=True) == by_value
    assert numbers(sort="value", descending=True, limit=7, cursor=14) == by_value[14:21]
    for name in OPTIONS:
        assert numbers(sort=f"variable:{name}", limit=45) == expected(lambda i, n=name: i["assignment"][n])[:45]
    assert numbers(sort="evaluator") == [*range(41, 91), *range(1, 41)]
    wanted = {"solvent": "oil", "heat": 20}.items()
    assert numbers(search="solvent = oil; heat=20") == expected(bool, lambda i: wanted <= i["assignment"].items())
    assert len(numbers(search="solvent=a=b")) == 30
    assert numbers(search="boiled") == numbers(state="failed") == numbers(search="ZOE;over") == [4]
    assert numbers(search="heat=21") == numbers(state="out") == []
    assert "variable:" in table(client, job, sort="variable:cold")["detail"]


def test_a_job_shows_its_own_evaluations_but_judges_effects_also_from_those_that_it_inherited(client):
    points = np.unique(np.random.default_rng(0).integers(0, 2, (60, 11)), axis=0)
    values = points[:, 9] * 5.0 + np.random.default_rng(1).normal(size=len(points))
    items = [{"x": x, "value": value} for x, value in zip(points.tolist(), values.tolist(), strict=True)]
    first = new_job(client, size=11)
    told(client, first, items[:50])
    problem = client.get(f"/v1/jobs/{first}").json["problem_id"]
    second = client.post("/v1/jobs", json={"problem_id": problem, "max_evaluations": 100}).json["id"]
    told(client, second, items[50:])

    rows = table(client, second, search="x9=1")["items"]
    shown = [np.unpackbits(np.frombuffer(base64.b64decode(row["bits"]), np.uint8))[:11].tolist() for row in rows]
    assert shown == [x for x in points[50:].tolist() if x[9]]
    optimizer = bitpeak.Optimizer(11, sense="min", algorithm="local_search")
    optimizer.tell(points, values)
    effects = client.get(f"/v1/jobs/{second}/effects").json
    assert effects["items"] == [pytest.approx(effect) for effect in optimizer.result.effects()]
    assert [effects["items"][0][key] for key in ("variable", "best", "certainty")] == [9, 0, "clear"]
    assert client.get(f"/v1/jobs/{first}/effects").json["evaluations"] == 50


@pytest.mark.parametrize("sense", ["min", "max"])
def test_thinned_values_keep_the_best_so_far_and_the_outliers(sense):
    values = np.random.default_rng(0).normal(size=200_000)
    values[::7], values[12345], values[54321] = np.nan, -50, 50
    dots = thinning.scatter(values, sense)
    assert len(dots["numbers"]) < 5000 and {12346, 54322} <= set(dots["numbers"])
    assert np.array_equal(dots["values"], values[dots["numbers"] - 1])
    best = np.nanmin if sense == "min" else np.nanmax
    for end in range(800, len(values), 8000):
        assert best(dots["values"][dots["numbers"] <= end]) == best(values[:end])


@pytest.mark.parametrize("count", [4, 40_000])
def test_an_evaluator_is_as_busy_as_its_batches_cover_the_time(count):
    fields = "batch", "state", "evaluator", "began", "ended"
    entries = np.zeros(count, list(zip(fields, ("i8", "i1", "i4", "f8", "f8"), strict=True)))
    entries["batch"], entries["evaluator"] = np.arange(count), np.arange(count) % 2
    entries["began"] = 1000 + np.arange(count) // 2 * 4
    entries["ended"] = entries["began"] + np.where(entries["evaluator"], 6, 1)
    timeline = thinning.timeline(entries, ["quick", "overlapping"])
    assert timeline["seconds"] == 2 * count + 2
    assert [lane["busy"] for lane in timeline["lanes"]] == pytest.approx([count / 2 / timeline["seconds"], 1])
    assert [len(lane["done"]) for lane in timeline["lanes"]] == [2 if count == 4 else 1] * 2


def test_a_variant_is_the_problem_that_has_those_constraints_from_the_start(client):
    qubo = {"type": "qubo", "sense": "max", "matrix": [[1, 2], [2, 3]], "variables": ["a", "b"]}
    rules = [{"terms": [["a", 1], ["b", 1]], "at_most": 1}, {"terms": [["a", 1]], "equals": 1, "name": "a"}]
    start = client.post("/v1/problems", json=qubo | {"constraints": rules[:1]}).json["id"]
    variant = client.post(f"/v1/problems/{start}/variants", json={"constraints": rules[1:]})
    assert (variant.status_code, variant.json["constraint_count"]) == (201, 2)
    assert client.post("/v1/problems", json=qubo | {"constraints": rules}).json["id"] == variant.json["id"]
    wrong = client.post(f"/v1/problems/{start}/variants", json={"constraints": [{"terms": [["c", 1]], "equals": 1}]})
    assert wrong.status_code == 422 and "'c'" in wrong.json["detail"]
