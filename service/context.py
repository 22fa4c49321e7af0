"""What the current request stands on: the store, and whose problems and jobs it may see."""

from flask import current_app, g
from sqlalchemy import Connection
from sqlalchemy.orm import Session

from models import listing
from models.tables import StoredProblem
from service.errors import not_found
from workers.backend import Backend


def backend() -> Backend:
    return current_app.extensions["backend"]


def owner() -> str:
    return g.owner


def connect() -> Connection:
    """For a `with` block that reads plain rows, which needs no session."""
    return backend().database.connect()


def own_job(job_id: str, *, brief: bool = True) -> listing.JobRow:
    """Another key's job is as absent as one that never was."""
    with connect() as connection:
        if job := listing.find_job(connection, owner(), job_id, brief=brief):
            return job
    raise not_found("job", job_id)


def own_status(job_id: str) -> str:
    with connect() as connection:
        if status := listing.job_status(connection, owner(), job_id):
            return status
    raise not_found("job", job_id)


def own_problem(session: Session, problem_id: str) -> StoredProblem:
    if problem := listing.find_problem(session, owner(), problem_id):
        return problem
    raise not_found("problem", problem_id)
