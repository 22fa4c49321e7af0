"""Taking values in: for a batch or by point, in whole or in part, on time, late or corrected."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._problems.black_box import checked_values
from models import batches, evaluations, jobs, standings
from models.batches import Offer
from models.evaluations import LONGEST_ERROR, Answer
from models.results import keys_of
from models.tables import IS_AWAITED, Job, StoredBatch, StoredProblem

Place = tuple[str, int]
"""A batch's id, and one of its rows."""


def checked_answer(points: Bits, values: Any, errors: Any = None, evaluator: str | None = None) -> Answer:
    """Raises ObjectiveError. A point with an error has failed, whatever its value."""
    values = checked_values(values, len(points))
    if errors is None:
        return Answer(points, values, None, evaluator)
    if not (isinstance(errors, list) and len(errors) == len(values) and set(map(type, errors)) <= {str, type(None)}):
        raise ObjectiveError(
            f"errors is {checks.shown(errors)}; give a string or null for each of {len(values)} values"
        )
    values[[bool(error) for error in errors]] = np.nan
    return Answer(points, values, [storable_error(error) if error else None for error in errors], evaluator)


def storable_error(error: str) -> str:
    """The end of a long message says most. PostgreSQL takes neither NUL nor half a surrogate pair."""
    return error[-LONGEST_ERROR:].replace("\0", " ").encode(errors="replace").decode()


def checked_rows(offer: Offer, rows: Any) -> Indices:
    if rows is None:
        return np.arange(offer.count)
    is_list = isinstance(rows, list) and all(type(row) is int and 0 <= row < offer.count for row in rows)
    if not is_list or len(set(rows)) < len(rows):
        raise InputError(f"rows is {checks.shown(rows)}; give distinct positions in x, from 0 to {offer.count - 1}")
    return np.array(rows, np.int64)


def tell(session: Session, job: Job, offer: Offer, rows: Indices, answer: Answer) -> int:
    """Store the values of a batch's rows, whatever the job's status. Returns how many were the first of their point."""
    is_new = offer.is_open[rows]
    if not is_new.all():
        rows, answer = rows[is_new], answer[is_new]
    if not len(rows):
        return 0
    if offer.wait is not None or offer.told is None:
        _store(session, job, offer, rows, answer)
        return len(rows)
    # Other batches have replaced this one, or its points were given up for lost.
    batches.mark_told(session, offer, rows)
    answer = replace(answer, evaluator=answer.evaluator or offer.evaluator or "")
    is_settled = _settle(session, job, answer, np.ones(len(answer), bool))
    late = answer[~is_settled & ~np.isnan(answer.values) & job.problem.cache]
    known = evaluations.stored_values(session, job.problem, late.points)
    late = late[np.array([np.isnan(known.get(key, [0.0])).all() for key in keys_of(late.points)], bool)]
    _correct(session, job.problem, [job], late)
    return int(is_settled.sum()) + len(late)


def receive(
    session: Session,
    problem: StoredProblem,
    job_id: str | None,
    answer: Answer,
    is_blank: Array,
    places: Sequence[Place | None] | None = None,
    *,
    corrects: bool = False,
) -> Counter[str]:
    """Take values by their points, for a job or else as an import, and count what became of them.

    A blank says nothing of a point that is out or known. `places` keeps apart the equal points of a noisy objective.
    """
    concerned = [jobs.locked_job(session, name) for name in _concerned(session, problem, job_id, corrects)]
    evaluations.lock(session, problem.id)
    payers = [job for job in concerned if job_id in (None, job.id)]
    keys, counts = keys_of(answer.points), Counter[str]()
    places = None if problem.cache else places
    known = evaluations.stored_values(session, problem, answer.points) if problem.cache or corrects else {}
    is_known = np.array([key in known for key in keys], bool)
    differs = np.array(
        [key in known and _differs(known[key], value) for key, value in zip(keys, answer.values, strict=True)], bool
    )
    differs &= ~is_blank
    if corrects:
        _correct(session, problem, concerned, answer[differs])
    counts["corrected" if corrects else "conflicts"] = int(differs.sum())

    is_left = ~is_blank & (problem.cache | ~is_known)
    out = {key for job in payers for offer in batches.awaited(session, job) for key in keys_of(offer.open_points)}
    for job in payers if out else ():
        is_settled = _settle(session, job, answer, is_left, places)
        counts["settled"] += int(is_settled.sum())
        is_left &= ~is_settled
        known |= {keys[row]: [] for row in np.flatnonzero(is_settled) if problem.cache}
    if job_id is None:  # An export leaves the value of a failed point empty.
        is_left |= is_blank & np.array([key not in out for key in keys], bool)
    new = []
    for row in np.flatnonzero(is_left).tolist():
        if keys[row] not in known and not (places and places[row]):
            new.append(row)
            if problem.cache:
                known[keys[row]] = []
    if new:
        evaluations.append(session, problem, job_id, answer[new])
        for job in payers if job_id else ():
            standings.note_values(session, job)
    counts["stored"] = counts["settled"] + len(new)
    return counts


def _concerned(session: Session, problem: StoredProblem, job_id: str | None, corrects: bool) -> Sequence[str]:
    """The jobs that may change, in the order in which to lock them."""
    if job_id and not corrects:
        return [job_id]
    query = select(Job.id).where(Job.problem_id == problem.id).order_by(Job.id)
    has_batches = select(StoredBatch.id).where(StoredBatch.job_id == Job.id, IS_AWAITED).exists()
    return session.scalars(query if corrects else query.where(has_batches)).all()


def _differs(values: list[float], value: Floats) -> bool:
    return not any(known == value or (np.isnan(known) and np.isnan(value)) for known in values)


def _settle(
    session: Session, job: Job, answer: Answer, is_usable: Array, places: Sequence[Place | None] | None = None
) -> Array:
    """Give values to the equal points that await one. Returns which were used."""
    unused: dict[tuple[bytes, Place | None], list[int]] = {}
    keys = keys_of(answer.points)
    for given in np.flatnonzero(is_usable).tolist():
        unused.setdefault((keys[given], places[given] if places else None), []).append(given)
    is_used = np.zeros(len(answer), bool)
    for offer in batches.awaited(session, job) if unused else ():
        rows, used = [], []
        for row, key in zip(np.flatnonzero(offer.is_open).tolist(), keys_of(offer.open_points), strict=True):
            if equal := unused.get((key, (offer.batch_id, row))) or unused.get((key, None)):
                rows.append(row)
                used.append(equal.pop(0))
        if rows:
            _store(session, job, offer, np.array(rows), answer[used])
            is_used[used] = True
    return is_used


def _store(session: Session, job: Job, offer: Offer, rows: Indices, answer: Answer) -> None:
    if offer.evaluator is not None:
        evaluator = offer.evaluator if answer.evaluator is None else answer.evaluator
        answer = replace(answer, evaluator=evaluator, began_at=offer.began_at)
    if len(rows) == offer.count:
        evaluations.append_in_place(session, job.problem, job.id, offer.id, answer[np.argsort(rows)])
        offer.told, offer.wait = b"\1" * offer.count, None
    else:
        batches.mark_told(session, offer, rows)
        evaluations.append(session, job.problem, job.id, answer)
    standings.note_values(session, job)


def _correct(session: Session, problem: StoredProblem, concerned: list[Job], answer: Answer) -> None:
    if len(answer):
        evaluations.rewrite(session, problem, answer)
        standings.note_correction(session, problem, concerned, answer)
