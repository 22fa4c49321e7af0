"""The batches that await values, and who has them. Whatever changes one needs its job locked.

Values reach a run by their points, so the store is free to cut batches up and to join them.
"""

import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from sqlalchemy import BigInteger, Double, bindparam, func, select
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Array, Bits
from bitpeak._run.window import Batch
from models import evaluations, jobs, standings
from models.columns import NOW, utc_now
from models.database import announce, change
from models.evaluations import Answer
from models.job_rows import THE_JOB
from models.jobs import ConflictError, NotFoundError
from models.prepared import Link, Prepared, Upsert
from models.results import points_as_bytes, points_from_bytes
from models.tables import ACTIVE, IS_AWAITED, Job, StoredBatch

UNTIL_TOLD = 1e10
"""The seconds for which a batch is held if it never expires."""
_MOST_DOUBLINGS = 6
# One lost evaluator may be chance. After two, each point gets two more tries alone.
_LOSSES_OF_A_BATCH = 2
_LOSSES_OF_A_POINT = 3

_FIELDS = ("id", "batch_id", "number", "count", "position", "offers", "losses", "evaluator", "ask_key", "began_at")
_OF_JOB = StoredBatch.job_id == bindparam("job")
_BATCHES = select(
    *(getattr(StoredBatch, name) for name in _FIELDS), StoredBatch.due_at - NOW, StoredBatch.points, StoredBatch.told
).where(_OF_JOB)
_AWAITED = Prepared(_BATCHES.where(IS_AWAITED))
_FIND = Prepared(_BATCHES.where(StoredBatch.batch_id == bindparam("batch")))
_NEXT_OFFER = Prepared(select(func.min(StoredBatch.due_at) - NOW).where(_OF_JOB, IS_AWAITED))
_LAST_NUMBER = Prepared(select(func.max(StoredBatch.number)).where(_OF_JOB))
_ADD = Upsert(
    StoredBatch, lambda added: added.values(due_at=NOW).on_conflict_do_nothing(index_elements=["job_id", "batch_id"])
)
_CHANGE = change(StoredBatch).where(StoredBatch.id == bindparam("row"))
_SET, _POSTPONE = Prepared(_CHANGE), Prepared(_CHANGE.values(due_at=NOW + bindparam("seconds", type_=Double)))
_COUNT_REPEATS = Prepared(change(Job).where(THE_JOB).values(repeats=Job.repeats + bindparam("more", type_=BigInteger)))


@dataclass(eq=False)
class Offer:
    """A stored batch. `StoredBatch` explains the fields that it shares."""

    size: int
    id: int
    batch_id: str
    number: int
    count: int
    position: int | None
    offers: int
    losses: int
    evaluator: str | None
    ask_key: str | None
    began_at: datetime | None
    wait: float | None
    """Seconds until it may be handed out. None if it is answered, or other batches replace it."""
    data: bytes
    told: bytes | None

    @cached_property
    def points(self) -> Bits:
        return points_from_bytes(self.data, self.size)

    @property
    def is_open(self) -> Array:
        """Which rows have had no value."""
        if self.told is None or self.position is not None:
            return np.full(self.count, self.position is None)
        return np.frombuffer(self.told, np.uint8) == 0

    @property
    def open_points(self) -> Bits:
        return self.points[self.is_open]

    @property
    def is_due(self) -> bool:
        return self.wait is not None and self.wait <= 0


@dataclass(frozen=True)
class Asker:
    evaluator: str = ""
    key: str | None = None
    count: int | None = None
    """How many points it wants at once, in place of a batch as the run made it."""
    timeout: float | None = None


def awaited(link: Link, job: Job) -> list[Offer]:
    """Oldest first."""
    offers = [Offer(job.problem.size, *row) for row in _AWAITED.all(link, job=job.id)]
    return sorted(offers, key=lambda offer: (offer.number, offer.id))


def is_out(job: Job, offer: Offer) -> bool:
    return offer.evaluator is not None and (job.problem.type == "callback" or not offer.is_due)


def find(link: Link, job: Job, batch_id: str) -> Offer:
    if "\0" in batch_id or (row := _FIND.first(link, job=job.id, batch=batch_id)) is None:
        raise NotFoundError("batch_id names no batch of this job; give the batch_id that came with the points")
    return Offer(job.problem.size, *row)


def last_number(link: Link, job_id: str) -> int:
    return _LAST_NUMBER.scalar(link, job=job_id) or 0


def seconds_to_next_offer(link: Link, job_id: str) -> float | None:
    return _NEXT_OFFER.scalar(link, job=job_id)


def add(session: Session, job: Job, batch: Batch, **columns: Any) -> None:
    row = {"problem_id": job.problem_id, "job_id": job.id, "batch_id": batch.id, "number": batch.number}
    data = {"count": len(batch.points), "points": points_as_bytes(batch.points), "began_at": utc_now()}
    _ADD.run(session, **row | data | columns)


def update(session: Session, offer: Offer, seconds: float | None, **columns: Any) -> None:
    """Set columns, and make the batch due after `seconds`, or with None never again."""
    if seconds is None:
        _SET.run(session, row=offer.id, due_at=None, **columns)
    else:
        _POSTPONE.run(session, row=offer.id, seconds=seconds, **columns)
    vars(offer).update(columns, wait=seconds)


def mark_told(session: Session, offer: Offer, rows: Array) -> None:
    is_told = ~offer.is_open
    is_told[rows] = True
    offer.told = is_told.tobytes()
    if is_told.all():
        update(session, offer, None, told=offer.told)
    else:
        _SET.run(session, row=offer.id, told=offer.told)


def holding_time(timeout: float, offers: int) -> float:
    """It doubles with each offer, since the evaluator before may have been slow and not dead."""
    return timeout * 2.0 ** min(max(0, offers - 1), _MOST_DOUBLINGS)


def take(session: Session, job: Job, offer: Offer, asker: Asker, timeout: float) -> Offer:
    """Give an evaluator the batch, or a new one of its rows that still lack values."""
    if not offer.is_open.all():
        (offer,) = _regroup(session, job, [offer], [offer.open_points], offers=offer.offers, losses=offer.losses)
    if offer.offers:
        _COUNT_REPEATS.run(session, job=job.id, more=offer.count)
    holder = {"evaluator": asker.evaluator, "ask_key": asker.key, "began_at": utc_now(), "offers": offer.offers + 1}
    update(session, offer, holding_time(timeout, offer.offers + 1), **holder)
    return offer


def hand_out(session: Session, job: Job, asker: Asker, timeout: float, *, takes_fewer: bool) -> Offer | None:
    """The oldest points that nobody is working on. If they are too few for the asker, the run is asked for more."""
    if job.status not in ACTIVE:
        return None
    offers = awaited(session, job)
    if again := [offer for offer in offers if asker.key is not None and offer.ask_key == asker.key]:
        update(session, again[0], holding_time(timeout, again[0].offers))
        return again[0]
    if expired := [offer for offer in offers if offer.is_due and offer.evaluator is not None]:
        for offer in expired:
            _lose(session, job, offer, "its evaluator fell silent")
        offers = awaited(session, job)
    free = [offer for offer in offers if offer.is_due]
    if asker.count is not None:
        if sum(len(offer.open_points) for offer in free) < asker.count and not takes_fewer:
            session.execute(change(Job).where(Job.id == job.id).values(wanted=asker.count, ordered=False))
            jobs.wake(session, job)
            return None
        free = free and _gather(session, job, free, asker.count)
    return take(session, job, free[0], asker, timeout) if free else None


def renew(session: Session, offer: Offer, evaluator: str | None, seconds: float) -> None:
    if offer.wait is None:
        raise ConflictError("the batch needs no values any more, or its points have gone into other batches")
    taken = {"evaluator": evaluator or "", "offers": max(1, offer.offers)} if offer.evaluator is None else {}
    update(session, offer, seconds, **taken)


def release(session: Session, job: Job, offer: Offer, evaluator: str | None, error: str | None) -> None:
    """Take a batch back. An error counts against its points."""
    has_passed_on = evaluator and offer.evaluator not in ("", evaluator) and job.problem.type == "external"
    if offer.wait is None or offer.evaluator is None or has_passed_on:
        return
    if error:
        _lose(session, job, offer, error)
    else:
        put_back(session, offer, 0.0, offers=max(0, offer.offers - 1))
    jobs.wake(session, job)


def put_back(session: Session, offer: Offer, seconds: float, **columns: Any) -> None:
    update(session, offer, seconds, evaluator=None, ask_key=None, began_at=utc_now(), **columns)


def single_out(session: Session, job: Job, offer: Offer) -> list[Offer]:
    """Make a batch of each point, to find those that kill their evaluator."""
    groups = [point[None] for point in offer.open_points]
    return _regroup(session, job, [offer], groups, offers=offer.offers, losses=_LOSSES_OF_A_BATCH - 1)


def give_up(session: Session, job: Job, offer: Offer, cause: str) -> None:
    """Store the batch's points as failed. Values that still come for it replace that."""
    points = offer.open_points
    failures = Answer(points, np.full(len(points), math.nan), [cause] * len(points), offer.evaluator, offer.began_at)
    _retire(session, offer)
    evaluations.append(session, job.problem, job.id, failures)
    standings.note_values(session, job)


def _lose(session: Session, job: Job, offer: Offer, cause: str) -> None:
    losses, is_alone = offer.losses + 1, len(offer.open_points) == 1
    if is_alone and losses >= _LOSSES_OF_A_POINT:
        give_up(session, job, offer, f"{cause} ({offer.offers} tries)")
    elif not is_alone and losses >= _LOSSES_OF_A_BATCH:
        single_out(session, job, offer)
    else:
        put_back(session, offer, 0.0, losses=losses)


def _gather(session: Session, job: Job, free: list[Offer], count: int) -> list[Offer]:
    """Batches of the oldest points, the first of which has `count`, or all that there are."""
    enough = int(np.searchsorted(np.cumsum([len(offer.open_points) for offer in free]), count)) + 1
    points = np.concatenate([offer.open_points for offer in free[:enough]])
    if len(free[:enough]) == 1 and len(points) <= count:
        return free
    has_been_out = np.concatenate([np.full(len(offer.open_points), offer.offers > 0) for offer in free[:enough]])
    _COUNT_REPEATS.run(session, job=job.id, more=int(has_been_out[:count].sum()))
    return _regroup(session, job, free[:enough], [part for part in np.split(points, [count]) if len(part)])


def _regroup(session: Session, job: Job, old: list[Offer], groups: Sequence[Bits], **columns: Any) -> list[Offer]:
    for offer in old:
        _retire(session, offer)
    ids = [f"{old[0].number}-{secrets.token_hex(6)}" for _ in groups]
    for batch_id, points in zip(ids, groups, strict=True):
        add(session, job, Batch(old[0].number, points), batch_id=batch_id, **columns)
    announce(session, job.id)
    return [find(session, job, batch_id) for batch_id in ids]


def _retire(session: Session, offer: Offer) -> None:
    update(session, offer, None, told=(~offer.is_open).tobytes())
