"""What workers do to jobs. A worker claims a lease, keeps it alive, and proves it in every write."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Any

from sqlalchemy import ColumnElement, case, select
from sqlalchemy.orm import Session, joinedload

from models import counters
from models.columns import NOW, utc_now
from models.database import announce, change
from models.jobs import settle
from models.tables import REMOTE_TYPES, Job, StoredProblem

_TURN = Job.due_at + Job.handicap
_LOST_LEASES = Job.attempts + case((Job.worker.is_not(None), 1), else_=0)


class LeaseLostError(Exception):
    """The job went to another worker, or was stopped or deleted."""


@dataclass(frozen=True)
class Appetite:
    """Which jobs a worker would take now."""

    held: Collection[str] = ()
    takes_remote: bool = True
    attempts_below: int | None = None

    def conditions(self, overdue: float = 0.0) -> list[ColumnElement[bool]]:
        conditions = [Job.due_at <= NOW - overdue, Job.id.not_in(self.held)]
        if not self.takes_remote:
            conditions.append(Job.problem.has(StoredProblem.type.not_in(REMOTE_TYPES)))
        if self.attempts_below is not None:
            conditions.append(self.attempts_below > _LOST_LEASES)
        return conditions


def claim(session: Session, worker: str, seconds: float, appetite: Appetite) -> Job | None:
    """Lease the job whose turn it is. The row that comes back is the lease."""
    first = select(Job.id).where(*appetite.conditions()).order_by(_TURN).limit(1)
    first = first.with_for_update(key_share=True, skip_locked=True)
    query = (
        select(Job, NOW)
        .where(Job.id == first.correlate(None).scalar_subquery())
        .with_for_update(key_share=True, of=Job)
    )
    if (found := session.execute(query.options(joinedload(Job.problem, innerjoin=True))).first()) is None:
        return None
    job, now = found
    is_recovery = job.worker is not None
    job.attempts += is_recovery
    job.seconds += 0.0 if job.waiting_since is None else max(0.0, now - job.waiting_since)
    job.status, job.worker, job.lease = "running", worker, job.lease + 1
    job.due_at, job.waiting_since, job.updated_at = now + seconds, None, utc_now()
    job.started_at = job.started_at or job.updated_at
    session.flush()
    counters.add(session, {"recoveries": is_recovery})
    announce(session, job.id)
    return job


def waiting(session: Session, appetite: Appetite, overdue: float, limit: int) -> list[tuple[float, float]]:
    """For the next jobs in line that are `overdue` seconds late: the seconds until their turn, and their handicap."""
    query = select(_TURN - NOW, Job.handicap).where(*appetite.conditions(overdue)).order_by(_TURN).limit(limit)
    rows: Iterable[Any] = session.connection().execute(query)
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
    return _intent(session.connection().execute(select(Job.intent).where(*_held(job))).first())


def fence(session: Session, job: Job, seconds: float, values: dict[str, Any]) -> str | None:
    """Begin a transaction with this: it proves and renews the lease, locks the job and sets `values`. See `intent`."""
    renewed = change(Job).where(*_held(job)).values(due_at=NOW + seconds).returning(Job.intent)
    return _intent(session.connection().execute(renewed, values).first())


def release(session: Session, job: Job, wanted: str | None, *, after: float | None = 0.0, **values: Any) -> None:
    """Give the lease back. The job is due again `after` some seconds, or with None only when values come for it."""
    if wanted is not None:
        settle(session, job, wanted)
        return
    due_at = None if after is None else NOW + after
    session.execute(change(Job).where(Job.id == job.id).values(worker=None, due_at=due_at, **values))


def _held(job: Job) -> tuple[ColumnElement[bool], ...]:
    return Job.id == job.id, Job.lease == job.lease, Job.worker == job.worker


def _intent(row: Any) -> str | None:
    if row is None:
        raise LeaseLostError
    return row.intent
