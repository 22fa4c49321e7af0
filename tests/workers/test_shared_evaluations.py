import threading

import numpy as np
import pytest

from tests.support.jobs import library_outcome, outcome
from tests.support.objectives import Objective, rugged
from tests.support.servers import embedded, eventually

SMALL = {"algorithm": "annealing", "seed": 1, "max_evaluations": 60, "batch_size": 8}


def test_a_later_job_pays_for_no_point_again_and_starts_from_the_best(service, objective):
    first = service.solve(objective.problem(10), **SMALL)
    assert service.request("DELETE", f"/v1/jobs/{first['id']}").status == 204
    second = service.solve(first["problem_id"], **SMALL)
    assert second["evaluations"] == 60 and len(set(objective.points)) == len(objective.points) == 120
    assert second["best"]["value"] == rugged(objective.points).max()


def test_a_job_on_an_exhausted_problem_costs_nothing(service, objective):
    first = service.solve(objective.problem(3), **SMALL)
    second = service.solve(first["problem_id"], **SMALL)
    assert (second["evaluations"], second["stop_reason"], second["best"]["value"]) == (
        0,
        "optimal",
        first["best"]["value"],
    )
    assert len(objective.points) == 8


def test_imported_evaluations_are_not_paid_for(service, objective):
    problem_id = service.post("/v1/problems", objective.problem(2))["id"]
    items = [{"x": [0, 0], "value": 1000}, {"x": [1, 1], "value": None}]
    service.post(f"/v1/problems/{problem_id}/evaluations", {"items": items})
    job = service.solve(problem_id, **SMALL)
    assert sorted(objective.points) == [(0, 1), (1, 0)] and job["best"]["value"] == 1000


def test_what_another_job_paid_for_meanwhile_is_used_and_changes_no_result(service, objective):
    answer = threading.Event()
    objective.behaviour = lambda call: len(objective.calls) == 1 and answer.wait()
    problem_id = service.post("/v1/problems", objective.problem(7))["id"]
    slow = service.submit(problem_id, **SMALL)
    eventually(lambda: objective.calls)
    service.solve(problem_id, **SMALL | {"seed": 2})
    paid, calls = set(objective.points), len(objective.calls)
    answer.set()
    assert outcome(service.wait(slow)) == library_outcome(7, **SMALL)
    later = [tuple(row) for call in objective.calls[calls:] for row in call.json["x"]]
    assert paid.isdisjoint(later) and 0 < len(later) < 60 - len(objective.calls[0].json["x"])


def test_the_best_known_of_a_noisy_objective_is_a_mean_and_not_a_lucky_draw(service, objective):
    noise = np.random.default_rng(0)
    objective.function = lambda points: points.sum(axis=1) + noise.normal(0, 3, len(points))
    job = service.solve(objective.problem(6, cache=False), **SMALL | {"max_evaluations": 400, "batch_size": 20})
    draws = service.get(f"/v1/jobs/{job['id']}/evaluations")["items"]
    best = service.get(f"/v1/problems/{job['problem_id']}")["best"]
    assert len(draws) == 400
    assert np.isclose(best["value"], np.mean([draw["value"] for draw in draws if draw["x"] == best["x"]]))


@pytest.mark.parametrize("cache", [True, False])
def test_a_checkpoint_leaves_out_what_its_job_inherited_and_follows_a_correction_of_it(tmp_path, objective, cache):
    points = np.random.default_rng(0).integers(0, 2, (5000, 40))
    items = [{"x": x, "value": value} for x, value in zip(points.tolist(), rugged(points).tolist(), strict=True)]
    typo = {"x": items[0]["x"], "value": 1e9}
    with embedded(tmp_path) as service:
        path = f"/v1/problems/{service.post('/v1/problems', objective.problem(40, cache=cache))['id']}/evaluations"
        service.post(path, {"items": [typo, *items[1:]]})
        first = service.solve(path.split("/")[3], max_evaluations=24, seed=0)
        with Objective() as other:
            jobs = first, service.solve(other.problem(40, cache=cache), max_evaluations=24, seed=0)
        sizes = [service.get(f"/v1/jobs/{job['id']}/checkpoints")["items"][0]["bytes"] for job in jobs]
        assert sizes[0] - sizes[1] < 4 * len(points)  # A point and its value take 16 bytes.
        service.post(f"{path}?replace=true", {"items": items[:1]})
        service.post(f"/v1/jobs/{first['id']}/resume", {"max_evaluations": 48})
        second = service.wait(first["id"])
        assert "dropping checkpoint" not in service.log
    assert second["evaluations"] == len(objective.points) == 48
    assert second["best"]["value"] <= rugged([*points, *objective.points]).max() or (
        not cache and second["best"]["value"] < 1e9
    )
    assert not cache or not set(objective.points) & set(map(tuple, points.tolist()))
