"""Rows as the documents that `service.schemas.replies` describes."""

import base64
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from sqlalchemy.orm import Session
from urllib3.util import parse_url

from bitpeak._base.arrays import Bits
from models import results
from models.listing import JobRow
from models.tables import ENDED, REMOTE_TYPES, Checkpoint, KnownSolution, StoredProblem
from service.points import PointWriter, options_view
from service.schemas.queries import SliceQuery

Document = dict[str, Any]
Item = TypeVar("Item")

_JOB_COLUMNS = (
    *("id", "problem_id", "name", "status", "type", "sense", "size", "algorithm", "params", "seed"),
    *("time_limit", "max_evaluations", "target", "batch_size", "top_k", "threads", "workers", "ordered"),
    *("evaluations", "repeats", "islands", "bound", "stop_reason", "error"),
    *("created_at", "started_at", "updated_at", "finished_at"),
)
_PROBLEM_COLUMNS = (
    "id",
    "name",
    "type",
    "sense",
    "size",
    "format",
    "entries",
    "offset",
    "constraint_count",
    "created_at",
)


def job_view(job: JobRow, *, brief: bool) -> Document:
    columns = job._asdict()
    document = {name: columns[name] for name in _JOB_COLUMNS} | {"callback": _callback_health(job)}
    document |= {"seconds": job.seconds + (job.seconds_waited or 0.0), "batches": _batch_counts(job)}
    if brief:
        return document | {"best": None if job.best_value is None else {"value": job.best_value}}
    writer = job_writer(job)
    solutions = solution_views(results.solutions_from_bytes(job.solutions), writer)
    return document | {"best": solutions[0] if solutions else None, "solutions": solutions} | _shortfall(job, writer)


def job_writer(job: JobRow) -> PointWriter:
    return PointWriter(job.size, job.variables, job.encoding)


def problem_writer(problem: StoredProblem) -> PointWriter:
    return PointWriter(problem.size, problem.content.variables, problem.content.encoding)


def problem_view(session: Session, problem: StoredProblem, *, brief: bool) -> Document:
    """Never its headers or its secret."""
    document = {name: getattr(problem, name) for name in _PROBLEM_COLUMNS}
    if problem.type in REMOTE_TYPES:
        document |= {name: getattr(problem, name) for name in ("timeout", "concurrency", "cache")}
        document["evaluations"] = problem.evaluations - problem.corrections
    if problem.url:
        document["url"] = parse_url(problem.url)._replace(auth=None, query=None, fragment=None).url
    best = results.known_solutions(session, problem.id, limit=1)
    if brief:
        return document | {"best": {"value": best[0].value} if best else None}
    names = {"variables": problem.content.variables, "options": options_view(problem.content.encoding)}
    return document | names | {"best": next(iter(known_views(problem, best)), None)}


def solution_views(solutions: Sequence[tuple[float, Bits]], writer: PointWriter | None) -> list[Document]:
    """Without a writer, the points are packed."""
    if writer is None:
        return [{"value": value, "bits": base64.b64encode(np.packbits(x).data).decode()} for value, x in solutions]
    return [writer.solution(value, x) for value, x in solutions]


def known_views(problem: StoredProblem, known: Sequence[KnownSolution], *, packed: bool = False) -> list[Document]:
    solutions = [(row.value, results.points_from_bytes(row.point, problem.size)[0]) for row in known]
    views = solution_views(solutions, None if packed else problem_writer(problem))
    return [view | {"job_id": row.job_id} for view, row in zip(views, known, strict=True)]


def checkpoint_view(checkpoint: Checkpoint) -> Document:
    document = {name: getattr(checkpoint, name) for name in ("id", "evaluations", "seconds", "created_at")}
    return document | {"value": checkpoint.best_value, "bytes": checkpoint.size}


def sliced(items: Sequence[Item], query: SliceQuery, most: int | None = None) -> tuple[Sequence[Item], str | None]:
    """The items that a query asks for, but no more than `most`, and the cursor of those after them."""
    end = query.cursor + min(query.limit or len(items), most or len(items))
    return items[query.cursor : end], str(end) if end < len(items) else None


def solutions_a_page(size: int, *, packed: bool) -> int:
    """Keeps a page near 100 MB, however long the points are."""
    return max(1, (600_000_000 if packed else 10_000_000) // size)


def _shortfall(job: JobRow, writer: PointWriter) -> Document:
    if job.infeasibility is None:
        return dict.fromkeys(("closest", "violations", "proved"))
    error = results.infeasibility_from_bytes(job.infeasibility)
    violations = {str(name): amount for name, amount in error.violations.items()}
    closest = writer.solution(error.closest.value, error.closest.x)
    return {"closest": closest, "violations": violations, "proved": error.proved}


def _batch_counts(job: JobRow) -> Document | None:
    if job.type not in REMOTE_TYPES:
        return None
    return {"out": job.batches_out, "waiting": 0 if job.status in ENDED else job.batches_awaited - job.batches_out}


def _callback_health(job: JobRow) -> Document | None:
    if job.type not in REMOTE_TYPES:
        return None
    return {
        "batches": job.callback_batches,
        "retries": job.callback_retries,
        "latency_seconds": job.callback_seconds,
        "last_error": job.callback_error,
        "last_error_at": job.callback_error_at,
    }
