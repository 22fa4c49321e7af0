"""A job on many workers. Each island is a row of `jobs` that users never see, with its own lease and checkpoints.

No worker holds the job's own row, their parent: whichever island writes brings it up to date. Such a transaction
locks the parent before any island.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import orjson
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from bitpeak._run.settings import Limits, Settings
from models import results
from models.columns import utc_now
from models.database import announce
from models.job_rows import THE_JOB, bring_to_rest, queue_again, set_job
from models.prepared import Link, Prepared
from models.tables import ACTIVE, Job, JobDetails

MOST_WORKERS = 256
# An island that stops for one of these ends all the others.
_DECISIVE = ("target", "optimal")

_PARENT = select(Job.id, Job.status, Job.intent, Job.best_value, Job.seconds, Job.started_at).where(THE_JOB)
_READ_PARENT, _LOCK_PARENT = Prepared(_PARENT), Prepared(_PARENT.with_for_update(key_share=True))
_STATE = Job.id, Job.status, Job.worker, Job.evaluations, Job.seconds, Job.best_value, Job.bound, Job.stop_reason
_OF_JOB = select(*_STATE).where(Job.parent_id == bindparam("job")).order_by(Job.id)
_ISLANDS = Prepared(_OF_JOB)
_FAILED = Prepared(_OF_JOB.add_columns(Job.error, JobDetails.infeasibility).join(JobDetails).where(Job.error != ""))


def island_ids(job_id: str, workers: int) -> list[str]:
    """No route takes an id of this form."""
    return [f"{job_id}-{number:03}" for number in range(workers)]


def divide(job_id: str, settings: Settings, workers: int) -> dict[str, Settings]:
    """Each island's id, with its own seed and its share of the evaluations."""
    budget = settings.limits.max_evaluations
    budgets = _shares(budget, workers) if budget else [None] * workers
    seeds = np.random.default_rng(settings.seed).integers(2**48, size=workers).tolist()
    return {
        island_id: replace(settings, seed=seed, limits=replace(settings.limits, max_evaluations=share))
        for island_id, share, seed in zip(island_ids(job_id, workers), budgets, seeds, strict=True)
    }


def hand_over(session: Session, job_id: str) -> None:
    """Leave the work of a queued job to its islands."""
    set_job(session, job_id, due_at=None, islands=_summary(islands_of(session, job_id)))


def resume(session: Session, job: Job, limits: Limits) -> None:
    # The first goes on even if the budget is spent, to end the job. One that ended it must judge the new limits.
    rows = sorted(islands_of(session, job.id), key=lambda row: (row.stop_reason not in _DECISIVE, -row.evaluations))
    budget = limits.max_evaluations
    for row, share in zip(rows, _shares(max(0, (budget or 0) - job.evaluations), len(rows)), strict=True):
        if budget is None or share or row is rows[0]:
            queue_again(session, row.id, replace(limits, max_evaluations=budget and row.evaluations + share))
    hand_over(session, job.id)


def islands_of(link: Link, job_id: str) -> list[Any]:
    return _ISLANDS.all(link, job=job_id)


def parent(link: Link, job_id: str, *, lock: bool = False) -> Any:
    return (_LOCK_PARENT if lock else _READ_PARENT).first(link, job=job_id)


def pool(session: Session, island: Job, details: dict[str, bytes]) -> None:
    """Bring the parent up to date, with the `details` that this island has just stored."""
    job = parent(session, str(island.parent_id))
    _add_up(session, job, islands_of(session, job.id), island, details)


def note_rest(session: Session, island: Job, status: str, stop_reason: str | None) -> None:
    """An island has been paused or has ended. That may end the others, and the last one settles the job."""
    job = parent(session, str(island.parent_id))
    rows = islands_of(session, job.id)
    is_proved = status == "failed" and results.remoteness(results.detail(session, island.id, "infeasibility")) < 0
    active = [row for row in rows if row.status in ACTIVE]
    late = [row for row in active if row.worker is None and stop_reason == "time_limit"]
    if needless := active if is_proved or stop_reason in _DECISIVE else late:
        for row in needless:
            bring_to_rest(session, row.id, "cancelled")
        rows = islands_of(session, job.id)
    _add_up(session, job, rows, island, {})
    if len(needless) == len(active):
        _settle(session, job, rows)


def _add_up(session: Session, job: Any, rows: list[Any], island: Job, details: dict[str, bytes]) -> None:
    sign, size, best = island.problem.sign, island.problem.size, job.best_value
    totals = {"evaluations": sum(row.evaluations for row in rows), "seconds": max(row.seconds for row in rows)}
    notes = _notes(details) if island.id == rows[0].id else []
    if "solutions" in details or notes:
        known, own = results.job_solutions(session, job.id, size), results.as_arrays(details.get("solutions"), size)
        points, values = results.best_distinct([known, own], sign, island.top_k)
        if notes or not np.array_equal(points, known[0]):
            best = results.show_solutions(session, job.id, points, values, sign, totals, notes=notes)
    if "marginals" in details:
        results.set_details(session, job.id, {"marginals": details["marginals"]})
    bound = min((row.bound for row in rows if row.bound is not None), key=lambda bound: sign * bound, default=None)
    if job.status == "queued" and any(row.worker for row in rows):
        totals |= {"status": "running", "started_at": job.started_at or utc_now()}
    set_job(session, job.id, best_value=best, bound=bound, islands=_summary(rows), updated_at=utc_now(), **totals)
    announce(session, job.id)


def _settle(session: Session, job: Any, rows: list[Any]) -> None:
    """No island is at work any more."""
    reasons = [row.stop_reason for row in rows if row.status == "succeeded"]
    reasons.sort(key=lambda reason: (reason not in _DECISIVE, reason == "converged"))
    was_stopped = job.intent and any(row.status in ("paused", "cancelled") for row in rows)
    if reasons and (reasons[0] in _DECISIVE or not was_stopped):
        bring_to_rest(session, job.id, "succeeded", stop_reason=reasons[0])
    elif was_stopped:
        bring_to_rest(session, job.id, job.intent)
    else:
        # An island that broke down with a feasible point refutes those that found none.
        failed = _FAILED.all(session, job=job.id)
        nearest = min(failed, key=lambda row: (row.best_value is None, results.remoteness(row.infeasibility)))
        results.set_details(session, job.id, {"infeasibility": nearest.infeasibility})
        bring_to_rest(session, job.id, "failed", error=nearest.error)


def _shares(evaluations: int, count: int) -> list[int]:
    return [(evaluations + count - 1 - number) // count for number in range(count)]


def _summary(rows: list[Any]) -> list[dict[str, Any]]:
    return [
        {"number": number, "status": "done" if row.status not in ACTIVE else "running" if row.worker else "queued"}
        | {name: getattr(row, name) for name in ("worker", "evaluations", "seconds", "best_value")}
        for number, row in enumerate(rows)
    ]


def _notes(details: dict[str, bytes]) -> list[str]:
    history = details.get("history", b"")
    return [entry["note"] for entry in orjson.loads(history) if "note" in entry] if b'"note"' in history else []
