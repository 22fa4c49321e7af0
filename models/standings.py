"""Keeping what users see true to the stored evaluations, also while no worker holds the job."""

from collections.abc import Iterable

from sqlalchemy import bindparam, delete, or_, select
from sqlalchemy.orm import Session

from models import counters, evaluations, jobs, results
from models.columns import utc_now
from models.evaluations import Answer
from models.job_rows import THE_JOB, set_job
from models.prepared import Prepared
from models.results import keys_of
from models.tables import Checkpoint, Job, KnownSolution, StoredBatch, StoredProblem

_SAVED = Prepared(
    select(Checkpoint.position, Checkpoint.evaluations)
    .where(Checkpoint.job_id == bindparam("job"))
    .order_by(Checkpoint.id.desc())
    .limit(1)
)
_SPENT = Prepared(select(Job.evaluations, Job.seconds).where(THE_JOB))


def note_values(session: Session, job: Job) -> None:
    """Values were stored for this job, which is locked."""
    if job.worker is None:
        catch_up(session, job)
    jobs.wake(session, job)


def catch_up(session: Session, job: Job) -> None:
    """Show the job's values that came after its last checkpoint. Its run will find the same when it goes on."""
    position, count = _SAVED.first(session, job=job.id) or (0, 0)
    if rows := list(evaluations.scan(session, job.problem, StoredBatch.job_id == job.id, start=position)):
        shown = _shown(session, job)
        # A single noisy draw does not unseat a leader.
        _show(
            session, job, [shown, *(rows if job.problem.cache or not len(shown) else ())], count + sum(map(len, rows))
        )


def note_correction(session: Session, problem: StoredProblem, concerned: list[Job], corrected: Answer) -> None:
    """Recompute the best-known solutions, and those of the jobs that no worker holds."""
    known = results.known_solutions(session, problem.id)
    points = results.points_from_bytes(b"".join(row.point for row in known), problem.size)
    places = {key: place for place, key in enumerate(keys_of(corrected.points))}
    stale = [row.id for row, key in zip(known, keys_of(points), strict=True) if key in places]
    session.execute(delete(KnownSolution).where(KnownSolution.id.in_(stale)))
    if problem.cache:
        for row in evaluations.scan(session, problem):
            results.record_solutions(session, problem, row.job_id, row.points, row.values)
    else:
        results.record_solutions(session, problem, None, corrected.points, corrected.values)
    for job in concerned:
        if job.worker is None:
            shown = _shown(session, job)
            for rank, key in enumerate(keys_of(shown.points)):
                shown.values[rank] = corrected.values[places[key]] if key in places else shown.values[rank]
            is_seen = or_(StoredBatch.job_id == job.id, StoredBatch.position < job.inherited)
            _show(session, job, [shown, *(evaluations.scan(session, problem, is_seen) if problem.cache else ())], None)
        jobs.wake(session, job)


def _shown(session: Session, job: Job) -> Answer:
    return Answer(*results.job_solutions(session, job.id, job.problem.size))


def _show(session: Session, job: Job, candidates: Iterable[Answer], count: int | None) -> None:
    """`count` is the job's evaluations, or None after a correction."""
    before, sign = _SPENT.first(session, job=job.id), job.problem.sign
    solutions = results.best_distinct(((each.points, each.values) for each in candidates), sign, job.top_k)
    moment = {"evaluations": max(count or 0, before.evaluations), "seconds": before.seconds}
    best = results.show_solutions(session, job.id, *solutions, sign, moment, is_corrected=count is None)
    set_job(session, job.id, evaluations=moment["evaluations"], best_value=best, updated_at=utc_now())
    counters.add(session, {"evaluations": moment["evaluations"] - before.evaluations})
