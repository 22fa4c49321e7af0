"""Storing, loading and deleting problems."""

from typing import Any

from sqlalchemy import bindparam, delete, exists, select
from sqlalchemy.orm import Session

from bitpeak._problems import codec, labels
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import Opaque
from models import pieces
from models.columns import new_id
from models.database import change
from models.jobs import ConflictError, NotFoundError, locked_job, wake
from models.keys import lock_owner
from models.prepared import Link, Prepared, prepared_insert
from models.tables import ACTIVE, REMOTE_TYPES, Job, ProblemContent, StoredProblem

_EQUAL = Prepared(
    select(StoredProblem.id).where(
        StoredProblem.owner == bindparam("owner"), StoredProblem.fingerprint == bindparam("fingerprint")
    )
)
_ADD, _ADD_CONTENT = prepared_insert(StoredProblem), prepared_insert(ProblemContent)
_CONTENT = Prepared(
    select(ProblemContent.variables, ProblemContent.encoding, ProblemContent.constraints, ProblemContent.data)
    .add_columns(exists().where(pieces.Piece.problem_id == ProblemContent.problem_id).label("has_pieces"))
    .where(ProblemContent.problem_id == bindparam("problem"))
)


def new_row(owner: str, problem: Problem, **columns: Any) -> StoredProblem:
    """A row that is not stored yet. Making it takes a while for a large matrix, so do it outside a transaction."""
    content = ProblemContent(variables=problem.variables and [labels.plain_label(name) for name in problem.variables])
    content.encoding = problem._encoding.to_tree() if problem._encoding else None
    columns["constraint_count"] = problem._stated
    if isinstance(problem, Algebraic):
        content.data = codec.dump_problem(problem)
        columns |= {
            "type": problem._kind,
            "fingerprint": codec.fingerprint(problem),
            "entries": problem._entries,
            "offset": problem.offset,
        }
    elif isinstance(problem, Opaque):
        content.constraints = problem._space_as_json().get("constraints") if problem._stated else None
        columns |= {"cache": problem.cache, "concurrency": problem._concurrency}
    pieces.check_json_fits(content)
    return StoredProblem(owner=owner, sense=problem.sense, size=problem.size, evaluations=0, content=content, **columns)


def add_problem(session: Session, row: StoredProblem) -> bool:
    """Give a new row its id. False if an equal problem has that id, and nothing is stored. Lock the owner first."""
    if row.fingerprint and (equal := _EQUAL.scalar(session, owner=row.owner, fingerprint=row.fingerprint)):
        row.id = equal
        return False
    row.id = new_id()
    _ADD.run(session, **{name: value for name, value in vars(row).items() if name in StoredProblem.__table__.columns})
    space = {name: getattr(row.content, name) for name in ("variables", "encoding", "constraints")}
    _ADD_CONTENT.run(session, problem_id=row.id, data=pieces.first(row.content.data), **space)
    pieces.add_rest(session, row.content.data, problem_id=row.id)
    return True


def load_problem(link: Link, row: StoredProblem) -> Problem:
    """The library's form of a stored problem."""
    if (content := _CONTENT.first(link, problem=row.id)) is None:
        raise NotFoundError(f"there is no problem {row.id}")
    if row.type not in REMOTE_TYPES:
        data = pieces.joined(link, content.data, problem_id=row.id) if content.has_pieces else content.data
        return codec.load_problem(data)
    if content.encoding is not None:
        return Opaque(
            None, row.sense, row.cache, None, row.concurrency, content.constraints, _options(content.encoding)
        )
    names = content.variables and [labels.hashable_label(name) for name in content.variables]
    return Opaque(row.size, row.sense, row.cache, names, row.concurrency, content.constraints)


def _options(encoding: dict[str, Any]) -> dict[Any, Any]:
    """The values of each variable, as a problem is posted with them."""
    return dict(zip(map(labels.hashable_label, encoding["names"]), encoding["values"], strict=True))


def change_problem(session: Session, problem_id: str, columns: dict[str, Any]) -> None:
    """Jobs that are under way follow."""
    active = select(Job.id).where(Job.problem_id == problem_id, Job.status.in_(ACTIVE)).order_by(Job.id)
    for job_id in session.scalars(active).all():
        wake(session, locked_job(session, job_id))
    session.execute(change(StoredProblem).where(StoredProblem.id == problem_id).values(**columns))


def delete_problem(session: Session, row: StoredProblem) -> None:
    """Delete it with its jobs, solutions and evaluations, unless a job on it is queued or running."""
    lock_owner(session, row.owner)
    jobs = session.execute(
        select(Job.id, Job.status).where(Job.problem_id == row.id).order_by(Job.id).with_for_update()
    )
    if active := [job.id for job in jobs if job.status in ACTIVE]:
        raise ConflictError(f"the job {active[0]} on this problem is queued or running; cancel or delete it first")
    session.execute(delete(StoredProblem).where(StoredProblem.id == row.id))
