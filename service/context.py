"""What the current request stands on: the store, and whose problems and jobs it may see."""

from flask import current_app, g
from sqlalchemy.orm import Session

from models import listing
from models.tables import Job, StoredProblem
from service.errors import not_found
from workers.backend import Backend


def backend() -> Backend:
    return current_app.extensions["backend"]


def owner() -> str:
    return g.owner


def own_job(session: Session, job_id: str, *, brief: bool = True) -> Job:
    """Another key's job is as absent as one that never was."""
    if job := listing.find_job(session, owner(), job_id, brief=brief):
        return job
    raise not_found("job", job_id)


def look_up_job(job_id: str) -> Job:
    with backend().database.read() as session:
        return own_job(session, job_id)


def own_problem(session: Session, problem_id: str) -> StoredProblem:
    if problem := listing.find_problem(session, owner(), problem_id):
        return problem
    raise not_found("problem", problem_id)
