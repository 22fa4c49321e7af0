"""The API with real workers, in both ways to run."""

import csv
import gzip
import io
import json

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families
from pydantic import TypeAdapter

from benchmarks.data import TABLES
from service.schemas import evaluators, replies
from tests.support.docs import run_examples
from tests.support.objectives import Objective, rugged
from tests.support.problems import all_points, quadratic_values, random_matrix, shared_file
from tests.support.servers import cluster, embedded, eventually

ALGORITHMS = ["smc", "cross_entropy", "annealing", "local_search"]


@pytest.fixture(scope="module", params=[embedded, cluster])
def service(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("service")) as service:
        yield service


def published(service, name, index):
    """A stored OR-Library instance, and its published optimum."""
    with (TABLES / "optima.csv").open() as table:
        [row] = [row for row in csv.DictReader(table) if name in row["file"] and row["index"] == str(index)]
    data = shared_file(f"data/{row['file']}").read_bytes()
    problem = service.request("POST", f"/v1/problems?format=orlib&index={index}", body=data).json()
    return problem["id"], float(row["value"])


def checked(service, path, schema):
    """A reply that has all the fields of its schema, and no others."""
    text = service.request("GET", path).data
    parsed = TypeAdapter(schema).validate_json(text, strict=True)
    assert parsed.model_dump(mode="json", exclude_unset=True).keys() == json.loads(text).keys()
    return json.loads(text)


def metric(service, name):
    families = text_string_to_metric_families(service.request("GET", "/metrics").data.decode())
    return sum(sample.value for family in families for sample in family.samples if sample.name == name)


def test_auto_finds_the_published_optimum_of_each_bqp250_instance_in_a_second(service):
    for index in range(1, 11):
        problem_id, optimum = published(service, "orlib/bqp250", index)
        assert service.solve(problem_id, time_limit=1, target=optimum, seed=index)["best"]["value"] == optimum


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_comes_within_a_hundredth_of_a_published_optimum(service, algorithm):
    problem_id, optimum = published(service, "orlib/bqp250", 1)
    job = service.solve(problem_id, algorithm=algorithm, max_evaluations=400_000, target=0.99 * optimum, seed=0)
    assert 0.99 * optimum <= job["best"]["value"] <= optimum


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_algorithm_solves_a_callback_in_batches_inside_its_budget(service, algorithm):
    with Objective() as objective:
        job = service.solve(objective.problem(12), algorithm=algorithm, max_evaluations=1500, batch_size=100, seed=0)
    assert job["best"]["value"] == rugged(all_points(12)).max() == rugged([job["best"]["x"]])[0]
    assert job["evaluations"] == len(objective.points) == len(set(objective.points)) <= 1500
    assert 1 < max(len(call.json["x"]) for call in objective.calls) <= 100
    exported = checked(service, f"/v1/jobs/{job['id']}/evaluations", evaluators.EvaluationPage)["items"]
    assert [tuple(item["x"]) for item in exported] == objective.points
    assert checked(service, f"/v1/jobs/{job['id']}", replies.Job)["callback"]["batches"] == len(objective.calls)
    assert metric(service, "bitpeak_callback_latency_seconds_count") >= len(objective.calls)


def test_a_finished_job_shows_what_it_found_on_every_route(service):
    matrix, names = random_matrix(12, seed=5), [f"bit {11 - position}" for position in range(12)]
    problem = {"type": "qubo", "sense": "min", "matrix": matrix.tolist(), "offset": 10, "variables": names}
    evaluations_before = metric(service, "bitpeak_evaluations_total")
    path = f"/v1/jobs/{service.solve(problem, algorithm='smc', seed=1, top_k=3)['id']}"

    job = checked(service, path, replies.Job)
    best = job["best"]
    assert best == job["solutions"][0] and best["value"] == quadratic_values(matrix, all_points(12)).min() + 10
    assert list(best["assignment"].items()) == list(zip(names, best["x"], strict=True))
    assert [quadratic_values(matrix, s["x"])[0] + 10 for s in job["solutions"]] == [
        s["value"] for s in job["solutions"]
    ]
    assert checked(service, f"{path}?brief=true", replies.Job)["best"] == {"value": best["value"]}
    assert len(checked(service, f"{path}/solutions", replies.SolutionPage)["items"]) == 3
    history = checked(service, f"{path}/history", replies.HistoryPage)["items"]
    assert [item["value"] for item in history if item["kind"] == "improvement"][-1] == best["value"]
    assert len(checked(service, f"{path}/marginals", replies.Marginals)["marginals"]) == 12
    assert checked(service, f"{path}/checkpoints", replies.CheckpointPage)["items"][0]["value"] == best["value"]
    stored = checked(service, f"/v1/problems/{job['problem_id']}", replies.Problem)
    assert stored["best"] == best | {"job_id": job["id"]}
    assert metric(service, "bitpeak_evaluations_total") == evaluations_before + job["evaluations"]


def test_a_pulling_evaluator_pays_for_no_imported_point_and_a_stream_follows_it(service):
    problem_id = service.post("/v1/problems", {"type": "external", "sense": "max", "size": 4})["id"]
    known = "".join(f"{a},{b},{c},{d},{a + b + c + d}\n" for a, b, c, d in all_points(4)[:6])
    headers = {"Content-Encoding": "gzip"}
    service.request("POST", f"/v1/problems/{problem_id}/evaluations", None, headers, body=gzip.compress(known.encode()))
    path = f"/v1/jobs/{service.submit(problem_id, max_evaluations=100, batch_size=4)}"
    stream = service.request("GET", f"{path}/events", preload_content=False)
    asked = []
    while service.get(path)["status"] != "succeeded":
        if batch := service.post(f"{path}/ask", {"wait": 10}):
            asked += batch["x"]
            # The point 1111 fails, as a Python evaluator reports it.
            values = [np.nan if all(x) else sum(x) for x in batch["x"]]
            assert service.request("POST", f"{path}/tell", {"batch_id": batch["batch_id"], "values": []}).status == 422
            for _ in range(2):
                service.post(f"{path}/tell", {"batch_id": batch["batch_id"], "values": values})

    assert sorted(asked) == all_points(4)[6:].tolist()
    events = [event.split("\n") for event in stream.read().decode().split("\n\n") if event.startswith("event")]
    assert [name for name, _ in events] == ["event: progress"] * (len(events) - 1) + ["event: done"]
    assert json.loads(events[-1][1].removeprefix("data: ")) == service.get(path)
    assert service.get(path)["best"]["value"] == 3
    rows = list(csv.reader(io.StringIO(service.request("GET", f"{path}/evaluations?format=csv").data.decode())))
    assert rows[0] == ["x0", "x1", "x2", "x3", "value"] and ["1", "1", "1", "1", ""] in rows and len(rows) == 11


def test_the_examples_of_the_docs_run(service, tmp_path):
    output = run_examples("docs/reference/api.md", tmp_path, service.url)["__output__"]
    assert '"best":{"value":2.0,"x":[1,1],"assignment":{"a":1,"b":1}}' in output
    assert '"format":"maxcut"' in output
    assert output.endswith("salt,lime,value\n1,0,3.5\n1,1,\n0,1,2.0\n")


@pytest.mark.parametrize("service", [cluster], indirect=True)
def test_jobs_are_accepted_without_the_broker_and_refused_without_the_database(service):
    job = {"problem": {"type": "qubo", "sense": "max", "matrix": [[1]]}, "max_evaluations": 10}
    service.redis.kill()
    assert checked(service, "/readyz", replies.Readiness)["broker"] == "down"
    job_id = service.post("/v1/jobs", job)["id"]
    service.redis.start()

    service.postgres.stop()
    refused = [service.request("POST", "/v1/jobs", job), *(service.request("GET", p) for p in ("/v1/jobs", "/readyz"))]
    alive = service.request("GET", "/healthz")
    service.postgres.start()

    assert {(reply.status, reply.json()["status"], "Retry-After" in reply.headers) for reply in refused} == {
        (503, 503, True)
    }
    assert alive.status == 200
    eventually(lambda: service.request("GET", "/readyz").status == 200)
    assert service.wait(job_id)["best"]["value"] == 1
