"""A job's stored states. The last few are kept, so that a damaged one costs only the work since the one before."""

from typing import Any

from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import Session

from models.prepared import Link, Prepared, prepared_insert
from models.tables import Checkpoint

KEPT_CHECKPOINTS = 3

_ADD = prepared_insert(Checkpoint)
_NEWEST_FIRST = select(Checkpoint.id).where(Checkpoint.job_id == bindparam("job")).order_by(Checkpoint.id.desc())
_NEWEST = Prepared(_NEWEST_FIRST.add_columns(Checkpoint.position, Checkpoint.data).limit(1))
_PRUNE = Prepared(delete(Checkpoint).where(Checkpoint.id.in_(_NEWEST_FIRST.offset(KEPT_CHECKPOINTS))))


def add_checkpoint(session: Session, job_id: str, columns: dict[str, Any], *, is_first: bool) -> None:
    _ADD.run(session, job_id=job_id, **columns)
    if not is_first:
        _PRUNE.run(session, job=job_id)


def newest_checkpoint(link: Link, job_id: str) -> Any:
    """A row with its `id`, `position` and `data`, or None."""
    return _NEWEST.first(link, job=job_id)


def remove_checkpoint(session: Session, checkpoint_id: int) -> None:
    session.connection().execute(delete(Checkpoint).where(Checkpoint.id == checkpoint_id))
