"""What users do to jobs. What workers do to them is in `models.leases`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sqlalchemy import bindparam, delete, func, select
from sqlalchemy.orm import Session

from bitpeak._base import container
from bitpeak._base.errors import BitpeakError, InputError
from bitpeak._run.settings import Limits, Settings
from models import islands
from models.checkpoints import keep_checkpoints
from models.columns import NOW, new_id, utc_now
from models.database import announce, change
from models.notices import add_notice
from models.prepared import Link, Prepared, columns_of, detached, literals, prepared_insert
from models.results import infeasibility_from_bytes, set_details
from models.tables import ACTIVE, ENDED, REMOTE_TYPES, Job, JobDetails, StoredProblem

THE_JOB = Job.id == bindparam("job")
CHANGEABLE = ("concurrency", "timeout", "url", "headers", "secret")
"""The columns of a remote problem that may change under its running jobs."""
NEEDS_WORKER = "needs worker"
"""In a session's `info`: a job has become due, so ring once the transaction has committed."""
_LARGEST_HANDICAP = 60.0

_ADD, _ADD_DETAILS = prepared_insert(Job, due_at=NOW), prepared_insert(JobDetails)
_WITH_PROBLEM = (
    select(*columns_of(Job), *columns_of(StoredProblem, "its_")).join_from(Job, StoredProblem).where(THE_JOB)
)
_LOCK = Prepared(_WITH_PROBLEM.with_for_update(key_share=True, of=Job))
_SETTLE = Prepared(
    change(Job)
    .where(THE_JOB)
    .values(
        seconds=Job.seconds + func.coalesce(NOW - Job.waiting_since, 0.0),
        waiting_since=None,
        due_at=None,
        worker=None,
        intent=None,
    )
)
_SET = Prepared(change(Job).where(THE_JOB))
_NOTE_PROGRESS = Prepared(change(Job).where(THE_JOB).values(attempts=0))
_WAKE = Prepared(change(Job).where(THE_JOB).values(attempts=0, due_at=NOW))
_ORDERS = Prepared(
    select(Job.wanted, Job.ordered, *(getattr(StoredProblem, name) for name in ("evaluations", *CHANGEABLE)))
    .join_from(Job, StoredProblem)
    .where(THE_JOB)
)
_COUNT_ACTIVE = Prepared(select(func.count()).where(Job.status.in_(literals(ACTIVE)), Job.owner == bindparam("owner")))
_INFEASIBILITY = Prepared(select(JobDetails.infeasibility).where(JobDetails.job_id == bindparam("job")))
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
    if workers == 1:
        return job_id
    budget = settings.limits.max_evaluations
    budgets = islands.shares(budget, workers) if budget else [None] * workers
    seeds = np.random.default_rng(settings.seed).integers(2**48, size=workers).tolist()
    for island_id, share, seed in zip(islands.island_ids(job_id, workers), budgets, seeds, strict=True):
        own = replace(settings, seed=seed, limits=replace(settings.limits, max_evaluations=share))
        _add(session, island_id, problem, own, workers=workers, parent_id=job_id)
    _SET.run(session, job=job_id, due_at=None, islands=islands.summary(islands.islands_of(session, job_id)))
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
    return min(_LARGEST_HANDICAP, 10 * seconds if time_limit is None else time_limit)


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
    if running := [row.id for row in _islands(session, job) if row.status in ACTIVE]:
        _SET.run(session, job=job_id, intent="cancelled" if job.intent == "cancelled" else status)
        stopped = [stop_job(session, island_id, status, force=force) for island_id in running]
        return all(stopped)
    if job.worker is not None and not force:
        session.execute(
            change(Job).where(Job.id == job_id, Job.intent.is_distinct_from("cancelled")).values(intent=status)
        )
        announce(session, job_id)
        return False
    settle(session, job, status)
    return True


def settle(session: Session, job: Job, status: str, **values: Any) -> None:
    """Bring a job to rest, paused or ended. The last of a job's islands does so for the job."""
    _settle(session, job, status, **values)
    if job.parent_id is None:
        return
    is_decisive = values.get("stop_reason") in islands.DECISIVE or _is_proved_infeasible(session, job, status)
    for row in islands.islands_of(session, job.parent_id):
        is_late = row.worker is None and values.get("stop_reason") == "time_limit"
        if row.status in ACTIVE and (is_decisive or is_late):
            _settle(session, locked_job(session, row.id), "cancelled")
    islands.pool(session, job, {})
    whole = locked_job(session, job.parent_id)
    if outcome := islands.outcome(islands.islands_of(session, whole.id), whole.intent):
        speaker, status = outcome
        if status == "failed":
            speaker_id = job.id if is_decisive else speaker.id
            set_details(session, whole.id, {"infeasibility": _INFEASIBILITY.scalar(session, job=speaker_id)})
        _settle(
            session, whole, status, **({"stop_reason": speaker.stop_reason, "error": speaker.error} if speaker else {})
        )


def _is_proved_infeasible(session: Session, job: Job, status: str) -> bool:
    data = _INFEASIBILITY.scalar(session, job=job.id) if status == "failed" else None
    return data is not None and infeasibility_from_bytes(data).proved


def _islands(session: Session, job: Job) -> list[Any]:
    return islands.islands_of(session, job.id) if job.workers > 1 and job.parent_id is None else []


def _settle(session: Session, job: Job, status: str, **values: Any) -> None:
    now = utc_now()
    times = {"updated_at": now, "finished_at": now if status in ENDED else None}
    _SETTLE.run(session, job=job.id, status=status, **times, **values)
    if status in ENDED:
        keep_checkpoints(session, job.id, 1)
    if status in ENDED and job.notify_url:
        add_notice(session, job.id)
    announce(session, job.id)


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
    _queue(session, job_id, new)
    if rows := _islands(session, job):
        # A job that has spent its budget still needs an island to end it.
        busiest = max(rows, key=lambda row: row.evaluations)
        left = (
            []
            if new.max_evaluations is None
            else islands.shares(max(0, new.max_evaluations - job.evaluations), len(rows))
        )
        for number, row in enumerate(rows):
            if not left or left[number] or (row is busiest and not any(left)):
                _queue(session, row.id, replace(new, max_evaluations=row.evaluations + left[number] if left else None))
        _SET.run(session, job=job_id, due_at=None, islands=islands.summary(islands.islands_of(session, job_id)))


def _queue(session: Session, job_id: str, new: Limits) -> None:
    fresh = {"stop_reason": None, "error": None, "finished_at": None, "attempts": 0, "wanted": 0}
    queued = {"status": "queued", "due_at": NOW, "updated_at": utc_now()}
    session.execute(change(Job).where(Job.id == job_id).values(**fresh, **queued, **vars(new)))
    session.execute(change(JobDetails).where(JobDetails.job_id == job_id).values(infeasibility=None))
    announce(session, job_id)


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
