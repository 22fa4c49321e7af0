"""Starting, reading and steering jobs."""

from flask import Response

from models import jobs, listing
from models.tables import ACTIVE
from service import submission, views
from service.context import backend, own_job, own_status, owner, whole_id
from service.intake import bodies
from service.routing import Routes, no_content, reply
from service.schemas import replies
from service.schemas.queries import BriefQuery, JobQuery, JobsQuery
from service.schemas.requests import JobRequest, LimitsRequest
from service.waiting import patience

routes = Routes("Jobs")


@routes.add(
    "POST",
    "/v1/jobs",
    query=BriefQuery,
    headers=submission.IDEMPOTENCY_HEADER,
    body=JobRequest,
    replies={202: replies.Job},
    errors=(404,),
)
def create_job(query: BriefQuery) -> Response:
    """Start a job.

    The same Idempotency-Key and body again give the same job, so a request is safe to repeat.
    """
    document = bodies.document(bodies.content())
    accepted = submission.submit_job(document, brief=query.brief)
    headers = {"Location": f"/v1/jobs/{accepted.job.id}"}
    if accepted.is_replay:
        headers["Idempotent-Replayed"] = "true"
    return reply(views.job_view(accepted.job, brief=query.brief), 202, headers)


@routes.add("GET", "/v1/jobs", query=JobsQuery, replies={200: replies.JobPage})
def list_jobs(query: JobsQuery) -> Response:
    """List jobs, newest first."""
    problem_id = query.problem_id and whole_id("problem", query.problem_id)
    wanted = listing.JobFilter(query.status, problem_id, query.name, query.search)
    page = listing.PageRequest(query.limit, query.cursor, query.brief)
    with backend().database.read() as session:
        rows, cursor = listing.job_page(session, owner(), wanted, page)
    return reply({"items": [views.job_view(job, brief=query.brief) for job in rows], "next": cursor})


@routes.add("GET", "/v1/jobs/{id}", query=JobQuery, replies={200: replies.Job}, errors=(429,))
def read_job(id: str, query: JobQuery) -> Response:
    """Read a job, or wait for it."""
    if query.wait:
        _await_rest(id, query.wait)
    return reply(_current(id, query))


@routes.add("DELETE", "/v1/jobs/{id}", replies={204: None})
def delete_job(id: str) -> Response:
    """Stop and delete a job.

    Its problem keeps the best-known solutions and the evaluations.
    """
    own_job(id)
    with backend().database.write() as session:
        jobs.delete_job(session, id)
    return no_content()


@routes.add("POST", "/v1/jobs/{id}/pause", query=BriefQuery, replies={200: replies.Job}, errors=(409,))
def pause_job(id: str, query: BriefQuery) -> Response:
    """Pause a job."""
    backend().pause(own_job(id).id)
    return reply(_current(id, query))


@routes.add(
    "POST",
    "/v1/jobs/{id}/resume",
    query=BriefQuery,
    body=LimitsRequest,
    body_is_optional=True,
    replies={200: replies.Job},
    errors=(409,),
)
def resume_job(id: str, query: BriefQuery) -> Response:
    """Continue a paused, succeeded, failed or cancelled job.

    Limits are totals. One that is left out stays as it is, and null lifts one.
    """
    if own_status(id) not in ACTIVE:
        with backend().database.read() as session:
            submission.check_room_for_a_job(session)
    limits = bodies.optional(LimitsRequest)
    backend().resume(id, {name: getattr(limits, name) for name in limits.model_fields_set})
    return reply(_current(id, query))


@routes.add("POST", "/v1/jobs/{id}/cancel", query=BriefQuery, replies={200: replies.Job}, errors=(409,))
def cancel_job(id: str, query: BriefQuery) -> Response:
    """Cancel a job.

    It keeps its best and its checkpoint, and can be resumed.
    """
    backend().cancel(own_job(id).id)
    return reply(_current(id, query))


def _await_rest(job_id: str, seconds: float) -> None:
    with backend().database.signals.watch(job_id) as watch:
        if own_status(job_id) not in ACTIVE:
            return
        with patience(seconds) as spans:
            for span in spans:
                watch.wait(span)
                if own_status(job_id) not in ACTIVE:
                    return


def _current(job_id: str, query: BriefQuery) -> views.Document:
    return views.job_view(own_job(job_id, brief=query.brief), brief=query.brief)
