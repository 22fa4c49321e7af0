"""A job's stored states. Until it ends the last few are kept, so that a damaged one costs little work."""

from typing import Any

from sqlalchemy import bindparam, delete, select
from sqlalchemy.orm import Session

from models import pieces
from models.prepared import Link, Prepared, prepared_insert
from models.tables import Checkpoint

KEPT_CHECKPOINTS = 3

_ADD = prepared_insert(Checkpoint)
_NEWEST_FIRST = select(Checkpoint.id).where(Checkpoint.job_id == bindparam("job")).order_by(Checkpoint.id.desc())
_NEWEST_ID = Prepared(_NEWEST_FIRST.limit(1))
_NEWEST = Prepared(_NEWEST_FIRST.add_columns(Checkpoint.position, Checkpoint.size, Checkpoint.data).limit(1))
_KEEP = Prepared(delete(Checkpoint).where(Checkpoint.id.in_(_NEWEST_FIRST.offset(bindparam("count")))))


def add_checkpoint(session: Session, job_id: str, columns: dict[str, Any], *, is_first: bool) -> None:
    """The job must be locked."""
    data = columns["data"]
    _ADD.run(session, job_id=job_id, **columns | {"data": pieces.first(data)})
    if len(data) > pieces.PIECE_BYTES:
        pieces.add_rest(session, data, checkpoint_id=_NEWEST_ID.scalar(session, job=job_id))
    if not is_first:
        keep_checkpoints(session, job_id, KEPT_CHECKPOINTS)


def keep_checkpoints(session: Session, job_id: str, count: int) -> None:
    _KEEP.run(session, job=job_id, count=count)


def newest_checkpoint(link: Link, job_id: str) -> Any:
    """A row with its `id`, `position` and `data`, or None."""
    row = _NEWEST.first(link, job=job_id)
    if row is not None and len(row.data) < row.size:
        return row._replace(data=pieces.joined(link, row.data, checkpoint_id=row.id))
    return row


def remove_checkpoint(session: Session, checkpoint_id: int) -> None:
    session.connection().execute(delete(Checkpoint).where(Checkpoint.id == checkpoint_id))
