import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from sqlalchemy import func, insert, select, text

import bitpeak
import migrations
from bitpeak._base.errors import InputError
from bitpeak._run.settings import Settings
from models import evaluations, jobs, leases, results
from models.database import UNAVAILABLE, Database, announce
from models.evaluations import Answer
from models.leases import Eligibility, LeaseLostError
from models.tables import Base, Counter, Job, ProblemContent, StoredProblem
from tests.support.problems import all_points
from tests.support.servers import eventually
from workers.lease import Lease
from workers.settings import ServerSettings


def add_problem(database, kind="qubo", sense="max", owner=""):
    with database.write() as session:
        session.add(problem := StoredProblem(owner=owner, type=kind, sense=sense, size=8, content=ProblemContent()))
    return problem


def add_job(database, problem=None, **options):
    problem = problem or add_problem(database)
    settings = Settings.checked(bitpeak.Qubo(np.eye(8), "max"), **options)
    with database.write() as session:
        return jobs.create_job(session, session.get(StoredProblem, problem.id), settings, jobs.Submission())


def claim(database, worker, seconds=60.0):
    with database.write() as session:
        return leases.claim(session, worker, seconds, Eligibility())


def test_each_job_goes_to_exactly_one_of_many_workers(database, empty_url):
    job_ids = [add_job(database) for _ in range(20)]

    def claim_all(worker):
        with closing(Database(empty_url)) as own:
            return [job.id for job in iter(lambda: claim(own, worker), None)]

    with ThreadPoolExecutor(4) as workers:
        claimed = [job_id for some in workers.map(claim_all, "abcd") for job_id in some]
    assert sorted(claimed) == job_ids


def test_a_lease_that_ran_out_is_taken_over_and_its_writes_are_refused(database):
    add_job(database)
    old = claim(database, "old", seconds=0.0)
    new = claim(database, "new")
    assert (new.id, new.attempts, claim(database, "third")) == (old.id, 1, None)
    with pytest.raises(LeaseLostError), database.write() as session:
        leases.fence(session, old, 60.0, {"evaluations": 5})
    with database.write() as session:
        leases.renew(session, "old", [old.id], 0.0)
    assert claim(database, "third") is None


def test_a_worker_that_stood_still_for_a_lease_learns_of_its_loss_before_it_calls_out(database):
    add_job(database)
    backend = SimpleNamespace(database=database, settings=ServerSettings(lease_seconds=1e-9))
    lease = Lease(backend, claim(database, "old", seconds=0.0), threading.Event())
    lease.confirm()
    claim(database, "new")
    with pytest.raises(LeaseLostError):
        lease.confirm()


def test_a_short_job_goes_before_a_long_one_that_came_earlier(database):
    long, short = add_job(database, time_limit=3600), add_job(database, time_limit=1)
    assert [claim(database, "worker").id for _ in range(2)] == [short, long]


def test_keys_go_in_the_order_of_their_turns_and_one_over_its_share_gets_no_remote_job(database):
    def next_job(**wishes):
        with database.write() as session:
            return getattr(leases.claim(session, "worker", 60.0, Eligibility(**wishes)), "id", None)

    kinds = [("", "external"), ("a", "qubo"), ("a", "qubo"), ("ab", "qubo")]
    remote, first, second, other = (
        add_job(database, add_problem(database, kind, owner=owner)) for owner, kind in kinds
    )
    assert [next_job(owners=["", "a"]), next_job(owners=["a", ""])] == [other, first]
    assert [next_job(owners=["", "a"], no_remote_for=["", "a"]) for _ in range(2)] == [second, None]
    assert [next_job(held=[first, remote]), next_job(held=[first], no_remote_for=["a"])] == [None, remote]


def test_a_claim_reads_no_backlog_whatever_the_statistics_say(database):
    def cost():
        """In rows on PostgreSQL, and in steps of its machine on SQLite."""
        rows, steps = text("SELECT sum(pg_stat_get_xact_tuples_returned(oid)) FROM pg_class WHERE relname ~ 'jobs'"), []
        with database.write() as session:
            if database.is_sqlite:
                session.connection().connection.set_progress_handler(lambda: steps.append(1), 10)
            before = 0 if database.is_sqlite else session.scalar(rows)
            wishes = Eligibility(owners=["other", "busy"], no_remote_for=["busy"])
            assert leases.waiting(session, wishes) and leases.claim(session, "worker", 60.0, wishes).owner == "busy"
            return len(steps) if database.is_sqlite else session.scalar(rows) - before

    def analyse():
        with database.write() as session:
            session.execute(text("ANALYZE"))

    problem = add_problem(database, owner="busy")
    ids = [add_job(database, problem) for _ in range(15)]
    analyse()
    least = min(cost() for _ in range(12))  # By then the driver has prepared the statements, and plans are kept.
    with database.write() as session:
        row = session.execute(select(Job.__table__).where(Job.id == ids[-1])).mappings().one()
        kinds = [{"is_remote": True, "due_at": 1.0}, {}, {"due_at": None}]
        session.execute(insert(Job.__table__), [{**row, **kinds[n % 3], "id": str(n)} for n in range(1500)])
    assert cost() < least + 100
    analyse()
    assert cost() < least + 100


def test_resuming_takes_totals_and_refuses_what_is_already_spent(database):
    job_id = add_job(database, max_evaluations=100)
    with pytest.raises(jobs.ConflictError, match="pause it"), database.write() as session:
        jobs.resume_job(session, job_id, {"max_evaluations": 200})
    with database.write() as session:
        jobs.settle(session, jobs.locked_job(session, job_id), "succeeded", evaluations=100)
    for limit, complaint in [(50, "limits are totals"), (None, "without a budget")]:
        with pytest.raises(InputError, match=complaint), database.write() as session:
            jobs.resume_job(session, job_id, {"max_evaluations": limit})
    with database.write() as session:
        jobs.resume_job(session, job_id, {"max_evaluations": 2**62})
    assert claim(database, "worker").max_evaluations == 2**62


@pytest.mark.parametrize("sense", ["min", "max"])
def test_the_best_known_are_the_best_distinct_points_with_their_first_finder(database, sense):
    problem, points = add_problem(database, sense=sense), all_points(8)
    values = np.random.default_rng(0).permutation(256).astype(float)
    for job_id, part in [("first", slice(0, 160)), ("second", slice(96, 256))]:
        with database.write() as session:
            results.record_solutions(session, problem, job_id, points[part], values[part])
    with database.read() as session:
        known = results.known_solutions(session, problem.id, limit=1000)
    rows = np.argsort(values if sense == "min" else -values)[:100]
    assert [(row.value, row.job_id) for row in known] == [(values[k], "first" if k < 160 else "second") for k in rows]
    assert np.array_equal([results.points_from_bytes(row.point, 8)[0] for row in known], points[rows])


def test_evaluations_stored_at_once_get_positions_without_gaps(database, empty_url):
    problem = add_problem(database, "external")

    def store(_):
        with closing(Database(empty_url)) as own:
            for _ in range(5):
                with own.write() as session:
                    evaluations.append(
                        session, problem, None, Answer(all_points(8)[:3], np.array([0.1, np.nan, 1e300]))
                    )

    with ThreadPoolExecutor(4) as writers:
        list(writers.map(store, range(4)))
    with database.read() as session:
        stored = evaluations.evaluated(session, problem)
    assert [row.position for row in stored] == list(range(0, 60, 3))
    assert np.array_equal(stored[-1].values, [0.1, np.nan, 1e300], equal_nan=True)


def test_deleting_a_problem_leaves_nothing_behind(database):
    problem = add_problem(database, "external")
    add_job(database, problem)
    with database.write() as session:
        evaluations.append(session, problem, None, Answer(all_points(8)[:1], np.ones(1)))
        session.delete(session.get(StoredProblem, problem.id))
    with database.read() as session:
        tables = set(Base.metadata.sorted_tables) - {Counter.__table__}
        assert {session.scalar(select(func.count()).select_from(table)) for table in tables} == {0}


def test_a_watcher_is_woken_by_a_commit(database):
    with database.signals.watch("job") as watch:
        with database.write() as session:
            announce(session, "job")
        assert watch.wait(0)


def test_postgresql_wakes_a_watcher_in_another_process(postgres_url):
    url = postgres_url
    with closing(Database(url)) as here, closing(Database(url)) as there, here.signals.watch("job") as watch:
        eventually(lambda: watch.wait(1))  # The listener has connected.
        with there.write() as session:
            announce(session, "job")
        eventually(lambda: watch.wait(1), seconds=20)


def test_postgresql_frees_a_job_that_a_frozen_process_has_locked(postgres_url):
    url = postgres_url
    with closing(Database(url)) as database, closing(Database(url, stall_seconds=0.3)) as frozen:
        migrations.upgrade(database)
        job_id = add_job(database)
        with pytest.raises(UNAVAILABLE), frozen.write() as session:
            jobs.locked_job(session, job_id)
            assert eventually(lambda: claim(database, "other")).id == job_id
