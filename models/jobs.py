"""What users do to jobs. What workers do to them is in `models.leases`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.orm import Session

from bitpeak._base import container
from bitpeak._base.errors import BitpeakError, InputError
from bitpeak._run.settings import Limits, Settings
from models import islands
from models.columns import NOW, new_id
from models.database import announce, change
from models.job_rows import THE_JOB, bring_to_rest, queue_again, set_job
from models.prepared import Link, Prepared, columns_of, detached, literals, prepared_insert
from models.tables import ACTIVE, ENDED, REMOTE_TYPES, Job, JobDetails, StoredProblem

CHANGEABLE = ("concurrency", "timeout", "url", "headers", "secret")
"""The columns of a remote problem that may change under its running jobs."""
NEEDS_WORKER = "needs worker"
"""In a session's `info`: a job has become due, so ring once the transaction has committed."""
LARGEST_HANDICAP = 60.0

_ADD, _ADD_DETAILS = prepared_insert(Job, due_at=NOW), prepared_insert(JobDetails)
_WITH_PROBLEM = (
    select(*columns_of(Job), *columns_of(StoredProblem, "its_")).join_from(Job, StoredProblem).where(THE_JOB)
)
_LOCK = Prepared(_WITH_PROBLEM.with_for_update(key_share=True, of=Job))
_NOTE_PROGRESS = Prepared(change(Job).where(THE_JOB).values(attempts=0))
_WAKE = Prepared(change(Job).where(THE_JOB).values(attempts=0, due_at=NOW))
_ORDERS = Prepared(
    select(Job.wanted, Job.ordered, *(getattr(StoredProblem, name) for name in ("evaluations", *CHANGEABLE)))
    .join_from(Job, StoredProblem)
    .where(THE_JOB)
)
_COUNT_ACTIVE = Prepared(select(func.count()).where(Job.status.in_(literals(ACTIVE)), Job.owner == bindparam("owner")))
_STATUS = Prepared(select(Job.status).where(THE_JOB))


class NotFoundError(BitpeakError):
    """There is no such job or batch."""


class ConflictError(BitpeakError):
    """The job's status or type does not allow this."""


@dataclass(frozen=True)
class Submission:
    """What a job has besides its problem and the options of `solve`."""

    name: str | None = None
    notify_url: str | None = None
    notify_secret: str | None = field(default=None, repr=False)
    idempotency_key: str | None = None
    request_digest: str | None = None


def create_job(
    session: Session, problem: StoredProblem, settings: Settings, submission: Submission, workers: int = 1
) -> str:
    """Queue a job for the problem's owner and return its id. Raises IntegrityError if the idempotency key is taken."""
    _add(session, job_id := new_id(), problem, settings, workers=workers, **vars(submission))
    if workers > 1:
        for island_id, own in islands.divide(job_id, settings, workers).items():
            _add(session, island_id, problem, own, workers=workers, parent_id=job_id)
        islands.hand_over(session, job_id)
    return job_id


def _add(session: Session, job_id: str, problem: StoredProblem, settings: Settings, **columns: Any) -> None:
    _ADD.run(
        session,
        id=job_id,
        owner=problem.owner,
        problem_id=problem.id,
        algorithm=settings.algorithm,
        params=dict(settings.params),
        seed=settings.seed,
        batch_size=settings.batch_size,
        top_k=settings.top_k,
        threads=settings.threads,
        ordered=settings.ordered,
        is_remote=problem.type in REMOTE_TYPES,
        inherited=problem.evaluations,
        handicap=handicap(problem, settings.limits.time_limit, 0.0),
        **vars(settings.limits),
        **columns,
    )
    _ADD_DETAILS.run(session, job_id=job_id, settings=container.dumps(settings.to_tree()))


def handicap(problem: StoredProblem, time_limit: float | None, seconds: float) -> float:
    """A job that looks long lets others go first, but only for so long: no job waits for ever."""
    if problem.type in REMOTE_TYPES:
        return 0.0
    return min(LARGEST_HANDICAP, 10 * seconds if time_limit is None else time_limit)


def locked_job(session: Session, job_id: str) -> Job:
    """Transactions lock the job first, then its problem, then anything else."""
    if (row := _LOCK.first(session, job=job_id)) is None:
        raise NotFoundError(f"there is no job {job_id}")
    return detached(Job, row, problem=detached(StoredProblem, row, "its_"))


def wake(session: Session, job: Job) -> None:
    """Have a worker look at this locked job, if it is queued or running."""
    is_asleep = job.status in ACTIVE and job.worker is None
    (_WAKE if is_asleep else _NOTE_PROGRESS).run(session, job=job.id)
    session.info[NEEDS_WORKER] = is_asleep or session.info.get(NEEDS_WORKER)
    announce(session, job.id)


def orders(link: Link, job_id: str) -> Any:
    """What others may change while a worker holds a remote job: `wanted`, `ordered`, `evaluations` and CHANGEABLE."""
    return _ORDERS.first(link, job=job_id)


def stop_job(session: Session, job_id: str, status: str, *, force: bool) -> bool:
    """Pause or cancel a job. False if a worker holds it and was asked to stop; `force` takes the lease away instead."""
    job = locked_job(session, job_id)
    if job.status == status:
        return True
    if job.status in ENDED:
        raise ConflictError(f"the job has already ended as {job.status}, so it cannot be {status}; resume it to go on")
    status = "cancelled" if job.intent == "cancelled" else status  # A pause does not undo a cancel that is under way.
    if job.has_islands and (running := [row.id for row in islands.islands_of(session, job_id) if row.status in ACTIVE]):
        set_job(session, job_id, intent=status)
        stopped = [stop_job(session, island_id, status, force=force) for island_id in running]
        return all(stopped)
    if job.worker is not None and not force:
        set_job(session, job_id, intent=status)
        announce(session, job_id)
        return False
    settle(session, job, status)
    return True


def settle(session: Session, job: Job, status: str, **values: Any) -> None:
    """Bring a job to rest, paused or ended. The last of a job's islands does so for the job."""
    bring_to_rest(session, job.id, status, **values)
    if job.parent_id is not None:
        islands.note_rest(session, job, status, values.get("stop_reason"))


def resume_job(session: Session, job_id: str, changes: Mapping[str, Any]) -> None:
    """Queue a job again. `changes` has new limits, as totals; None lifts one."""
    job = locked_job(session, job_id)
    old = limits_of(job)
    new = Limits.checked(**vars(old) | dict(changes))
    if job.status in ACTIVE:
        if new != old:
            raise ConflictError(f"the job is {job.status}; pause it before you change its limits")
        return
    for name, spent in (("time_limit", job.seconds), ("max_evaluations", job.evaluations)):
        if (limit := getattr(new, name)) not in (None, getattr(old, name)) and limit < spent:
            raise InputError(
                f"{name} is {limit}, but the job has used {spent}; limits are totals, so give a higher one"
            )
    if new.time_limit is None and new.max_evaluations is None and (old.time_limit or old.max_evaluations):
        raise InputError("the job would be left without a budget; give time_limit or max_evaluations")
    queue_again(session, job_id, new)
    if job.has_islands:
        islands.resume(session, job, new)


def delete_job(session: Session, job_id: str) -> None:
    """A worker that holds the job drops it. Its evaluations and best-known solutions stay with the problem."""
    session.execute(delete(Job).where(Job.id == job_id))
    session.execute(delete(Job).where(Job.parent_id == job_id))
    announce(session, job_id)


def limits_of(job: Job) -> Limits:
    return Limits(job.time_limit, job.max_evaluations, job.target)


def count_active(session: Session, owner: str) -> int:
    return _COUNT_ACTIVE.scalar(session, owner=owner)


def is_active(link: Link, job_id: str) -> bool:
    return _STATUS.scalar(link, job=job_id) in ACTIVE
