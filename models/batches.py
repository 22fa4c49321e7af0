"""A remote objective's evaluations. A batch is stored before it goes out, and its values as soon as they are in."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Double, bindparam, func, insert, select
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._problems.black_box import checked_values
from models.columns import NOW, utc_now
from models.database import announce, change
from models.jobs import THE_JOB, ConflictError, NotFoundError, locked_job
from models.prepared import Link, Prepared, Upsert
from models.results import floats_as_bytes, floats_from_bytes, points_as_bytes, points_from_bytes, record_solutions
from models.tables import ACTIVE, REMOTE_TYPES, Job, StoredBatch, StoredProblem

_IMPORTED_A_ROW = 4096
_MOST_DOUBLINGS = 6

_OF_JOB = StoredBatch.job_id == bindparam("job")
_THE_BATCH = _OF_JOB, StoredBatch.batch_id == bindparam("batch")
_IS_UNANSWERED = StoredBatch.position.is_(None)
_IS_AWAITED = _IS_UNANSWERED & StoredBatch.due_at.is_not(None)

_LABELS = StoredBatch.position, StoredBatch.job_id, StoredBatch.batch_id, StoredBatch.answered_at
_EVALUATED = select(*_LABELS, StoredBatch.points, StoredBatch.answer).order_by(StoredBatch.position)
_EVALUATED = _EVALUATED.where(
    StoredBatch.problem_id == bindparam("problem"), StoredBatch.position >= bindparam("start")
)
_ALL_EVALUATED = Prepared(_EVALUATED)
_ADD = Upsert(
    StoredBatch,
    lambda added: added.values(due_at=NOW).on_conflict_do_update(
        index_elements=["job_id", "batch_id"], set_={"due_at": NOW}
    ),
)
_FIND = Prepared(select(StoredBatch.count.label("length"), StoredBatch.position, StoredBatch.points).where(*_THE_BATCH))
_ANSWER = Prepared(change(StoredBatch).where(*_THE_BATCH, _IS_UNANSWERED))
_POSTPONE = Prepared(
    change(StoredBatch).where(*_THE_BATCH, _IS_AWAITED).values(due_at=NOW + bindparam("seconds", type_=Double))
)
_COUNT_OFFER = Prepared(
    change(StoredBatch).where(*_THE_BATCH).values(offers=StoredBatch.offers + 1).returning(StoredBatch.offers)
)
_NEXT_OFFER = Prepared(select(func.min(StoredBatch.due_at) - NOW).where(_OF_JOB, _IS_AWAITED))
_OLDEST_DUE = Prepared(
    select(StoredBatch.batch_id, StoredBatch.points)
    .where(_OF_JOB, _IS_AWAITED, StoredBatch.due_at <= NOW)
    .order_by(StoredBatch.id)
    .limit(1)
)
_GROW = change(StoredProblem).where(StoredProblem.id == bindparam("problem")).returning(StoredProblem.evaluations)
_GROW_BY = Prepared(_GROW.values(evaluations=StoredProblem.evaluations + bindparam("count", type_=BigInteger)))
_NOTE_PROGRESS = Prepared(change(Job).where(THE_JOB).values(attempts=0))
_WAKE = Prepared(change(Job).where(THE_JOB).values(attempts=0, due_at=NOW))


@dataclass(frozen=True, eq=False)
class Evaluated:
    """A batch with its values, NaN where a point failed. `position` counts the problem's evaluations before it."""

    position: int
    job_id: str | None
    batch_id: str | None
    answered_at: datetime
    points: Bits
    values: Floats


@dataclass(frozen=True, eq=False)
class Offer:
    batch_id: str
    points: Bits


def evaluated(
    link: Link, problem: StoredProblem, *conditions: ColumnElement[bool], start: int = 0, limit: int | None = None
) -> list[Evaluated]:
    """Up to `limit` answered batches whose position is at least `start`, in the order of their arrival."""
    place: dict[str, Any] = {"problem": problem.id, "start": start}
    if conditions or limit:
        rows: Iterable[Any] = link.execute(_EVALUATED.where(*conditions).limit(limit), place)
    else:
        rows = _ALL_EVALUATED.all(link, **place)
    return [
        Evaluated(position, job_id, batch_id, time, points_from_bytes(points, problem.size), floats_from_bytes(answer))
        for position, job_id, batch_id, time, points, answer in rows
    ]


def import_evaluations(session: Session, problem: StoredProblem, points: Bits, values: Floats) -> None:
    """Add evaluations that were made elsewhere. Jobs created from now on start from them."""
    if problem.type not in REMOTE_TYPES:
        raise ConflictError(f"a {problem.type} problem keeps no evaluations; give good points to a job as initial")
    values = checked_values(values, len(points))
    first = _next_position(session, problem.id, len(points))
    for start in range(0, len(points), _IMPORTED_A_ROW):
        part = slice(start, start + _IMPORTED_A_ROW)
        data = {"points": points_as_bytes(points[part]), "answer": floats_as_bytes(values[part])}
        place = {"problem_id": problem.id, "position": first + start, "count": len(values[part])}
        session.connection().execute(insert(StoredBatch), {"answered_at": utc_now(), **data, **place})
    if problem.cache:
        record_solutions(session, problem, None, points, values)


def add_batch(session: Session, job: Job, number: int, offer: Offer) -> None:
    row = {"problem_id": job.problem_id, "job_id": job.id, "batch_id": offer.batch_id, "number": number}
    data = {"count": len(offer.points), "points": points_as_bytes(offer.points)}
    _ADD.run(session, **row, **data)


def last_number(link: Link, job_id: str) -> int:
    return link.scalar(select(func.max(StoredBatch.number)).where(StoredBatch.job_id == job_id)) or 0


def has_news(session: Session, job_id: str, position: int) -> bool:
    """Whether the job has values stored from this position on."""
    newer = select(StoredBatch.id).where(StoredBatch.job_id == job_id, StoredBatch.position >= position)
    return session.scalar(newer.limit(1)) is not None


def unanswered(link: Link, job: Job) -> list[tuple[Offer, float]]:
    """The job's batches that await values, each with the seconds until it may be handed out."""
    query = select(StoredBatch.batch_id, StoredBatch.points, StoredBatch.due_at - NOW).where(_OF_JOB, _IS_AWAITED)
    rows: Iterable[Any] = link.execute(query, {"job": job.id})
    return [(Offer(batch_id, points_from_bytes(data, job.problem.size)), wait) for batch_id, data, wait in rows]


def postpone(session: Session, job_id: str, batch_id: str, seconds: float) -> None:
    _POSTPONE.run(session, job=job_id, batch=batch_id, seconds=seconds)


def withdraw(session: Session, job_id: str, batch_ids: Iterable[str]) -> None:
    """Stop handing out these batches. Values that still come for them are kept."""
    chosen = StoredBatch.batch_id.in_(list(batch_ids))
    session.execute(change(StoredBatch).where(StoredBatch.job_id == job_id, chosen).values(due_at=None))


def promise(session: Session, job_id: str, batch_id: str, timeout: float) -> float:
    """An evaluator took the batch. Returns how long it has, which doubles each time: it may be slow and not dead."""
    offers = _COUNT_OFFER.scalar(session, job=job_id, batch=batch_id) or 1
    seconds = timeout * 2.0 ** min(offers - 1, _MOST_DOUBLINGS)
    postpone(session, job_id, batch_id, seconds)
    return seconds


def seconds_to_next_offer(link: Link, job_id: str) -> float | None:
    return _NEXT_OFFER.scalar(link, job=job_id)


def hand_out(session: Session, job_id: str, default_timeout: float) -> Offer | None:
    """The oldest batch that no evaluator is working on."""
    job = locked_job(session, job_id)
    if job.status not in ACTIVE or (batch := _OLDEST_DUE.first(session, job=job_id)) is None:
        return None
    promise(session, job_id, batch.batch_id, job.problem.timeout or default_timeout)
    return Offer(batch.batch_id, points_from_bytes(batch.points, job.problem.size))


def tell(session: Session, job_id: str, batch_id: str, values: Any) -> bool:
    """Store values from anyone but the lease's holder, whatever the job's status. True if a worker must be woken."""
    job = locked_job(session, job_id)
    batch = _FIND.first(session, job=job_id, batch=batch_id)
    if batch is None:
        raise NotFoundError("batch_id names no batch of this job; give the batch_id that came with the points")
    try:
        values = checked_values(values, batch.length)
    except ObjectiveError as error:
        raise InputError(str(error)) from None
    if batch.position is not None:
        return False
    store_values(session, job, batch_id, values)
    announce(session, job_id)
    if job.status not in ACTIVE and job.problem.cache:
        record_solutions(session, job.problem, job_id, points_from_bytes(batch.points, job.problem.size), values)
    is_asleep = job.status in ACTIVE and job.worker is None
    (_WAKE if is_asleep else _NOTE_PROGRESS).run(session, job=job_id)
    return is_asleep


def store_values(session: Session, job: Job, batch_id: str, values: Floats) -> None:
    """The first values of a batch count, and later ones are ignored. The job must be locked."""
    position = _next_position(session, job.problem_id, len(values))
    answer = {"position": position, "answer": floats_as_bytes(values), "answered_at": utc_now(), "due_at": None}
    if not _ANSWER.run(session, job=job.id, batch=batch_id, **answer):
        _next_position(session, job.problem_id, -len(values))


def _next_position(session: Session, problem_id: str, count: int) -> int:
    """This locks the problem, so positions appear in order and without gaps: a reader needs to remember just one."""
    if (total := _GROW_BY.scalar(session, problem=problem_id, count=count)) is None:
        raise NotFoundError(f"there is no problem {problem_id}")
    return total - count
