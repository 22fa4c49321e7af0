"""Deleting what is old, in short transactions, so that the service can go on meanwhile."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import and_, delete, exists, func, select
from sqlalchemy.orm import aliased

from models.columns import utc_now
from models.database import Database
from models.keys import lock_owner
from models.tables import ENDED, Checkpoint, Job, KnownSolution, StoredBatch, StoredProblem

_ROWS_AT_ONCE = 100


@dataclass(frozen=True)
class Pruned:
    jobs: int
    spare_checkpoints: int
    problems: int

    def __str__(self) -> str:
        counts = {"job": self.jobs, "spare checkpoint": self.spare_checkpoints, "problem": self.problems}
        return "{}, {} and {}".format(*(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items()))


def prune(
    database: Database, age: timedelta, *, solutions: bool = False, evaluations: bool = False, dry_run: bool = False
) -> Pruned:
    """Delete the jobs that ended `age` ago or more, and all but the last checkpoint of the others that have ended.

    A problem holds best-known solutions and evaluations, so it goes only if what it holds is named.
    """
    cutoff = utc_now() - age
    is_old = and_(Job.status.in_(ENDED), Job.finished_at <= cutoff, Job.parent_id.is_(None))
    newer = aliased(Checkpoint)
    is_spare = and_(
        exists().where(Job.id == Checkpoint.job_id, Job.status.in_(ENDED), ~is_old),
        exists().where(newer.job_id == Checkpoint.job_id, newer.id > Checkpoint.id),
    )
    is_unused = and_(
        StoredProblem.created_at <= cutoff,
        ~exists().where(Job.problem_id == StoredProblem.id, Job.parent_id.is_(None), ~is_old),
        ~exists().where(KnownSolution.problem_id == StoredProblem.id, KnownSolution.found_at > cutoff),
        ~exists().where(StoredBatch.problem_id == StoredProblem.id, StoredBatch.answered_at > cutoff),
        *([] if evaluations else [StoredProblem.evaluations == 0]),
    )
    act = _count if dry_run else _delete
    return Pruned(
        act(database, Job, is_old),
        act(database, Checkpoint, is_spare),
        act(database, StoredProblem, is_unused) if solutions else 0,
    )


def _count(database: Database, table: Any, condition: Any) -> int:
    with database.connect() as connection:
        return connection.scalar(select(func.count()).select_from(table).where(condition)) or 0


def _delete(database: Database, table: Any, condition: Any) -> int:
    with database.connect() as connection:
        ids = connection.scalars(select(table.id).where(condition).order_by(table.id)).all()
    count = 0
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        chosen = table.id.in_(ids[start : start + _ROWS_AT_ONCE])
        with database.write() as session:
            connection = session.connection()
            if table is StoredProblem:
                for owner in sorted(connection.scalars(select(table.owner).where(chosen).distinct())):
                    lock_owner(session, owner)
            # Lock first and then look again: a job may have been resumed, or a problem used, in the meantime.
            connection.execute(select(table.id).where(chosen).order_by(table.id).with_for_update()).all()
            gone = connection.scalars(delete(table).where(chosen, condition).returning(table.id)).all()
            if table is Job:  # Its batches without values are of no more use.
                unanswered = StoredBatch.job_id.in_(gone), StoredBatch.position.is_(None)
                connection.execute(delete(StoredBatch).where(*unanswered))
                connection.execute(delete(Job).where(Job.parent_id.in_(gone)))
        count += len(gone)
    return count
