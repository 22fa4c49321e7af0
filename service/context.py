"""What the current request stands on: the store, and whose problems and jobs it may see."""

from flask import current_app, g, request
from sqlalchemy import Connection
from sqlalchemy.orm import Session

from models import listing, short_ids
from models.tables import Job, StoredProblem
from service.errors import ApiError, not_found
from workers.backend import Backend


def backend() -> Backend:
    return current_app.extensions["backend"]


def owner() -> str:
    return g.owner


def connect() -> Connection:
    """For a `with` block that reads plain rows, which needs no session."""
    return backend().database.connect()


def whole_id(kind: str, text: str) -> str:
    """The id of the job or problem that begins or ends with `text`, or else `text`."""
    if not short_ids.is_short(text):
        return text
    with connect() as connection:
        found = short_ids.candidates(connection, kind, owner(), text)
    if len(found) > 1:
        mend = "give the last 8 characters of the id, or all"
        raise ApiError(404, f"{text!r} fits more than one {kind}, such as {', '.join(found)}; {mend}")
    return found[0] if found else text


def complete_id_in_path() -> None:
    """So that no view meets a short id."""
    if request.view_args and "id" in request.view_args and request.path.startswith(("/v1/jobs/", "/v1/problems/")):
        kind = request.path.split("/")[2].removesuffix("s")
        request.view_args["id"] = whole_id(kind, request.view_args["id"])


def own_job(job_id: str, *, brief: bool = True) -> listing.JobRow:
    """Another key's job is as absent as one that never was."""
    with connect() as connection:
        if job := listing.find_job(connection, owner(), job_id, brief=brief):
            return job
    raise not_found("job", job_id)


def mapped_job(session: Session, job_id: str) -> Job:
    """A job that `own_job` has found. It may have been deleted since."""
    if (job := session.get(Job, job_id)) is None:
        raise not_found("job", job_id)
    return job


def own_status(job_id: str) -> str:
    with connect() as connection:
        if status := listing.job_status(connection, owner(), job_id):
            return status
    raise not_found("job", job_id)


def own_problem(session: Session, problem_id: str) -> StoredProblem:
    if problem := listing.find_problem(session, owner(), whole_id("problem", problem_id)):
        return problem
    raise not_found("problem", problem_id)
