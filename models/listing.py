"""Looking things up for one owner. Nothing here returns another owner's problem or job."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from sqlalchemy import ColumnElement, bindparam, func, select
from sqlalchemy.orm import Session, joinedload

from models.columns import NOW
from models.prepared import Link, Prepared
from models.tables import IS_AWAITED, STATUSES, Checkpoint, Job, JobDetails, ProblemContent, StoredBatch, StoredProblem

ID_PATTERN = "[0-9a-f]{24}"
# A page ends early once its points have this many bits, which is some 30 MB of JSON.
_BITS_A_PAGE = 2_000_000

JobRow: TypeAlias = Any
"""A plain row, which is far quicker than a mapped object: the job's columns, its problem's `type`, `sense` and `size`,
`seconds_waited`, `batches_awaited` and `batches_out`, and unless it is brief `solutions`, `infeasibility`, `variables`
and `encoding`."""

_AWAITED = select(func.count()).where(StoredBatch.job_id == Job.id, IS_AWAITED).correlate(Job, StoredProblem)
# A request to a callback is not out for a set time: its worker waits for it.
_IS_OUT = StoredBatch.evaluator.is_not(None) & ((StoredBatch.due_at > NOW) | (StoredProblem.type == "callback"))
_BRIEF_JOBS = (
    select(Job.__table__, StoredProblem.type, StoredProblem.sense, StoredProblem.size)
    .add_columns(
        (NOW - Job.waiting_since).label("seconds_waited"),
        _AWAITED.scalar_subquery().label("batches_awaited"),
        _AWAITED.where(_IS_OUT).scalar_subquery().label("batches_out"),
    )
    .join_from(Job, StoredProblem)
    .where(Job.owner == bindparam("owner"))
)
_WHOLE_JOBS = (
    _BRIEF_JOBS.add_columns(
        JobDetails.solutions, JobDetails.infeasibility, ProblemContent.variables, ProblemContent.encoding
    )
    .join_from(Job, JobDetails)
    .join_from(StoredProblem, ProblemContent)
)
_BRIEF_JOB, _WHOLE_JOB = (Prepared(jobs.where(Job.id == bindparam("id"))) for jobs in (_BRIEF_JOBS, _WHOLE_JOBS))
_STATUS = Prepared(select(Job.status).where(Job.owner == bindparam("owner"), Job.id == bindparam("id")))
_ID_BY_KEY = Prepared(select(Job.id).where(Job.owner == bindparam("owner"), Job.idempotency_key == bindparam("key")))


@dataclass(frozen=True)
class PageRequest:
    limit: int
    before: str | None
    brief: bool


@dataclass(frozen=True)
class JobFilter:
    status: str | None = None
    problem_id: str | None = None
    name: str | None = None
    search: str | None = None

    def conditions(self) -> list[ColumnElement[bool]]:
        exact = {Job.status: self.status, Job.problem_id: self.problem_id, Job.name: self.name}
        conditions = [
            Job.parent_id.is_(None),
            *(column == value for column, value in exact.items() if value is not None),
        ]
        return [*conditions, Job.name.icontains(self.search, autoescape=True)] if self.search else conditions


def find_problem(session: Session, owner: str, problem_id: str) -> StoredProblem | None:
    row = session.get(StoredProblem, problem_id) if re.fullmatch(ID_PATTERN, problem_id) else None
    return row if row is not None and row.owner == owner else None


def find_job(link: Link, owner: str, job_id: str, *, brief: bool) -> JobRow | None:
    if not re.fullmatch(ID_PATTERN, job_id):
        return None
    return (_BRIEF_JOB if brief else _WHOLE_JOB).first(link, owner=owner, id=job_id)


def job_status(link: Link, owner: str, job_id: str) -> str | None:
    return _STATUS.scalar(link, owner=owner, id=job_id) if re.fullmatch(ID_PATTERN, job_id) else None


def job_with_idempotency_key(link: Link, owner: str, key: str, *, brief: bool) -> JobRow | None:
    job_id = _ID_BY_KEY.scalar(link, owner=owner, key=key)
    return job_id and find_job(link, owner, job_id, brief=brief)


def problem_page(session: Session, owner: str, page: PageRequest) -> tuple[list[StoredProblem], str | None]:
    """Problems, newest first, and the cursor of the next page."""
    query = select(StoredProblem.id, StoredProblem.size).where(StoredProblem.owner == owner)
    ids, cursor = _page_of_ids(session, query, StoredProblem.id, page)
    rows = select(StoredProblem).where(StoredProblem.id.in_(ids)).order_by(StoredProblem.id.desc())
    return list(session.scalars(rows if page.brief else rows.options(joinedload(StoredProblem.content)))), cursor


def job_page(session: Session, owner: str, wanted: JobFilter, page: PageRequest) -> tuple[list[JobRow], str | None]:
    """Jobs, newest first, and the cursor of the next page."""
    size = select(StoredProblem.size).where(StoredProblem.id == Job.problem_id).scalar_subquery()
    query = select(Job.id, size * (Job.top_k + 1)).where(Job.owner == owner, *wanted.conditions())
    ids, cursor = _page_of_ids(session, query, Job.id, page)
    rows = (_BRIEF_JOBS if page.brief else _WHOLE_JOBS).where(Job.id.in_(ids), *wanted.conditions())
    return list(session.connection().execute(rows.order_by(Job.id.desc()), {"owner": owner})), cursor


def checkpoints(session: Session, job_id: str) -> Sequence[Checkpoint]:
    is_its = Checkpoint.job_id.in_(select(Job.id).where((Job.id == job_id) | (Job.parent_id == job_id)))
    return session.scalars(select(Checkpoint).where(is_its).order_by(Checkpoint.id.desc())).all()


def batch_start(session: Session, problem: StoredProblem, position: int) -> int:
    """The position of the batch that holds the problem's evaluation at `position`."""
    earlier = StoredBatch.problem_id == problem.id, StoredBatch.position <= position
    return session.scalar(select(func.max(StoredBatch.position)).where(*earlier)) or 0


def jobs_by_status(session: Session) -> dict[str, int]:
    """Counts over all owners."""
    counts = session.execute(select(Job.status, func.count()).where(Job.parent_id.is_(None)).group_by(Job.status))
    return dict.fromkeys(STATUSES, 0) | dict(counts.all())


def _page_of_ids(session: Session, query: Any, key: Any, page: PageRequest) -> tuple[list[str], str | None]:
    """`query` selects each row's id and the bits of its points."""
    if page.before is not None:
        query = query.where(key < page.before)
    ids: list[str] = []
    bits = 0
    for row_id, row_bits in session.execute(query.order_by(key.desc()).limit(page.limit + 1)).all():
        bits += 0 if page.brief else row_bits
        if len(ids) == page.limit or (ids and bits > _BITS_A_PAGE):
            return ids, ids[-1]
        ids.append(row_id)
    return ids, None
