"""A remote objective's evaluations: handing them out, taking them in, exporting and importing them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from flask import Response, request

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from models import batches, listing
from models.database import Database
from models.tables import ACTIVE, REMOTE_TYPES, StoredBatch, StoredProblem
from service import evaluation_export as export
from service.context import backend, own_job, own_problem
from service.errors import ApiError
from service.evaluation_export import Block
from service.intake import bodies, evaluations
from service.intake.validation import validated
from service.routing import JSON, Routes, no_content, reply
from service.schemas import replies
from service.schemas.queries import ExportQuery
from service.schemas.requests import AskRequest, ImportRequest, TellRequest
from service.waiting import patience

CSV = "text/csv"
routes = Routes("Evaluations")
_EXPORTS = {200: {JSON: replies.EvaluationPage, CSV: str}}
_BATCHES_A_READ = 64


@routes.add(
    "POST",
    "/v1/jobs/{id}/ask",
    body=AskRequest,
    body_is_optional=True,
    replies={200: replies.Batch, 204: None},
    errors=(409,),
)
def ask(id: str) -> Response:
    """Take a batch to evaluate.

    204 means that there is none now; the job's status tells whether more will come.
    """
    variables = own_job(id, brief=False).variables
    wait = bodies.optional(AskRequest).wait
    offer = backend().ask(id, 0) or (_await_offer(id, wait) if wait else None)
    if offer is None:
        return no_content()
    batch = {"job_id": id, "batch_id": offer.batch_id, "x": offer.points}
    return reply(batch | {"variables": variables} if variables else batch)


@routes.add("POST", "/v1/jobs/{id}/tell", body=TellRequest, replies={200: replies.Told})
def tell(id: str) -> Response:
    """Give a batch's values.

    Telling a batch again is harmless: its first values count.
    """
    own_job(id)
    told = validated(TellRequest, bodies.document(bodies.content(), nan_as_null=True))
    if not isinstance(told.values, list):
        raise InputError(f"values is {checks.shown(told.values)}; give a list with one number or null for each row")
    backend().tell(id, told.batch_id, told.values)
    return reply({"batch_id": told.batch_id})


@routes.add("GET", "/v1/jobs/{id}/evaluations", query=ExportQuery, replies=_EXPORTS)
def export_job_evaluations(id: str, query: ExportQuery) -> Response:
    """Export the evaluations that this job paid for, in the order of their arrival."""
    return _exported(_with_names(own_job(id).problem_id), query, job_id=id)


@routes.add("GET", "/v1/problems/{id}/evaluations", query=ExportQuery, replies=_EXPORTS)
def export_evaluations(id: str, query: ExportQuery) -> Response:
    """Export the evaluations of all jobs and imports, in the order of their arrival."""
    return _exported(_with_names(id), query)


@routes.add(
    "POST",
    "/v1/problems/{id}/evaluations",
    body={JSON: ImportRequest, CSV: str},
    replies={200: replies.Imported},
    errors=(409,),
)
def import_evaluations(id: str) -> Response:
    """Import evaluations that were made elsewhere.

    Jobs that are created afterwards start from them and pay for none of them again.
    """
    problem = _with_names(id)
    if problem.type not in REMOTE_TYPES:
        raise ApiError(409, f"a {problem.type} problem keeps no evaluations; give good points to a job as initial")
    points, values = _posted_evaluations(problem.size, problem.content.variables)
    new = _unknown_rows(problem, points) if problem.cache else list(range(len(points)))
    with backend().database.write() as session:
        batches.import_evaluations(session, own_problem(session, id), points[new], values[new])
    return reply({"imported": len(new), "skipped": len(points) - len(new)})


class _Stored:
    """Reads evaluations a few batches at a time, so that a slow download holds neither memory nor a connection."""

    def __init__(self, database: Database, problem: StoredProblem, query: ExportQuery, job_id: str | None = None):
        self._database = database
        self._problem = problem
        self._query = query
        self._conditions = [StoredBatch.position < problem.evaluations]
        if job_id:
            self._conditions.append(StoredBatch.job_id == job_id)
        self.next: str | None = None
        """Once all is read: the cursor of what the limit cut off."""

    def __iter__(self) -> Iterator[Block]:
        left = self._query.limit or self._problem.evaluations
        for batch in self._batches():
            first = max(0, self._query.cursor - batch.position)
            end = min(len(batch.values), first + left)
            yield batch.points[first:end], batch.values[first:end]
            if end < len(batch.values):
                self.next = str(batch.position + end)
                return
            left -= max(0, end - first)

    def _batches(self) -> Iterator[batches.Evaluated]:
        with self._database.read() as session:
            start = listing.batch_start(session, self._problem, self._query.cursor)
        while True:
            with self._database.read() as session:
                found = batches.evaluated(session, self._problem, *self._conditions, start=start, limit=_BATCHES_A_READ)
            yield from found
            if len(found) < _BATCHES_A_READ:
                return
            start = found[-1].position + 1


def _await_offer(job_id: str, seconds: float) -> batches.Offer | None:
    with patience(seconds) as spans:
        for span in spans:
            if (offer := backend().ask(job_id, span)) or own_job(job_id).status not in ACTIVE:
                return offer
    return None


def _with_names(problem_id: str) -> StoredProblem:
    with backend().database.read() as session:
        problem = own_problem(session, problem_id)
        session.refresh(problem, ["content"])
        return problem


def _exported(problem: StoredProblem, query: ExportQuery, job_id: str | None = None) -> Response:
    stored = _Stored(backend().database, problem, query, job_id)
    prefers_csv = request.accept_mimetypes.best_match([JSON, CSV]) == CSV
    if query.format == "csv" or (query.format is None and prefers_csv):
        text = export.csv_text(stored, export.column_names(problem.size, problem.content.variables))
        return Response(text, mimetype=CSV, headers={"Content-Disposition": 'attachment; filename="evaluations.csv"'})
    return Response(export.json_text(stored, lambda: stored.next), content_type=JSON)


def _posted_evaluations(size: int, variables: list[Any] | None) -> Block:
    data = bodies.content()
    if request.mimetype != CSV and bodies.is_json(data, labelled=request.is_json):
        return evaluations.from_json(validated(ImportRequest, bodies.document(data, nan_as_null=True)).items, size)
    bodies.take_turn()  # A small file may be compressed.
    names = export.column_names(size, variables)
    return evaluations.from_csv(data, names, named=bool(variables), max_bytes=backend().settings.max_body_bytes)


def _unknown_rows(problem: StoredProblem, points: Any) -> list[int]:
    """The first row of each point that the problem has no value for."""
    rows: dict[bytes, int] = {}
    for row, packed in enumerate(np.packbits(points, axis=1)):
        rows.setdefault(packed.tobytes(), row)
    for known, _ in _Stored(backend().database, problem, ExportQuery()):
        for packed in np.packbits(known, axis=1):
            rows.pop(packed.tobytes(), None)
    return list(rows.values())
