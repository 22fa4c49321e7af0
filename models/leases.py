"""What workers do to jobs. A worker claims a lease, keeps it alive, and proves it in every write."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Boolean, Double, bindparam, case, func, or_, select
from sqlalchemy.orm import Session, joinedload

from models import counters
from models.columns import NOW, utc_now
from models.database import announce, change
from models.jobs import THE_JOB, settle
from models.tables import REMOTE_TYPES, Job, StoredProblem

_TURN = Job.due_at + Job.handicap
_LEASE_END = NOW + bindparam("lease_seconds", type_=Double)
_LOST_LEASES = Job.attempts + case((Job.worker.is_not(None), 1), else_=0)
_IS_WANTED = (
    Job.due_at <= NOW - bindparam("overdue", type_=Double),
    Job.id.not_in(bindparam("held", expanding=True)),
    or_(bindparam("takes_remote", type_=Boolean), Job.problem.has(StoredProblem.type.not_in(REMOTE_TYPES))),
    bindparam("attempts_below") > _LOST_LEASES,
)
_IS_HELD = THE_JOB, Job.lease == bindparam("held_lease"), Job.worker == bindparam("holder")

_FIRST = select(Job.id, Job.worker).where(*_IS_WANTED).order_by(_TURN).limit(1)
_FIRST = _FIRST.with_for_update(key_share=True, skip_locked=True)
_CLAIM = change(Job).where(THE_JOB)
_CLAIM = _CLAIM.values(
    status="running",
    lease=Job.lease + 1,
    attempts=_LOST_LEASES,
    due_at=_LEASE_END,
    seconds=Job.seconds + func.coalesce(NOW - Job.waiting_since, 0.0),
    waiting_since=None,
    started_at=func.coalesce(Job.started_at, bindparam("claimed_at", type_=Job.started_at.type)),
)
_CLAIMED = select(Job).where(THE_JOB).options(joinedload(Job.problem, innerjoin=True))
_WAITING = select(_TURN - NOW, Job.handicap).where(*_IS_WANTED).order_by(_TURN).limit(bindparam("most"))
_INTENT = select(Job.intent).where(*_IS_HELD)
_FENCE = change(Job).where(*_IS_HELD).values(due_at=_LEASE_END).returning(Job.intent)


class LeaseLostError(Exception):
    """The job went to another worker, or was stopped or deleted."""


@dataclass(frozen=True)
class Appetite:
    """Which jobs a worker would take now."""

    held: Collection[str] = ()
    takes_remote: bool = True
    attempts_below: int = 2**31 - 1


def claim(session: Session, worker: str, seconds: float, appetite: Appetite) -> Job | None:
    """Lease the job whose turn it is. The row that comes back is the lease."""
    if (first := session.connection().execute(_FIRST, vars(appetite) | {"overdue": 0.0}).first()) is None:
        return None
    now, job = utc_now(), {"job": first.id}
    values = {"worker": worker, "lease_seconds": seconds, "claimed_at": now, "updated_at": now}
    session.connection().execute(_CLAIM, job | values)
    counters.add(session, {"recoveries": first.worker is not None})
    announce(session, first.id)
    return session.scalar(_CLAIMED, job)


def waiting(session: Session, appetite: Appetite, overdue: float, limit: int) -> list[tuple[float, float]]:
    """For the next jobs in line that are `overdue` seconds late: the seconds until their turn, and their handicap."""
    rows: Iterable[Any] = session.connection().execute(_WAITING, vars(appetite) | {"overdue": overdue, "most": limit})
    return [(turn, handicap) for turn, handicap in rows]


def renew(session: Session, worker: str, job_ids: Collection[str], seconds: float) -> None:
    """The heartbeat. It passes over a locked row, so that one stuck transaction cannot cost all the other leases."""
    held = select(Job.id).where(Job.id.in_(job_ids), Job.worker == worker)
    held = held.with_for_update(key_share=True, skip_locked=True)
    session.connection().execute(change(Job).where(Job.id.in_(held)).values(due_at=NOW + seconds))


def expire_all(session: Session) -> None:
    """For a process that knows that no other worker is alive."""
    session.execute(change(Job).where(Job.due_at > NOW, Job.worker.is_not(None)).values(due_at=NOW))


def intent(session: Session, job: Job) -> str | None:
    """The status that the user wants the job to take, if any."""
    return _intent(session.connection().execute(_INTENT, _proof(job)).first())


def fence(session: Session, job: Job, seconds: float, values: dict[str, Any]) -> str | None:
    """Begin a transaction with this: it proves and renews the lease, locks the job and sets `values`. See `intent`."""
    return _intent(session.connection().execute(_FENCE, _proof(job) | {"lease_seconds": seconds} | values).first())


def release(session: Session, job: Job, wanted: str | None, *, after: float | None = 0.0, **values: Any) -> None:
    """Give the lease back. The job is due again `after` some seconds, or with None only when values come for it."""
    if wanted is not None:
        settle(session, job, wanted)
        return
    due_at = None if after is None else NOW + after
    session.execute(change(Job).where(Job.id == job.id).values(worker=None, due_at=due_at, **values))


def _proof(job: Job) -> dict[str, Any]:
    return {"job": job.id, "held_lease": job.lease, "holder": job.worker}


def _intent(row: Any) -> str | None:
    if row is None:
        raise LeaseLostError
    return row.intent
