"""A job's stored states. The last few are kept, so that a damaged one costs only the work since the one before."""

from sqlalchemy import delete, select
from sqlalchemy.orm import Session, undefer

from models.tables import Checkpoint

KEPT_CHECKPOINTS = 3


def add_checkpoint(session: Session, checkpoint: Checkpoint) -> None:
    session.add(checkpoint)
    session.flush()
    kept = select(Checkpoint.id).where(Checkpoint.job_id == checkpoint.job_id).order_by(Checkpoint.id.desc())
    session.connection().execute(delete(Checkpoint).where(Checkpoint.id.in_(kept.offset(KEPT_CHECKPOINTS))))


def newest_checkpoint(session: Session, job_id: str) -> Checkpoint | None:
    query = select(Checkpoint).where(Checkpoint.job_id == job_id).options(undefer(Checkpoint.data))
    return session.scalar(query.order_by(Checkpoint.id.desc()).limit(1))


def remove_checkpoint(session: Session, checkpoint_id: int) -> None:
    session.connection().execute(delete(Checkpoint).where(Checkpoint.id == checkpoint_id))
