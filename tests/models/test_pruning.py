import os
import sqlite3
from contextlib import closing
from datetime import timedelta

import numpy as np
import pytest
from click.testing import CliRunner
from sqlalchemy import select, update

import bitpeak
import migrations
from bitpeak._run.settings import Settings
from models import checkpoints, jobs, pruning, results, space
from models.columns import utc_now
from models.database import Database
from models.tables import STATUSES, Job, KnownSolution, ProblemContent, StoredBatch, StoredProblem
from service.commands.prune import prune
from tests.support.jobs import qubo
from tests.support.servers import embedded, eventually

MONTH = timedelta(days=30)
LONG_AGO = utc_now() - 2 * MONTH


def add_job(database, status="succeeded", ended=LONG_AGO, evaluations=0, checkpoint=b"state"):
    """On an old problem of its own, with a best-known solution and two checkpoints."""
    with database.write() as session:
        shape = {"owner": "", "type": "external", "sense": "max", "size": 1, "content": ProblemContent()}
        session.add(problem := StoredProblem(created_at=LONG_AGO, evaluations=evaluations, **shape))
        session.flush()
        job_id = jobs.create_job(session, problem, Settings.checked(bitpeak.Qubo([[1]], "max")), jobs.Submission())
        for _ in range(2):
            columns = {"evaluations": 0, "seconds": 0.0, "size": len(checkpoint), "data": checkpoint}
            checkpoints.add_checkpoint(session, job_id, columns, is_first=False)
        results.record_solutions(session, problem, job_id, np.ones((1, 1), np.uint8), np.ones(1))
        for position in [None, *range(evaluations)]:
            session.add(StoredBatch(problem_id=problem.id, job_id=job_id, count=1, position=position, points=b"\1"))
        session.execute(update(KnownSolution).values(found_at=LONG_AGO))
        session.execute(update(Job).where(Job.id == job_id).values(status=status, finished_at=ended))
    return job_id


def stored(database, column):
    with database.connect() as connection:
        return connection.scalars(select(column)).all()


def test_only_jobs_that_ended_long_ago_go_and_what_they_found_stays(database):
    ended = ("succeeded", "failed", "cancelled")
    old = {status: add_job(database, status, LONG_AGO if status in ended else None, 1) for status in STATUSES}
    recent = add_job(database, ended=utc_now() - MONTH / 2, evaluations=1)
    for dry_run in (True, False):
        assert len(stored(database, Job.id)) == 7
        assert pruning.prune(database, MONTH, dry_run=dry_run) == pruning.Pruned(3, 1, 0)
    assert set(stored(database, Job.id)) == {recent, old["queued"], old["running"], old["paused"]}
    assert len(stored(database, KnownSolution.id)) == stored(database, StoredBatch.position).count(0) == 7
    assert stored(database, StoredBatch.position).count(None) == 4


def test_solutions_and_evaluations_go_only_when_named_and_unused(database):
    add_job(database), add_job(database, evaluations=2), add_job(database, "paused", None)
    for named in ({"solutions": True}, {"solutions": True, "evaluations": True}):
        for dry_run in (True, False):
            assert pruning.prune(database, MONTH, dry_run=dry_run, **named).problems == 1
        assert (2 in stored(database, StoredProblem.evaluations)) == ("evaluations" not in named)
    assert stored(database, Job.status) == ["paused"]


def check_that_the_command_frees_space(database, url):
    for status in ("succeeded", "succeeded", "succeeded", "paused"):  # The last one stands in the way of a truncation.
        add_job(database, status, LONG_AGO if status != "paused" else None, checkpoint=os.urandom(10**6))
    with database.connect() as connection:
        connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)" if database.is_sqlite else "SELECT 1").all()
    before = space.size_on_disk(database)
    result = CliRunner().invoke(prune, ["--older-than", "30d"], env={"BITPEAK_DATABASE_URL": url})
    assert "Deleted 3 jobs, 0 spare checkpoints and 0 problems" in result.output, result.exception
    assert space.size_on_disk(database) < before - 5.5e6


def test_the_space_goes_back_to_the_disk(database, empty_url):
    check_that_the_command_frees_space(database, empty_url)


def test_the_space_of_a_file_from_the_first_release_goes_back_too(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as connection:
        connection.execute("PRAGMA journal_mode=WAL")
    with closing(Database(url := f"sqlite:///{tmp_path}/old.db")) as database:
        migrations.upgrade(database)
        check_that_the_command_frees_space(database, url)


@pytest.mark.parametrize("arguments", [["--older-than", "30"], ["--older-than", "1d", "--evaluations"]])
def test_an_unclear_order_is_refused(tmp_path, arguments):
    result = CliRunner().invoke(prune, arguments, env={"BITPEAK_DATA_DIR": str(tmp_path)})
    assert isinstance(result.exception, bitpeak.InputError) and not list(tmp_path.iterdir())


def test_the_setting_prunes_by_itself(tmp_path):
    with embedded(tmp_path, prune_older_than="0.1s") as service:
        job = service.post("/v1/jobs", {"problem": qubo([[3]]), "max_evaluations": 10})
        eventually(lambda: service.request("GET", f"/v1/jobs/{job['id']}").status == 404)
        assert service.get(f"/v1/problems/{job['problem_id']}")["best"]["value"] == 3
