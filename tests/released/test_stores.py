"""Databases that the release's service left when it was killed must open whole, and their jobs must go on."""

import json
import math
import sqlite3
from contextlib import closing, contextmanager

import psycopg
import pytest

from tests.released.problems import rugged, text_of
from tests.released.records import VERSIONS, archive, assert_holds
from tests.support.faults import metric
from tests.support.jobs import evaluate_until_it_ends, evaluations_of
from tests.support.objectives import Objective, Reply
from tests.support.servers import cluster, embedded, eventually, postgres

ACTIVE = ("queued", "running")


def values_of(points):
    return [None if math.isnan(value) else value for value in rugged(points).tolist()]


def tell(service, job_id, batch):
    service.post(f"/v1/jobs/{job_id}/tell", {"batch_id": batch["batch_id"], "values": values_of(batch["x"])})


def moving(url):
    """Statements on the release's tables: the objective has a new port, and all waits are over on any clock."""
    return f"""
        UPDATE problems SET url = '{url}' WHERE url IS NOT NULL;
        UPDATE jobs SET notify_url = '{url}/notice' WHERE notify_url IS NOT NULL;
        UPDATE jobs SET due_at = 1 WHERE due_at IS NOT NULL;
        UPDATE batches SET due_at = 1 WHERE due_at IS NOT NULL;
    """


@contextmanager
def on_sqlite(files, folder, url):
    (folder / "data").mkdir()
    (folder / "data/bitpeak.db").write_bytes(files["sqlite.db"])
    with closing(sqlite3.connect(folder / "data/bitpeak.db")) as database:
        database.executescript(moving(url))
    with embedded(folder) as service:
        yield service


@contextmanager
def on_postgres(files, folder, url):
    with postgres() as server:
        database_url = server.new_database()
        for statements in (files["postgres.sql"], moving(url)):
            with psycopg.connect(database_url) as connection:
                connection.execute(statements)
        with cluster(folder, database=server, database_url=database_url) as service:
            yield service


on_both = pytest.mark.parametrize(
    ("name", "restored"), [("sqlite", on_sqlite), ("postgres", on_postgres)], ids=["sqlite", "postgres"]
)


@on_both
def test_a_store_of_the_release_opens_whole_and_its_jobs_go_on(name, restored, tmp_path):
    with Objective(rugged, lambda call: Reply() if call.path.endswith("/notice") else None) as objective:
        text = archive("stores")[f"{name}.json"].decode()
        record = json.loads(text.replace(json.loads(text)["url"], objective.url))
        with restored(archive("stores"), tmp_path, objective.url) as service:
            check_keys(service, record)
            interrupted = [
                job for job in record["jobs"] if job["status"] == "running" and job["id"] not in record["paid"]
            ]
            for job in interrupted:
                service.job_once(job["id"], lambda now, job=job: now["evaluations"] > job["evaluations"])
                service.post(f"/v1/jobs/{job['id']}/pause")
            check_replies(service, record)
            for job in record["jobs"]:
                if job["id"] in record["paid"]:
                    check_remote_job(service, job, record, objective)
                else:
                    check_matrix_job(service, job)
            assert metric(service, "bitpeak_damaged_checkpoints_total") == 0


@on_both
@pytest.mark.parametrize("version", VERSIONS)
def test_a_store_of_a_later_version_opens_whole_and_its_jobs_go_on(version, name, restored, tmp_path):
    record = json.loads(archive(version)[f"{name}.json"])
    with restored(archive(version), tmp_path, "") as service:
        for path, reply in record["replies"].items():
            assert_holds(reply, service.get(path), path)
        for job in record["jobs"]:
            if job["type"] == "external":
                paid = [item["x"] for item in evaluations_of(service, job["id"])]
                service.post(f"/v1/jobs/{job['id']}/resume")
                points = paid + [x for batch in evaluate_until_it_ends(service, job["id"]) for x in batch["x"]]
                ended = check_end(service, job, [])
                assert len(set(map(tuple, points))) == len(points) == ended["evaluations"] == job["max_evaluations"]
            elif job["status"] == "paused":
                check_matrix_job(service, job)
        assert metric(service, "bitpeak_damaged_checkpoints_total") == 0


def check_keys(service, record):
    assert service.request("GET", "/v1/jobs").status == 401
    service.key = record["keys"]["revoked"]
    assert service.request("GET", "/v1/jobs").status == 401
    service.key = record["keys"]["other"]
    assert [job["id"] for job in service.get("/v1/jobs")["items"]] == [record["others_job"]]
    service.key = record["keys"]["main"]
    assert [job["id"] for job in service.get("/v1/jobs?limit=100")["items"]] == [job["id"] for job in record["jobs"]]


def check_replies(service, record):
    for path, reply in record["replies"].items():
        assert_holds(reply, service.get(path), path)
    for problem_id, problem in record["problems"].items():
        assert service.post("/v1/problems", problem)["id"] == problem_id
    repeated = service.request("POST", "/v1/jobs", record["repeatable"], {"Idempotency-Key": "once"})
    assert repeated.json()["id"] == next(job["id"] for job in record["jobs"] if job["name"] == "repeatable")


def check_matrix_job(service, job):
    if job["stop_reason"] == "optimal":
        return
    before, history = service.job(job["id"]), service.get(f"/v1/jobs/{job['id']}/history")["items"]
    limit = before["evaluations"] + min(before["evaluations"], 1_000_000)
    service.post(f"/v1/jobs/{job['id']}/resume", {"max_evaluations": limit, "time_limit": None})
    ended = check_end(service, job, history)
    assert ended["evaluations"] == limit or ended["stop_reason"] in ("converged", "optimal"), job["name"]


def check_remote_job(service, job, record, objective):
    job_id, shown, history = job["id"], [], []
    if job["status"] != "running":
        history = record["replies"][f"/v1/jobs/{job_id}/history"]["items"]
        service.post(f"/v1/jobs/{job_id}/resume")
    elif job["type"] == "external":  # An evaluator took this batch before the upgrade.
        tell(service, job_id, record["held"])
        shown += record["held"]["x"]

    def has_ended():
        if job["type"] == "external" and (batch := service.post(f"/v1/jobs/{job_id}/ask", {"wait": 0.1})):
            shown.extend(batch["x"])
            tell(service, job_id, batch)
        return service.job(job_id)["status"] not in ACTIVE

    eventually(has_ended, pause=0.002)
    ended = check_end(service, job, history)
    assert ended["evaluations"] == job["max_evaluations"] or ended["stop_reason"] == "converged", job["name"]
    for call in objective.calls:
        if call.json["job_id"] == job_id and "batch_id" in call.json:
            assert call.headers["x-team"] == "blue"
            assert "webhook-signature" in call.headers
            shown += call.json["x"]
    if job["name"] == "callback-interrupted":
        eventually(lambda: any(call.json.get("type") == "job.succeeded" for call in objective.calls))

    points = record["paid"][job_id] + [text_of(x) for x in shown]
    stored = service.get(f"/v1/problems/{job['problem_id']}/evaluations")["items"]
    assert shown, job["name"]
    assert sorted(text_of(item["x"]) for item in stored) == sorted(points), job["name"]
    assert len(service.get(f"/v1/jobs/{job_id}/evaluations")["items"]) == ended["evaluations"], job["name"]
    assert len(set(points)) == len(points) or job["name"] == "external-noisy", job["name"]


def check_end(service, job, history):
    ended, sign = service.wait(job["id"]), 1 if job["sense"] == "max" else -1
    assert ended["status"] == "succeeded", (job["name"], ended["error"])
    if job["best"] and job["name"] != "external-noisy":
        assert sign * ended["best"]["value"] >= sign * job["best"]["value"], job["name"]
    # A job that started afresh would have the same history but for its seconds.
    assert_holds(history, service.get(f"/v1/jobs/{job['id']}/history")["items"][: len(history)], job["name"])
    return ended
