"""A remote objective's evaluations: one log for each problem, which jobs read from a position on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from sqlalchemy import BigInteger, ColumnElement, bindparam, select
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Bits, Floats
from models.columns import utc_now
from models.database import change
from models.jobs import NotFoundError
from models.prepared import Link, Prepared, prepared_insert
from models.results import (
    floats_as_bytes,
    floats_from_bytes,
    keys_of,
    points_as_bytes,
    points_from_bytes,
    record_solutions,
)
from models.tables import StoredBatch, StoredProblem

LONGEST_ERROR = 2000
IS_NO_CORRECTION = ~StoredBatch.is_correction
_POINTS_A_ROW = 4096
_ROWS_A_READ = 256

_LABELS = ("id", "position", "job_id", "is_correction", "errors", "evaluator", "began_at")
_EVALUATED = (
    select(*(getattr(StoredBatch, name) for name in (*_LABELS, "answered_at", "points", "answer")))
    .where(StoredBatch.problem_id == bindparam("problem"), StoredBatch.position >= bindparam("start"))
    .order_by(StoredBatch.position)
)
_ALL_EVALUATED = Prepared(_EVALUATED)
_ADD = prepared_insert(StoredBatch)
_SET = Prepared(change(StoredBatch).where(StoredBatch.id == bindparam("row")))
_GROW = Prepared(
    change(StoredProblem)
    .where(StoredProblem.id == bindparam("problem"))
    .values(
        evaluations=StoredProblem.evaluations + bindparam("count", type_=BigInteger),
        corrections=StoredProblem.corrections + bindparam("corrected", type_=BigInteger),
    )
    .returning(StoredProblem.evaluations)
)


@dataclass(frozen=True, eq=False)
class Answer:
    """Points with their values, which are NaN where a point failed."""

    points: Bits
    values: Floats
    errors: list[str | None] | None = None
    evaluator: str | None = None
    began_at: datetime | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Self:
        errors = self.errors and np.array(self.errors, object)[rows].tolist()
        return replace(self, points=self.points[rows], values=self.values[rows], errors=errors)


@dataclass(frozen=True, eq=False, kw_only=True)
class Evaluated(Answer):
    """A row of the log. `position` counts the problem's evaluations before it."""

    id: int
    position: int
    job_id: str | None
    is_correction: bool
    answered_at: datetime


def evaluated(
    link: Link, problem: StoredProblem, *conditions: ColumnElement[bool], start: int = 0, limit: int | None = None
) -> list[Evaluated]:
    """Up to `limit` rows whose position is at least `start`, in the order of their arrival."""
    place: dict[str, Any] = {"problem": problem.id, "start": start}
    if conditions or limit:
        rows: Iterable[Any] = link.execute(_EVALUATED.where(*conditions).limit(limit), place)
    else:
        rows = _ALL_EVALUATED.all(link, **place)
    return [
        Evaluated(
            points_from_bytes(row.points, problem.size),
            floats_from_bytes(row.answer),
            answered_at=row.answered_at,
            **dict(zip(_LABELS, row, strict=False)),
        )
        for row in rows
    ]


def scan(link: Link, problem: StoredProblem, *conditions: ColumnElement[bool], start: int = 0) -> Iterator[Evaluated]:
    """The evaluations from a position on, a few rows at a time."""
    while rows := evaluated(link, problem, IS_NO_CORRECTION, *conditions, start=start, limit=_ROWS_A_READ):
        yield from rows
        if len(rows) < _ROWS_A_READ:
            return
        start = rows[-1].position + 1


def append(
    session: Session, problem: StoredProblem, job_id: str | None, answer: Answer, *, is_correction: bool = False
) -> None:
    first = _next_position(session, problem.id, len(answer), is_correction)
    for start in range(0, len(answer), _POINTS_A_ROW):
        part = answer[start : start + _POINTS_A_ROW]
        owner = {"problem_id": problem.id, "job_id": job_id, "is_correction": is_correction}
        data = {"count": len(part), "points": points_as_bytes(part.points)}
        _ADD.run(session, position=first + start, **owner, **data, **_columns(part))
    if problem.cache and not is_correction:
        record_solutions(session, problem, job_id, answer.points, answer.values)


def append_in_place(session: Session, problem: StoredProblem, job_id: str, row_id: int, answer: Answer) -> None:
    """Turn a batch into evaluations. The answer has all its points, in their order."""
    position = _next_position(session, problem.id, len(answer), False)
    _SET.run(session, row=row_id, position=position, due_at=None, **_columns(answer))
    if problem.cache:
        record_solutions(session, problem, job_id, answer.points, answer.values)


def stored_values(link: Link, problem: StoredProblem, points: Bits) -> dict[bytes, list[float]]:
    """The values that these points have, under their keys."""
    wanted, found = set(keys_of(points)), dict[bytes, list[float]]()
    for row in scan(link, problem) if wanted else ():
        for key, value in zip(keys_of(row.points), row.values.tolist(), strict=True):
            if key in wanted:
                found.setdefault(key, []).append(value)
    return found


def rewrite(session: Session, problem: StoredProblem, answer: Answer) -> None:
    """Replace all values of these points where they stand, and log that for the jobs that have read them."""
    append(session, problem, None, answer, is_correction=True)
    places = {key: place for place, key in enumerate(keys_of(answer.points))}
    for row in scan(session, problem):
        if hits := [(k, places[key]) for k, key in enumerate(keys_of(row.points)) if key in places]:
            errors = list(row.errors or [None] * len(row))
            for k, place in hits:
                row.values[k], errors[k] = answer.values[place], answer.errors[place] if answer.errors else None
            _SET.run(session, row=row.id, answer=floats_as_bytes(row.values), errors=errors if any(errors) else None)


def lock(session: Session, problem_id: str) -> None:
    """Until the transaction ends, nobody else adds to the log."""
    _next_position(session, problem_id, 0, False)


def _columns(answer: Answer) -> dict[str, Any]:
    return {
        "answer": floats_as_bytes(answer.values),
        "errors": answer.errors if any(answer.errors or ()) else None,
        "evaluator": answer.evaluator or None,
        "began_at": answer.began_at,
        "answered_at": utc_now(),
    }


def _next_position(session: Session, problem_id: str, count: int, is_correction: bool) -> int:
    """This locks the problem, so positions appear in order and without gaps: a reader needs to remember just one."""
    if (total := _GROW.scalar(session, problem=problem_id, count=count, corrected=count * is_correction)) is None:
        raise NotFoundError(f"there is no problem {problem_id}")
    return total - count
