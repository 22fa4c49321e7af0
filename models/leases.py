"""What workers do to jobs. A worker claims a lease, keeps it alive, and proves it in every write."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Boolean, Double, Integer, Text, bindparam, case, false, func, literal_column, select, true
from sqlalchemy.orm import Session

from models import counters, islands
from models.columns import NOW, IsListed, utc_now
from models.database import change
from models.job_rows import END_OF_WAIT, THE_JOB
from models.jobs import LARGEST_HANDICAP, locked_job, settle
from models.prepared import Link, Prepared, Values
from models.tables import Job

_TURN = Job.due_at + Job.handicap
_ONE = literal_column("1", Integer)  # PostgreSQL would plan for a bound limit as for a tenth of the rows.
_LEASE_END = NOW + bindparam("lease_seconds", type_=Double)
_LOST_LEASES = Job.attempts + case((Job.worker.is_not(None), 1), else_=0)
_IS_WANTED = (
    Job.due_at <= NOW - bindparam("overdue", type_=Double),
    _TURN <= NOW + LARGEST_HANDICAP,  # That follows, and ends the walk through the index.
    ~IsListed(Job.id, bindparam("held", type_=Text)),
    bindparam("attempts_below", type_=Integer) > _LOST_LEASES,
)
_IS_HELD = THE_JOB, Job.lease == bindparam("held_lease"), Job.worker == bindparam("holder")


def _head(owner: Any, is_remote: Any, *columns: Any) -> Any:
    """The first job in a line. Each key has two, for remote jobs and for the others."""
    return (
        select(*columns).where(Job.owner == owner, Job.is_remote == is_remote, *_IS_WANTED).order_by(_TURN).limit(_ONE)
    )


def _lines() -> Any:
    """Each key that has work, with the first turn in both its lines. It leaps from key to key, over any backlog."""
    first = select(Job.owner).where(Job.due_at.is_not(None)).order_by(Job.owner, Job.is_remote, _TURN).limit(_ONE)
    keys = select(first.scalar_subquery().label("owner")).cte("keys", recursive=True)
    following = first.where(Job.owner > keys.c.owner).scalar_subquery()
    keys = keys.union_all(select(following).where(keys.c.owner.is_not(None)))
    turns = (_head(keys.c.owner, is_remote, _TURN).scalar_subquery() for is_remote in (false(), true()))
    return select(keys.c.owner, *turns).where(keys.c.owner.is_not(None))


_LINES = Prepared(_lines())
_LINE = bindparam("owner", type_=Text), bindparam("is_remote", type_=Boolean)
_WAITING = Prepared(_head(*_LINE, _TURN - NOW, Job.handicap, Job.owner))
_FIRST = Prepared(_head(*_LINE, Job.id, Job.worker).with_for_update(key_share=True, skip_locked=True))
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
    takes_remote: bool = True
    has_slot: bool = True
    attempts_below: int = 2**31 - 1
    overdue: float = 0.0
    """The seconds for which a job must have been due."""


def claim(session: Session, worker: str, seconds: float, eligibility: Eligibility) -> Job | None:
    """Lease the job whose turn it is. The row that comes back is the lease.

    Watchers are not woken: most of them wait for the end, and the first progress follows soon.
    """
    if (first := _first(session, _FIRST, eligibility)) is None:
        return None
    now = utc_now()
    _CLAIM.run(session, job=first.id, worker=worker, lease_seconds=seconds, claimed_at=now, updated_at=now)
    counters.add(session, {"recoveries": first.worker is not None})
    return locked_job(session, first.id)


def waiting(link: Link, eligibility: Eligibility) -> tuple[float, float, str] | None:
    """Of the job that `claim` would give: the seconds until its turn, its handicap and its owner."""
    return _first(link, _WAITING, eligibility)


def _first(link: Link, head: Prepared, wishes: Eligibility) -> Any:
    given = {"held": json.dumps(list(wishes.held)), "attempts_below": wishes.attempts_below, "overdue": wishes.overdue}
    places, lines = {owner: place for place, owner in enumerate(wishes.owners)}, []
    for owner, turn, remote_turn in _LINES.all(link, **given):
        if turn is not None and wishes.has_slot:
            lines.append((places.get(owner, -1), turn, owner, False))
        if remote_turn is not None and wishes.takes_remote and owner not in wishes.no_remote_for:
            lines.append((places.get(owner, -1), remote_turn, owner, True))
    heads = (head.first(link, owner=owner, is_remote=is_remote, **given) for *_, owner, is_remote in sorted(lines))
    return next(filter(None, heads), None)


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
