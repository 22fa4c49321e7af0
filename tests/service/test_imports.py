import pytest

from tests.service.examples import EXTERNAL, QUBO, all_items, refusal, store
from tests.support.problems import all_points

ITEMS = [{"x": x, "value": None if sum(x) == 1 else sum(x) / 3} for x in all_points(3).tolist()]


def new_path(client, **fields):
    return f"/v1/problems/{store(client, EXTERNAL | fields)}/evaluations"


@pytest.mark.parametrize("accept", ["application/json", "text/csv"])
def test_an_export_imports_into_another_problem_unchanged(client, accept):
    first, second = (new_path(client, variables=["=a", "b,c", ["d", 1]]) for _ in range(2))
    client.post(first, json={"items": ITEMS})
    export = client.get(first, headers={"Accept": accept})
    assert export.mimetype == accept
    assert client.post(second, data=export.data, content_type=accept).json == {"imported": 8, "skipped": 0}
    assert client.get(second).json == {"items": ITEMS, "next": None}


@pytest.mark.parametrize("limit", [1, 3, 4, 8, 9])
def test_pages_of_evaluations_cross_batches(client, limit):
    path = new_path(client)
    for part in (ITEMS[:4], ITEMS[4:5], ITEMS[5:]):
        client.post(path, json={"items": part})
    assert len(client.get(f"{path}?limit={limit}").json["items"]) == min(limit, 8)
    assert all_items(client, path, limit=limit) == ITEMS


def test_known_points_are_skipped_unless_the_objective_is_noisy(client):
    cached, noisy = new_path(client), new_path(client, cache=False)
    for path, skipped in ((cached, 4), (noisy, 0)):
        client.post(path, json={"items": ITEMS[:2]})
        assert client.post(path, json={"items": ITEMS + ITEMS[-2:]}).json == {
            "imported": 10 - skipped,
            "skipped": skipped,
        }


def test_imported_points_are_among_the_best_known(client):
    path = new_path(client, variables=["b", "10", ["t", 2]])
    client.post(path, json={"items": [{"x": [1, 0, 1], "value": 7}, {"x": [1, 1, 1], "value": float("nan")}]})
    problem = path.removesuffix("/evaluations")
    best = {"value": 7, "x": [1, 0, 1], "assignment": {"b": 1, "10": 0, '["t",2]': 1}, "job_id": None}
    assert client.get(problem).json["best"] == best
    assert list(client.get(problem).json["best"]["assignment"]) == ["b", "10", '["t",2]']
    assert client.get(f"{problem}?brief=true").json["best"] == {"value": 7}
    assert client.get(f"{problem}/solutions").json["items"] == [best]
    assert client.get(f"{problem}/solutions?packed=true").json["items"] == [
        {"value": 7, "bits": "oA==", "job_id": None}
    ]


@pytest.mark.parametrize(
    ("item", "words"),
    [
        ({"x": [1, 0], "value": 1}, "items[8].x"),
        ({"x": [1, 0, 2], "value": 1}, "items[8].x"),
        ({"x": [1, 0, 1], "value": "1"}, "items[8].value"),
        ({"x": [1, 0, 1]}, "items[8] is"),
    ],
)
def test_an_import_with_one_bad_item_stores_nothing(client, item, words):
    path = new_path(client)
    assert words in refusal(client.post(path, json={"items": [*ITEMS, item]}), 422)
    assert client.get(path).json["items"] == []


def test_a_matrix_takes_no_import(client):
    assert "initial" in refusal(client.post(f"/v1/problems/{store(client, QUBO)}/evaluations", json={"items": []}), 409)
