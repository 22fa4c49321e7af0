"""How islands settle their job."""

from itertools import permutations

import numpy as np
import pytest

import bitpeak
from bitpeak._run.settings import Settings
from models import islands, jobs, leases, listing, problems, results
from models.leases import Eligibility

PROBLEM = bitpeak.Qubo(np.eye(4), "max")


@pytest.fixture
def session(database):
    with database.write() as opened:
        yield opened


def claimed(session, **options):
    """A job of three islands, and those."""
    problems.add_problem(session, row := problems.new_row("", PROBLEM))
    job_id = jobs.create_job(session, row, Settings.checked(PROBLEM, **options), jobs.Submission(), workers=3)
    return job_id, [leases.claim(session, "worker", 60.0, Eligibility()) for _ in range(3)]


def fail(session, island, distance, **columns):
    """Without a distance, it broke down."""
    if distance is not None:
        error = bitpeak.InfeasibleError("", bitpeak.Solution(0.0, np.zeros(4, np.uint8)), {"row": distance})
        results.set_details(session, island.id, {"infeasibility": results.infeasibility_as_bytes(error, distance)})
    jobs.settle(session, island, "failed", error=f"off by {distance}", **columns)


def shown(session, job_id):
    return listing.find_job(session, "", job_id, brief=False)


def test_a_failed_job_reports_the_nearest_island_with_its_own_error(session):
    for distances in permutations([None, 5.0, 2.0]):
        job_id, held = claimed(session)
        for island, distance in zip(held, distances, strict=True):
            fail(session, island, distance)
        job = shown(session, job_id)
        assert (job.status, job.error) == ("failed", "off by 2.0")
        assert results.infeasibility_from_bytes(job.infeasibility).violations == {"row": 2.0}


def test_a_job_is_not_called_infeasible_if_an_island_broke_down_with_a_point(session):
    job_id, (first, second, third) = claimed(session)
    fail(session, first, 1.0), fail(session, second, None, best_value=3.0), fail(session, third, 1.0)
    assert (shown(session, job_id).error, shown(session, job_id).infeasibility) == ("off by None", None)


def test_a_pause_does_not_undo_a_cancel_that_is_under_way(session):
    job_id, _ = claimed(session)
    assert not jobs.stop_job(session, job_id, "cancelled", force=False)
    assert jobs.stop_job(session, job_id, "paused", force=True)
    assert shown(session, job_id).status == "cancelled"


def test_the_island_that_reached_the_old_target_judges_the_new_one(session):
    job_id, held = claimed(session, max_evaluations=30, target=1)
    winner = max(held, key=lambda island: island.id)
    jobs.settle(session, winner, "succeeded", stop_reason="target", evaluations=10)
    jobs.resume_job(session, job_id, {"target": 2, "max_evaluations": 11})
    assert [row.status for row in islands.islands_of(session, job_id)] == ["cancelled", "cancelled", "queued"]
