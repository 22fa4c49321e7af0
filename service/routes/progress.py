"""What a job has found and stored, and its events."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack

from flask import Response, current_app

from models import listing, results
from models.database import UNAVAILABLE, Database
from models.tables import ACTIVE
from service import views
from service.context import backend, own_job, owner
from service.routing import Routes, encoded, reply
from service.schemas import replies
from service.schemas.queries import BriefQuery, SliceQuery, SolutionsQuery
from service.waiting import client_has_gone

EVENTS = "text/event-stream"
routes = Routes("Progress")
_SECONDS_BETWEEN_EVENTS = 0.1
_KEEP_ALIVE_SECONDS = 10.0


@routes.add("GET", "/v1/jobs/{id}/events", query=BriefQuery, replies={200: {EVENTS: replies.Event}}, errors=(429,))
def watch_job(id: str, query: BriefQuery) -> Response:
    """Follow a job as server-sent events.

    Each event's data is the job. `progress` comes at once and after each change. `done` comes when the job is neither
    queued nor running, and ends the stream.
    """
    own_job(id)
    place = ExitStack()
    place.enter_context(current_app.extensions["streams"].one(owner()))
    events = _events(backend().database, owner(), id, query.brief, client_has_gone())
    response = Response(events, mimetype=EVENTS, headers={"X-Accel-Buffering": "no"})
    response.call_on_close(place.close)
    return response


@routes.add("GET", "/v1/jobs/{id}/solutions", query=SolutionsQuery, replies={200: replies.SolutionPage})
def list_job_solutions(id: str, query: SolutionsQuery) -> Response:
    """List the job's best distinct solutions, best first."""
    job = own_job(id, brief=False)
    most = views.solutions_a_page(job.size, packed=query.packed)
    solutions, cursor = views.sliced(results.solutions_from_bytes(job.solutions), query, most)
    writer = None if query.packed else views.job_writer(job)
    items = [view | {"job_id": id} for view in views.solution_views(solutions, writer)]
    return reply({"items": items, "next": cursor})


@routes.add("GET", "/v1/jobs/{id}/history", query=SliceQuery, replies={200: replies.HistoryPage})
def list_history(id: str, query: SliceQuery) -> Response:
    """List the job's improvements and diagnostics, oldest first."""
    own_job(id)
    with backend().database.read() as session:
        items, cursor = views.sliced(results.job_history(session, id), query)
    return reply({"items": items, "next": cursor})


@routes.add("GET", "/v1/jobs/{id}/marginals", replies={200: replies.Marginals})
def read_marginals(id: str) -> Response:
    """Read how often each bit is 1 among a particle method's particles."""
    own_job(id)
    with backend().database.read() as session:
        return reply({"marginals": results.job_marginals(session, id)})


@routes.add("GET", "/v1/jobs/{id}/checkpoints", query=SliceQuery, replies={200: replies.CheckpointPage})
def list_checkpoints(id: str, query: SliceQuery) -> Response:
    """List the job's stored states, newest first."""
    own_job(id)
    with backend().database.read() as session:
        rows, cursor = views.sliced(listing.checkpoints(session, id), query)
    return reply({"items": [views.checkpoint_view(row) for row in rows], "next": cursor})


def _events(database: Database, owner: str, job_id: str, brief: bool, has_gone: Callable[[], bool]) -> Iterator[bytes]:
    """Ends without `done` if the job is deleted or the database is lost: connecting again then tells which."""
    shown, quiet_since = None, time.monotonic()
    with database.signals.watch(job_id) as watch:
        while not has_gone():
            try:
                with database.connect() as connection:
                    job = listing.find_job(connection, owner, job_id, brief=brief)
            except UNAVAILABLE:
                return
            if job is None:
                return
            # The time that a job spends waiting is no news.
            if (state := views.job_view(job, brief=True) | {"seconds": job.seconds}) != shown:
                name = b"progress" if job.status in ACTIVE else b"done"
                yield b"event: %b\ndata: %b\n\n" % (name, encoded(views.job_view(job, brief=brief)))
                if job.status not in ACTIVE:
                    return
                shown, quiet_since = state, time.monotonic()
                time.sleep(_SECONDS_BETWEEN_EVENTS)
            elif time.monotonic() - quiet_since > _KEEP_ALIVE_SECONDS:
                yield b": still here\n\n"
                quiet_since = time.monotonic()
            watch.wait(_KEEP_ALIVE_SECONDS)
