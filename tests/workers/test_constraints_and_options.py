"""Constraints, options and integers, from a request through a worker to the store."""

import csv
import io

import numpy as np
import pytest

import bitpeak
from tests.support.jobs import evaluations_of, library_outcome, outcome, post_table, qubo
from tests.support.objectives import Reply, rugged
from tests.support.problems import all_points, random_matrix

OPTIONS = {"lto": [False, True], "level": ["O1", "O2", "O3"], "unroll": {"from": 1, "to": 6}}
THREE = {"terms": [[bit, 1] for bit in range(10)], "equals": 3, "name": "three"}
LP = (
    b"Maximize\n obj: 3 x + 2 y\nSubject To\n cap: x + y <= 7\nBounds\n 0 <= x <= 5\n 1 <= y <= 6\nGeneral\n x y\nEnd\n"
)


def upload(service, data, query):
    return service.request("POST", f"/v1/problems?{query}", body=data).json()


def test_a_matrix_with_constraints_is_another_problem_and_shows_their_slack(service):
    matrix, loose = random_matrix(10), {"terms": [[0, 1], [1, 1]], "at_most": 5}
    job = service.solve(qubo(matrix, constraints=[THREE, loose]), max_evaluations=5000)
    points = all_points(10)[all_points(10).sum(axis=1) == 3]
    assert job["best"]["value"] == bitpeak.Qubo(matrix, "max").evaluate(points).max()
    path = f"/v1/problems/{job['problem_id']}"
    assert {sum(solution["x"]) for solution in service.get(f"{path}/solutions")["items"]} == {3}
    assert service.post("/v1/problems", qubo(matrix, constraints=[THREE, loose]))["id"] == job["problem_id"]
    assert service.post("/v1/problems", qubo(matrix))["id"] != job["problem_id"]
    assert service.get(f"{path}/constraints")["items"][1] == loose | {"position": 1, "name": None, "at_least": None}
    slacks = service.get(f"/v1/jobs/{job['id']}/constraints")
    assert (slacks["at"], [item["slack"] for item in slacks["items"]]) == ("best", [0, 5 - sum(job["best"]["x"][:2])])


@pytest.mark.parametrize(
    "problem",
    [
        {"type": "ising", "h": [1, 1]},
        {"type": "polynomial", "size": 2, "terms": [[[0, 1], 1]]},
        {"type": "external", "size": 2},
    ],
    ids=lambda problem: problem["type"],
)
def test_a_job_without_a_feasible_point_shows_the_closest_and_can_be_resumed(service, problem):
    rows = [{"terms": [[0, 1], [1, 1]], "at_least": 3, "name": "too many"}]
    job = service.solve(problem | {"sense": "min", "constraints": rows}, max_evaluations=100)
    short = 3 - sum(job["closest"]["x"])
    assert (job["status"], job["best"], job["proved"], job["violations"]) == ("failed", None, True, {"too many": short})
    assert service.get(f"/v1/jobs/{job['id']}/constraints")["items"][0]["slack"] == -short
    service.post(f"/v1/jobs/{job['id']}/resume", {"max_evaluations": 200})
    again = service.wait(job["id"])
    assert (again["max_evaluations"], again["violations"]) == (200, job["violations"])


def test_a_callback_sees_feasible_points_only_and_so_does_the_store(service, objective):
    options = {"seed": 1, "max_evaluations": 30, "batch_size": 4}
    job = service.solve(objective.problem(10, constraints=[THREE]), **options)
    assert outcome(job) == library_outcome(bitpeak.BlackBox(rugged, 10, "max", constraints=[THREE]), **options)
    assert {sum(point) for point in objective.points} == {3}
    path = f"/v1/problems/{job['problem_id']}"
    assert service.post(f"{path}/evaluations", {"items": [{"x": [1] * 10, "value": 9000}]})["infeasible"] == 1
    assert service.get(path)["best"]["value"] == job["best"]["value"]


def test_options_go_out_and_come_back_as_they_were_given(service, objective):
    def score(named):
        return named["lto"] + int(named["level"][1]) - abs(named["unroll"] - 4)

    objective.behaviour = lambda call: Reply(body={"values": list(map(score, call.json["assignments"]))})
    rule = {"terms": [[["level", "O3"], 1], ["lto", 1]], "at_most": 1}
    problem = {"type": "callback", "sense": "max", "url": objective.url, "options": OPTIONS, "constraints": [rule]}
    start = {"lto": True, "level": "O1", "unroll": 6}
    job = service.solve(problem, max_evaluations=100, initial=start)
    assert (job["evaluations"], job["stop_reason"], job["best"]["value"]) == (30, "optimal", 3)
    stored = evaluations_of(service, job["id"])
    assert stored[0]["assignment"] == start and all(item["value"] == score(item["assignment"]) for item in stored)
    shown = service.get(f"/v1/problems/{job['problem_id']}")
    assert (shown["options"], score(shown["best"]["assignment"]), shown["constraint_count"]) == (OPTIONS, 3, 1)

    text = service.request("GET", f"/v1/jobs/{job['id']}/evaluations?format=csv&details=true").data.decode()
    header, first, *_ = csv.reader(io.StringIO(text))
    assert header == [*OPTIONS, "value", "began", "ended", "evaluator", "error"]
    assert (first[1:4], first[6]) == (["O1", "6", "0.0"], "127.0.0.1")
    path = f"/v1/problems/{service.post('/v1/problems', problem)['id']}/evaluations"
    assert post_table(service, path, text)["imported"] == service.post(path, {"items": stored})["skipped"] == 30


def test_a_file_s_integers_and_a_graph_s_question_are_kept(service):
    problem = upload(service, LP, "format=lp")
    assert problem["options"] == {"x": {"from": 0, "to": 5}, "y": {"from": 1, "to": 6}}
    job = service.solve(problem["id"], max_evaluations=1000, initial={"x": 1, "y": 1})
    assert (job["best"]["value"], job["best"]["assignment"]) == (19, {"x": 5, "y": 2})
    path = upload(service, b"p edge 3 2\ne 1 2\ne 2 3\n", "format=dimacs&problem=independent_set")
    assert np.array_equal(service.solve(path["id"], max_evaluations=100)["best"]["x"], [1, 0, 1])
