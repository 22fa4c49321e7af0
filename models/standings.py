"""Keeping what users see true to the stored evaluations, also while no worker holds the job."""

from collections.abc import Iterable

import numpy as np
import orjson
from sqlalchemy import bindparam, delete, or_, select
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Bits, Floats
from bitpeak._run.history import History
from models import counters, evaluations, jobs, results
from models.columns import utc_now
from models.database import change
from models.evaluations import Answer, keys_of
from models.prepared import Prepared
from models.tables import Checkpoint, Job, JobDetails, KnownSolution, StoredBatch, StoredProblem

_SAVED = Prepared(
    select(Checkpoint.position, Checkpoint.evaluations)
    .where(Checkpoint.job_id == bindparam("job"))
    .order_by(Checkpoint.id.desc())
    .limit(1)
)
_SHOWN = Prepared(select(Job.evaluations, Job.seconds, JobDetails.solutions).join(JobDetails).where(jobs.THE_JOB))
_SET = Prepared(change(Job).where(jobs.THE_JOB))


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
    solutions = results.solutions_from_bytes(_SHOWN.first(session, job=job.id).solutions)
    points = np.array([x for _, x in solutions], np.uint8).reshape(-1, job.problem.size)
    return Answer(points, np.array([value for value, _ in solutions], np.float64))


def _show(session: Session, job: Job, candidates: Iterable[Answer], count: int | None) -> None:
    """`count` is the job's evaluations, or None after a correction."""
    before, sign = _SHOWN.first(session, job=job.id), 1.0 if job.problem.sense == "max" else -1.0
    points, values = _best(list(candidates), sign, job.top_k)
    best = float(values[0]) if len(values) else None
    history = History()
    history.entries = results.job_history(session, job.id)
    if count is None:
        history.forget_beyond(-np.inf if best is None else sign * best, sign)
    count = max(count or 0, before.evaluations)
    if best is not None and (not history.entries or history.entries[-1]["value"] != best):
        history.change({"evaluations": count, "seconds": before.seconds, "value": best}, sign)
    details = {"solutions": results.solutions_as_bytes(points, values), "history": orjson.dumps(history.entries)}
    results.set_details(session, job.id, details)
    _SET.run(session, job=job.id, evaluations=count, best_value=best, updated_at=utc_now())
    counters.add(session, {"evaluations": count - before.evaluations})


def _best(candidates: list[Answer], sign: float, count: int) -> tuple[Bits, Floats]:
    """The best distinct points. Of equals, the earlier goes first."""
    points, values = (np.concatenate(parts) for parts in zip(*((c.points, c.values) for c in candidates), strict=True))
    keys, firsts = keys_of(points), dict[bytes, int]()
    for row in np.argsort(-sign * values, kind="stable")[: np.isfinite(values).sum()].tolist():
        if len(firsts) == count:
            break
        firsts.setdefault(keys[row], row)
    return points[list(firsts.values())], values[list(firsts.values())]
