"""Exporting, importing and correcting a remote objective's evaluations."""

from collections.abc import Iterator

from flask import Response

from models import evaluations, listing
from models.database import Database
from models.evaluations import Evaluated
from models.tables import StoredBatch, StoredProblem
from service import evaluation_export as export
from service import views
from service.context import backend, own_job, own_problem
from service.intake import values
from service.routing import CSV, JSON, Routes, csv_reply, reply, wants_csv
from service.schemas import evaluators
from service.schemas.queries import ExportQuery, ImportQuery

routes = Routes("Evaluations")
_EXPORTS = {200: {JSON: evaluators.EvaluationPage, CSV: str}}
_ROWS_A_READ = 64


@routes.add("GET", "/v1/jobs/{id}/evaluations", query=ExportQuery, replies=_EXPORTS)
def export_job_evaluations(id: str, query: ExportQuery) -> Response:
    """Export the evaluations that this job paid for, in the order of their arrival."""
    return _exported(own_job(id).problem_id, query, job_id=id)


@routes.add("GET", "/v1/problems/{id}/evaluations", query=ExportQuery, replies=_EXPORTS)
def export_evaluations(id: str, query: ExportQuery) -> Response:
    """Export the evaluations of all jobs and imports, in the order of their arrival."""
    return _exported(id, query)


@routes.add(
    "POST",
    "/v1/problems/{id}/evaluations",
    query=ImportQuery,
    body={JSON: evaluators.ImportRequest, CSV: str},
    replies={200: evaluators.Imported},
    errors=(409,),
)
def import_evaluations(id: str, query: ImportQuery) -> Response:
    """Import evaluations that were made elsewhere, or correct stored ones.

    They settle the points that are out. Jobs that are created afterwards start from them, and none pays for one again.
    """
    with backend().database.read() as session:
        own_problem(session, id)
    counts = values.receive(values.posted(), id, None, query)
    others = {name: counts[name] for name in ("settled", "corrected", "infeasible") if counts[name] or query.replace}
    return reply({"imported": counts["stored"], "skipped": counts["skipped"]} | others)


class _Stored:
    """Reads evaluations a few batches at a time, so that a slow download holds neither memory nor a connection."""

    def __init__(self, database: Database, problem: StoredProblem, query: ExportQuery, job_id: str | None):
        self._database = database
        self._problem = problem
        self._query = query
        self._conditions = [evaluations.IS_NO_CORRECTION, StoredBatch.position < problem.evaluations]
        if job_id:
            self._conditions.append(StoredBatch.job_id == job_id)
        self.next: str | None = None
        """Once all is read: the cursor of what the limit cut off."""

    def __iter__(self) -> Iterator[Evaluated]:
        left = self._query.limit or self._problem.evaluations
        for row in self._rows():
            first = max(0, self._query.cursor - row.position)
            end = min(len(row), first + left)
            yield row[first:end]
            if end < len(row):
                self.next = str(row.position + end)
                return
            left -= max(0, end - first)

    def _rows(self) -> Iterator[Evaluated]:
        with self._database.read() as session:
            start = listing.batch_start(session, self._problem, self._query.cursor)
        while True:
            with self._database.read() as session:
                found = evaluations.evaluated(
                    session, self._problem, *self._conditions, start=start, limit=_ROWS_A_READ
                )
            yield from found
            if len(found) < _ROWS_A_READ:
                return
            start = found[-1].position + 1


def _exported(problem_id: str, query: ExportQuery, job_id: str | None = None) -> Response:
    with backend().database.read() as session:
        problem = own_problem(session, problem_id)
        writer = views.problem_writer(problem)
    stored = _Stored(backend().database, problem, query, job_id)
    if wants_csv(query.format):
        return csv_reply(export.csv_text(stored, writer.columns, details=query.details), "evaluations.csv")
    return Response(export.json_text(stored, writer, lambda: stored.next), content_type=JSON)
