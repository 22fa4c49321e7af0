"""What evaluators do: take batches, keep them or give them back, and tell their values."""

from collections.abc import Generator
from contextlib import closing
from datetime import timedelta
from typing import Any

import numpy as np
from flask import Response

from bitpeak._base import checks
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._formats.point_columns import VALUE_COLUMN
from models import answers, batches, jobs
from models.batches import UNTIL_TOLD, Asker, Offer
from models.columns import utc_now
from service import submission, views
from service.context import backend, mapped_job, own_job
from service.errors import ApiError
from service.intake import bodies, values
from service.intake.validation import validated
from service.routing import CSV, JSON, Routes, csv_reply, no_content, reply, wants_csv
from service.schemas import evaluators
from service.schemas.evaluators import AskRequest, ReleaseRequest, RenewRequest, TellItemsRequest, TellRequest
from service.schemas.queries import FormatQuery, ImportQuery
from service.waiting import patience

routes = Routes("Batches")
_BATCH = "/v1/jobs/{id}/batches/{batch_id}"
# Points that are asked for by number have yet to be chosen, perhaps by a worker that must first compile its search.
_SECONDS_TO_CHOOSE = 60.0


@routes.add(
    "POST",
    "/v1/jobs/{id}/ask",
    headers=submission.IDEMPOTENCY_HEADER,
    body=AskRequest,
    body_is_optional=True,
    replies={200: evaluators.Batch, 204: None},
    errors=(409,),
)
def ask(id: str) -> Response:
    """Take a batch to evaluate.

    204 means that there is none now; the job's status tells whether more will come. The same Idempotency-Key again
    gives the same batch, so a request whose reply was lost is safe to repeat.
    """
    job, posted = own_job(id, brief=False), bodies.optional(AskRequest)
    if job.type != "external":
        raise ApiError(409, f'the job\'s problem has type {job.type}; ask works for the type "external"')
    submission.check_points_at_once("count", posted.count or 0, job.size)
    asker = Asker(posted.evaluator or "", submission.idempotency_key(), posted.count, posted.timeout)
    with closing(_spans(max(posted.wait, _SECONDS_TO_CHOOSE) if posted.count else posted.wait)) as spans:
        if (offer := backend().ask(id, asker, spans)) is None:
            return no_content()
    batch = {"job_id": id, "batch_id": offer.batch_id, "timeout": _finite(offer.wait)}
    names = {"variables": job.variables} if job.variables and not job.encoding else {}
    return reply(batch | views.job_writer(job).batch(offer.points) | names)


@routes.add(
    "POST",
    "/v1/jobs/{id}/tell",
    query=ImportQuery,
    body={JSON: TellRequest | TellItemsRequest, CSV: str},
    replies={200: evaluators.Told},
    errors=(409,),
)
def tell(id: str, query: ImportQuery) -> Response:
    """Give the values of a batch or of some of its rows, or a table of points and values.

    Telling again is harmless: a point's first value counts. In a table, an empty value means "not yet".
    """
    problem_id, posted = own_job(id).problem_id, values.posted()
    if isinstance(posted, bytes) or (isinstance(posted, dict) and "items" in posted):
        counts = values.receive(posted, problem_id, id, query)
        with backend().database.read() as session:
            job = mapped_job(session, id)
            remaining = sum(
                len(offer.open_points) for offer in batches.awaited(session, job) if batches.is_out(job, offer)
            )
        names = ("stored", "skipped", "blank", "corrected", "conflicts", "infeasible")
        return reply({"batch_id": None, "remaining": remaining} | {name: counts[name] for name in names})
    told = validated(TellRequest, posted)
    if not isinstance(told.values, list):
        raise InputError(f"values is {checks.shown(told.values)}; give a list with one number or null for each row")
    if query.replace:
        raise InputError("replace is for values that come with their points; send a table, or items")
    with backend().steering() as session:
        job = jobs.locked_job(session, id)
        offer = batches.find(session, job, told.batch_id)
        rows = answers.checked_rows(offer, told.rows)
        try:
            answer = answers.checked_answer(
                offer.points[rows], told.values, told.errors, told.evaluator or query.evaluator
            )
        except ObjectiveError as error:
            raise InputError(str(error)) from None
        stored = answers.tell(session, job, offer, rows, answer)
    counts_of_rows = {"stored": stored, "skipped": len(rows) - stored, "remaining": len(offer.open_points)}
    return reply({"batch_id": told.batch_id} | counts_of_rows)


@routes.add("GET", "/v1/jobs/{id}/batches", query=FormatQuery, replies={200: {JSON: evaluators.BatchPage, CSV: str}})
def list_batches(id: str, query: FormatQuery) -> Response:
    """List the batches that await values, oldest first.

    As CSV: the points that evaluators have and that lack a value, as a table to fill in and tell.
    """
    writer = views.job_writer(own_job(id, brief=False))
    with backend().database.read() as session:
        job = mapped_job(session, id)
        offers = [(offer, batches.is_out(job, offer)) for offer in batches.awaited(session, job)]
    if not wants_csv(query.format):
        items = [_view(offer, is_out) | writer.batch(offer.points) for offer, is_out in offers]
        return reply({"items": items, "next": None})
    lines = [writer.columns.header(VALUE_COLUMN, "error", "batch", "row")]
    for offer in (offer for offer, is_out in offers if is_out):
        rows = np.flatnonzero(offer.is_open).tolist()
        empty = [None] * len(rows)
        lines.append(writer.columns.lines(offer.open_points, empty, empty, [offer.batch_id] * len(rows), rows))
    return csv_reply(lines, "points.csv")


@routes.add(
    "POST",
    f"{_BATCH}/renew",
    body=RenewRequest,
    body_is_optional=True,
    replies={200: evaluators.Renewed},
    errors=(409,),
)
def renew_batch(id: str, batch_id: str) -> Response:
    """Keep a batch for another `timeout`.

    409 means that it needs no values any more.
    """
    own_job(id)
    posted = bodies.optional(RenewRequest)
    with backend().steering() as session:
        job = jobs.locked_job(session, id)
        offer = batches.find(session, job, batch_id)
        usual = max(offer.wait or 0.0, batches.holding_time(backend().timeout_of(job.problem), offer.offers))
        batches.renew(session, offer, posted.evaluator, posted.timeout or usual)
    return reply({"batch_id": batch_id, "timeout": _finite(offer.wait)})


@routes.add("POST", f"{_BATCH}/release", body=ReleaseRequest, body_is_optional=True, replies={200: evaluators.Released})
def release_batch(id: str, batch_id: str) -> Response:
    """Give a batch back, so that its rows without a value are offered again at once."""
    own_job(id)
    posted = bodies.optional(ReleaseRequest)
    error = posted.error and answers.storable_error(posted.error)
    with backend().steering() as session:
        job = jobs.locked_job(session, id)
        batches.release(session, job, batches.find(session, job, batch_id), posted.evaluator, error)
    return reply({"batch_id": batch_id})


def _spans(seconds: float) -> Generator[float, None, None]:
    """Only a request that does wait counts as open."""
    if seconds:
        with patience(seconds) as spans:
            yield from spans


def _finite(seconds: float | None) -> float | None:
    return seconds if seconds is not None and 0 < seconds < UNTIL_TOLD / 2 else None


def _view(offer: Offer, is_out: bool) -> dict[str, Any]:
    left = _finite(offer.wait) if is_out else None
    return {
        "batch_id": offer.batch_id,
        "rows": np.flatnonzero(offer.is_open),
        "state": "out" if is_out else "waiting",
        "evaluator": (is_out and offer.evaluator) or None,
        "since": offer.began_at,
        "expires_at": left and utc_now() + timedelta(seconds=left),
        "offers": offer.offers,
    }
