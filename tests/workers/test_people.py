"""Jobs whose values come from a laboratory: by the plate, in parts, and with typing errors."""

import csv
import io

import pytest

from tests.support.jobs import ask, evaluate_until_it_ends, evaluations_of, post_table, tell
from tests.support.objectives import rugged
from tests.support.servers import eventually, sql

OPTIONS = {"buffer": ["tris", "hepes", "=mops"], "stirred": [True, 1, "1", None], "hours": {"from": 1, "to": 48}}
LAB = {"type": "external", "sense": "max", "options": OPTIONS}
BITS = {"type": "external", "sense": "max", "size": 16}


def plate(service, job_id, values):
    """The points that are out, with these in their column of values."""
    rows = list(
        csv.DictReader(io.StringIO(service.request("GET", f"/v1/jobs/{job_id}/batches?format=csv").data.decode()))
    )
    writer = csv.DictWriter(text := io.StringIO(), rows[0])
    writer.writeheader()
    writer.writerows(row | {"value": value} for row, value in zip(rows, values, strict=True))
    return text.getvalue()


def test_a_plate_is_taken_at_once_told_in_parts_and_waits_without_a_worker(service):
    job_id = service.submit(LAB, max_evaluations=20, seed=1)
    path, first = f"/v1/jobs/{job_id}/tell", ask(service, job_id, wait=0, count=8)
    assert (len(first["assignments"]), first["timeout"]) == (8, None)
    part, whole = (
        plate(service, job_id, [1, 2, 3, "nan", "", "", "", ""]),
        plate(service, job_id, [1, 2, 7, "nan", 4, 5, 6, 0]),
    )
    told = post_table(service, f"{path}?evaluator=bench+2", part)
    assert (told["stored"], told["blank"], told["remaining"]) == (4, 4, 4)
    eventually(lambda: sql(service, "SELECT worker, due_at FROM jobs WHERE id = :id", id=job_id) == [(None, None)])
    second = ask(service, job_id, wait=0, count=8)
    told = post_table(service, path, whole)
    assert (told["stored"], told["skipped"], told["conflicts"], told["remaining"]) == (4, 3, 1, 8)
    assert post_table(service, f"{path}?replace=true", whole)["corrected"] == 1
    last = ask(service, job_id, wait=0, count=8)
    assert (len(second["x"]), len(last["x"]), ask(service, job_id, wait=0, count=8)) == (8, 4, None)
    assert len({tuple(x) for batch in (first, second, last) for x in batch["x"]}) == 20
    for batch in (last, second):
        tell(service, job_id, batch, values=[0] * len(batch["x"]))
    job = service.wait(job_id)
    assert (job["status"], job["evaluations"], job["best"]["value"]) == ("succeeded", 20, 7)
    assert job["best"]["assignment"] == first["assignments"][2]
    assert evaluations_of(service, job_id)[0]["evaluator"] == "bench 2"


@pytest.mark.parametrize(("algorithm", "batch_size"), [("auto", 32), ("smc", None), ("local_search", 3)])
def test_a_count_is_met_whatever_the_algorithm_and_the_batch_size(service, algorithm, batch_size):
    job_id = service.submit(BITS, algorithm=algorithm, batch_size=batch_size, max_evaluations=200)
    plates = [ask(service, job_id, wait=0, count=count)["x"] for count in (8, 40, 1)]
    assert [len(points) for points in plates] == [8, 40, 1]
    assert len({tuple(x) for points in plates for x in points}) == 49


def test_replicates_of_a_noisy_point_stay_apart(service):
    job_id = service.submit(BITS | {"size": 1, "cache": False}, max_evaluations=6)
    ask(service, job_id, count=6)
    part = plate(service, job_id, [1, 1, 1, "", "", ""])
    assert [post_table(service, f"/v1/jobs/{job_id}/tell", part)["stored"] for _ in range(2)] == [3, 0]


def test_a_point_that_was_never_asked_for_is_taken(service):
    job_id = service.submit(LAB, max_evaluations=20, initial={"buffer": "tris", "stirred": None, "hours": 1})
    assignment = {"buffer": "hepes", "stirred": "1", "hours": 47}
    service.post(f"/v1/jobs/{job_id}/tell", {"items": [{"assignment": assignment, "value": 9000}]})
    evaluate_until_it_ends(service, job_id)
    job = service.job(job_id)
    assert (job["best"]["assignment"], job["evaluations"], len(evaluations_of(service, job_id))) == (assignment, 20, 20)


def test_an_import_settles_the_points_that_are_out(service):
    job_id = service.submit(BITS, max_evaluations=4, batch_size=4)
    batch, problem_id = ask(service, job_id), service.job(job_id)["problem_id"]
    path = f"/v1/problems/{problem_id}/evaluations"
    imported = post_table(service, path, plate(service, job_id, [1, 2, "", ""]))
    assert (imported["imported"], imported["settled"], imported["skipped"]) == (2, 2, 2)
    assert service.post(path, {"items": [{"x": x, "value": 3} for x in batch["x"]]})["settled"] == 2
    assert service.wait(job_id)["evaluations"] == service.get(f"/v1/problems/{problem_id}")["evaluations"] == 4


@pytest.mark.parametrize("when", ["running", "paused", "ended"])
def test_a_typo_is_corrected_everywhere(service, when):
    job_id = service.submit(BITS, max_evaluations=12, batch_size=4, top_k=1)
    batch, problem_id = ask(service, job_id), service.job(job_id)["problem_id"]
    values = rugged(batch["x"]).tolist()
    tell(service, job_id, batch, values=[9000, *values[1:]])
    service.job_once(job_id, lambda job: job["best"])
    if when == "paused":
        service.post(f"/v1/jobs/{job_id}/pause")
    elif when == "ended":
        evaluate_until_it_ends(service, job_id)
    path, items = f"/v1/problems/{problem_id}/evaluations", {"items": [{"x": batch["x"][0], "value": values[0]}]}
    assert service.post(path, items)["skipped"] == service.post(f"{path}?replace=true", items)["corrected"] == 1

    def check():
        stored = evaluations_of(service, job_id)
        truth = rugged([item["x"] for item in stored])
        assert [item["value"] for item in stored] == truth.tolist()
        service.job_once(job_id, lambda job: (job["best"] or {}).get("value") == truth.max())
        known = service.get(f"/v1/problems/{problem_id}/solutions")["items"]
        assert [solution["value"] for solution in known] == sorted(truth, reverse=True)
        assert max(entry["value"] for entry in service.get(f"/v1/jobs/{job_id}/history")["items"]) == truth.max()
        assert service.get(f"/v1/problems/{problem_id}")["evaluations"] == len(stored)

    check()
    service.post(f"/v1/jobs/{job_id}/resume")
    evaluate_until_it_ends(service, job_id)
    check()
    later = service.submit(problem_id, max_evaluations=1)
    evaluate_until_it_ends(service, later)
    assert service.job(later)["best"]["value"] < 9000
