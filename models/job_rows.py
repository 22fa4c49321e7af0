"""Changes to one row of `jobs`, be it a job or an island."""

from typing import Any

from sqlalchemy import bindparam, func
from sqlalchemy.orm import Session

from bitpeak._run.settings import Limits
from models.checkpoints import keep_checkpoints
from models.columns import NOW, utc_now
from models.database import announce, change
from models.notices import add_notice
from models.prepared import Prepared
from models.results import set_details
from models.tables import ENDED, Job

THE_JOB = Job.id == bindparam("job")
END_OF_WAIT = {"seconds": Job.seconds + func.coalesce(NOW - Job.waiting_since, 0.0), "waiting_since": None}
"""The time that a job has waited for values without a worker counts as run."""

_CHANGE = change(Job).where(THE_JOB)
_SET = Prepared(_CHANGE)
_QUEUE = Prepared(_CHANGE.values(status="queued", due_at=NOW, attempts=0, wanted=0))
_REST = Prepared(_CHANGE.values(due_at=None, worker=None, intent=None, **END_OF_WAIT).returning(Job.notify_url))


def set_job(session: Session, job_id: str, **columns: Any) -> None:
    _SET.run(session, job=job_id, **columns)


def bring_to_rest(session: Session, job_id: str, status: str, **columns: Any) -> None:
    """Pause or end it."""
    now, has_ended = utc_now(), status in ENDED
    times = {"updated_at": now, "finished_at": now if has_ended else None}
    notify_url = _REST.scalar(session, job=job_id, status=status, **times, **columns)
    if has_ended:
        keep_checkpoints(session, job_id, 1)
    if has_ended and notify_url:
        add_notice(session, job_id)
    announce(session, job_id)


def queue_again(session: Session, job_id: str, limits: Limits) -> None:
    _QUEUE.run(
        session, job=job_id, stop_reason=None, error=None, finished_at=None, updated_at=utc_now(), **vars(limits)
    )
    set_details(session, job_id, {"infeasibility": None})
    announce(session, job_id)
