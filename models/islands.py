"""A job on many workers. Each island is a row of `jobs` that users never see, with its own lease and checkpoints.

No worker holds the job's own row, their parent: whichever island writes brings it up to date. Such a transaction
locks the parent before any island.
"""

from typing import Any

import numpy as np
import orjson
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from bitpeak._run.history import History
from models.columns import utc_now
from models.database import announce, change
from models.prepared import Link, Prepared
from models.results import job_history, set_details, solutions_as_bytes, solutions_from_bytes
from models.tables import ACTIVE, Job, JobDetails

MOST_WORKERS = 256
DECISIVE = ("target", "optimal")
"""An island that stops for one of these ends all the others."""

_THE_JOB = Job.id == bindparam("job")
_PARENT = select(Job.id, Job.status, Job.intent, Job.best_value, Job.seconds, Job.started_at).where(_THE_JOB)
_READ_PARENT, _LOCK_PARENT = Prepared(_PARENT), Prepared(_PARENT.with_for_update(key_share=True))
_STATE = Job.id, Job.status, Job.worker, Job.evaluations, Job.seconds, Job.best_value, Job.bound, Job.stop_reason
_ISLANDS = Prepared(select(*_STATE, Job.error).where(Job.parent_id == bindparam("job")).order_by(Job.id))
_SOLUTIONS = Prepared(select(JobDetails.solutions).where(JobDetails.job_id == bindparam("job")))
_SET = Prepared(change(Job).where(_THE_JOB))


def island_ids(job_id: str, workers: int) -> list[str]:
    """No route takes an id of this form."""
    return [f"{job_id}-{number:03}" for number in range(workers)]


def shares(evaluations: int, count: int) -> list[int]:
    return [(evaluations + count - 1 - number) // count for number in range(count)]


def islands_of(link: Link, job_id: str) -> list[Any]:
    return _ISLANDS.all(link, job=job_id)


def parent(link: Link, job_id: str, *, lock: bool = False) -> Any:
    return (_LOCK_PARENT if lock else _READ_PARENT).first(link, job=job_id)


def solutions_of(link: Link, job_id: str) -> list[tuple[float, Any]]:
    return solutions_from_bytes(_SOLUTIONS.scalar(link, job=job_id))


def pool(session: Session, island: Job, details: dict[str, bytes]) -> None:
    """Bring the parent up to date, with the `details` that this island has just stored."""
    job_id = str(island.parent_id)
    before, rows = parent(session, job_id), islands_of(session, job_id)
    if before is None:
        return
    sign, merged = (1 if island.problem.sense == "max" else -1), {}
    totals = {"evaluations": sum(row.evaluations for row in rows), "seconds": max(row.seconds for row in rows)}
    best, notes = before.best_value, _notes(details) if island.id == rows[0].id else []
    if own := solutions_from_bytes(details.get("solutions")):
        known = solutions_of(session, job_id)
        distinct = {x.tobytes(): (value, x) for value, x in [*known, *own]}
        ranked = sorted(distinct.values(), key=lambda solution: -sign * solution[0])[: island.top_k]
        if [x.tobytes() for _, x in ranked] != [x.tobytes() for _, x in known]:
            merged["solutions"] = solutions_as_bytes(np.array([x for _, x in ranked]), np.array([v for v, _ in ranked]))
        best = ranked[0][0]
    if best != before.best_value or notes:
        history, moment = History(), totals | {"value": best}
        history.entries = job_history(session, job_id)
        if best != before.best_value:
            history.change(moment, sign)
        for note in notes[sum(entry["kind"] == "note" for entry in history.entries) :]:
            history.step(moment, {"note": note})
        merged["history"] = orjson.dumps(history.entries)
    if "marginals" in details:
        merged["marginals"] = details["marginals"]
    if merged:
        set_details(session, job_id, merged)
    bound = min((row.bound for row in rows if row.bound is not None), key=lambda bound: sign * bound, default=None)
    if before.status == "queued" and any(row.worker for row in rows):
        totals |= {"status": "running", "started_at": before.started_at or utc_now()}
    _SET.run(session, job=job_id, best_value=best, bound=bound, islands=summary(rows), updated_at=utc_now(), **totals)
    announce(session, job_id)


def summary(rows: list[Any]) -> list[dict[str, Any]]:
    return [
        {"number": number, "status": "done" if row.status not in ACTIVE else "running" if row.worker else "queued"}
        | {name: getattr(row, name) for name in ("worker", "evaluations", "seconds", "best_value")}
        for number, row in enumerate(rows)
    ]


def outcome(rows: list[Any], intent: str | None) -> tuple[Any, str] | None:
    """Once no island is at work: the one that speaks for the job, and the job's status."""
    if any(row.status in ACTIVE for row in rows):
        return None
    succeeded = [row for row in rows if row.status == "succeeded"]
    if decisive := [row for row in succeeded if row.stop_reason in DECISIVE]:
        return decisive[0], "succeeded"
    if intent and any(row.status == intent for row in rows):
        return None, intent
    if succeeded:
        return min(succeeded, key=lambda row: row.stop_reason == "converged"), "succeeded"
    return next(row for row in rows if row.error), "failed"


def _notes(details: dict[str, bytes]) -> list[str]:
    history = details.get("history", b"")
    return [entry["note"] for entry in orjson.loads(history) if "note" in entry] if b'"note"' in history else []
