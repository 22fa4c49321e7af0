"""Messages for `notify_url`. One is stored in the transaction that ends its job, so none is lost."""

from typing import Any

import orjson
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bitpeak._problems.encoding import Encoding
from models.columns import NOW
from models.database import change
from models.prepared import Link, Prepared
from models.results import solutions_from_bytes
from models.tables import Job, Notice

_FIELDS = ("id", "problem_id", "name", "status", "stop_reason", "error", "evaluations", "seconds", "finished_at")
_ANY_DUE = Prepared(select(Notice.id).where(Notice.due_at <= NOW).limit(1))


def add_notice(session: Session, job_id: str) -> None:
    job = session.get_one(Job, job_id, populate_existing=True)
    best: list[dict[str, Any]] = [
        {"value": value, "x": x} for value, x in solutions_from_bytes(job.details.solutions)[:1]
    ]
    if best and (stored := job.problem.content.encoding):  # Its bits alone would say little.
        named = Encoding.from_tree(stored).assignment(best[0]["x"])
        best[0]["assignment"] = {str(name): value for name, value in named.items()}
    fields = {name: getattr(job, name) for name in _FIELDS}
    message = {"type": f"job.{job.status}", "job_id": job.id, **fields, "best": best[0] if best else None}
    body = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_UTC_Z)
    secret = job.notify_secret or job.problem.secret
    session.add(Notice(job_id=job.id, url=job.notify_url, secret=secret, due_at=NOW, body=body))


def any_due(link: Link) -> bool:
    return _ANY_DUE.scalar(link) is not None


def take_due(session: Session, seconds: float) -> Notice | None:
    """A notice to deliver now. No one else gets it for `seconds`."""
    due = select(Notice.id).where(Notice.due_at <= NOW).order_by(Notice.due_at).limit(1)
    taken = change(Notice).where(Notice.id == due.with_for_update(skip_locked=True).correlate(None).scalar_subquery())
    return session.scalar(taken.values(due_at=NOW + seconds, attempts=Notice.attempts + 1).returning(Notice))


def postpone(session: Session, notice_id: str, seconds: float) -> None:
    session.execute(change(Notice).where(Notice.id == notice_id).values(due_at=NOW + seconds))


def remove(session: Session, notice_id: str) -> None:
    session.execute(delete(Notice).where(Notice.id == notice_id))
