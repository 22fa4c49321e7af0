"""What workers do to jobs. A worker claims a lease, keeps it alive, and proves it in every write."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Double, Integer, Text, bindparam, case, func, or_, select
from sqlalchemy.orm import Session

from models import counters, islands
from models.columns import NOW, IsListed, Position, utc_now
from models.database import change
from models.job_rows import END_OF_WAIT, THE_JOB
from models.jobs import locked_job, settle
from models.prepared import Link, Prepared, Values, literals
from models.tables import REMOTE_TYPES, Job, StoredProblem

_TURN = Job.due_at + Job.handicap
# Lists are bound as one text, so that the statement is the same for any length.
_ORDER = Position(bindparam("owners", type_=Text), '"' + Job.owner + '"'), _TURN
_LEASE_END = NOW + bindparam("lease_seconds", type_=Double)
_LOST_LEASES = Job.attempts + case((Job.worker.is_not(None), 1), else_=0)
_IS_WANTED = (
    Job.due_at <= NOW - bindparam("overdue", type_=Double),
    ~IsListed(Job.id, bindparam("held", type_=Text)),
    or_(
        Job.handicap > 0,  # No remote job has one, and this spares most rows the look at their problem.
        ~IsListed(Job.owner, bindparam("no_remote_for", type_=Text)),
        Job.problem.has(StoredProblem.type.not_in(literals(REMOTE_TYPES))),
    ),
    bindparam("attempts_below", type_=Integer) > _LOST_LEASES,
)
_IS_HELD = THE_JOB, Job.lease == bindparam("held_lease"), Job.worker == bindparam("holder")

_FIRST = Prepared(
    select(Job.id, Job.worker)
    .where(*_IS_WANTED)
    .order_by(*_ORDER)
    .limit(1)
    .with_for_update(key_share=True, skip_locked=True)
)
_CLAIM = Prepared(
    change(Job)
    .where(THE_JOB)
    .values(
        status="running",
        lease=Job.lease + 1,
        attempts=_LOST_LEASES,
        due_at=_LEASE_END,
        started_at=func.coalesce(Job.started_at, bindparam("claimed_at", type_=Job.started_at.type)),
        **END_OF_WAIT,
    )
)
_WAITING = Prepared(
    select(_TURN - NOW, Job.handicap, Job.owner).where(*_IS_WANTED).order_by(*_ORDER).limit(bindparam("most"))
)
_INTENT = Prepared(select(Job.intent).where(*_IS_HELD))
_FENCE = Prepared(change(Job).where(*_IS_HELD).values(due_at=_LEASE_END).returning(Job.intent))


class LeaseLostError(Exception):
    """The job went to another worker, or was stopped or deleted."""


@dataclass(frozen=True)
class Eligibility:
    """Which jobs a worker would take now, and whose first."""

    held: Collection[str] = ()
    owners: Sequence[str] = ()
    """In the order of their turns. Any other goes before them."""
    no_remote_for: Collection[str] = ()
    attempts_below: int = 2**31 - 1

    @property
    def parameters(self) -> dict[str, Any]:
        return vars(self) | {
            name: json.dumps(list(getattr(self, name))) for name in ("held", "owners", "no_remote_for")
        }


def claim(session: Session, worker: str, seconds: float, eligibility: Eligibility) -> Job | None:
    """Lease the job whose turn it is. The row that comes back is the lease.

    Watchers are not woken: most of them wait for the end, and the first progress follows soon.
    """
    if (first := _FIRST.first(session, overdue=0.0, **eligibility.parameters)) is None:
        return None
    now = utc_now()
    _CLAIM.run(session, job=first.id, worker=worker, lease_seconds=seconds, claimed_at=now, updated_at=now)
    counters.add(session, {"recoveries": first.worker is not None})
    return locked_job(session, first.id)


def waiting(link: Link, eligibility: Eligibility, overdue: float, limit: int) -> list[tuple[float, float, str]]:
    """For the next jobs that are `overdue` seconds late: the seconds until their turn, their handicap and owner."""
    return _WAITING.all(link, overdue=overdue, most=limit, **eligibility.parameters)


def renew(session: Session, worker: str, job_ids: Collection[str], seconds: float) -> None:
    """The heartbeat. It passes over a locked row, so that one stuck transaction cannot cost all the other leases."""
    held = select(Job.id).where(Job.id.in_(job_ids), Job.worker == worker)
    held = held.with_for_update(key_share=True, skip_locked=True)
    session.connection().execute(change(Job).where(Job.id.in_(held)).values(due_at=NOW + seconds))


def expire_all(session: Session) -> None:
    """For a process that knows that no other worker is alive."""
    session.execute(change(Job).where(Job.due_at > NOW, Job.worker.is_not(None)).values(due_at=NOW))


def intent(link: Link, job: Job) -> str | None:
    """The status that the user wants the job to take, if any."""
    return _intent(_INTENT.first(link, **_proof(job)))


def fence(session: Session, job: Job, seconds: float, values: Values) -> str | None:
    """Begin a transaction with this: it proves and renews the lease, locks the job and sets `values`. See `intent`."""
    return _intent(_FENCE.first(session, lease_seconds=seconds, **_proof(job), **values))


def release(session: Session, job: Job, wanted: str | None, *, after: float | None = 0.0, **values: Any) -> None:
    """Give the lease back. The job is due again `after` some seconds, or with None only when values come for it."""
    if wanted is not None:
        settle(session, job, wanted)
        return
    due_at = None if after is None else NOW + after
    session.execute(change(Job).where(Job.id == job.id).values(worker=None, due_at=due_at, **values))
    if job.parent_id is not None:
        islands.pool(session, job, {})


def _proof(job: Job) -> dict[str, Any]:
    return {"job": job.id, "held_lease": job.lease, "holder": job.worker}


def _intent(row: Any) -> str | None:
    if row is None:
        raise LeaseLostError
    return row.intent
