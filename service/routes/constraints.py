"""A problem's constraints, and how much room they leave at a job's best point."""

from typing import Any

import numpy as np
from flask import Response

from bitpeak._base.arrays import Bits
from bitpeak._problems.base import Problem
from bitpeak._problems.labels import plain_label
from models import problems, results
from service import views
from service.context import backend, own_job, own_problem
from service.routing import Routes, reply
from service.schemas import replies
from service.schemas.queries import SliceQuery

routes = Routes("Constraints")


@routes.add("GET", "/v1/problems/{id}/constraints", query=SliceQuery, replies={200: replies.ConstraintPage})
def list_constraints(id: str, query: SliceQuery) -> Response:
    """List a problem's constraints.

    Those of a remote objective are as they were posted. All others are over the bits.
    """
    with backend().database.read() as session:
        row = own_problem(session, id)
        positions, cursor = views.sliced(range(row.constraint_count), query)
        if posted := row.content.constraints:
            items = [_as_posted(posted[position]) for position in positions]
        else:
            problem = problems.load_problem(session, row) if positions else None
            items = [_over_bits(problem, position) for position in positions if problem]
    items = [{"position": position} | item for position, item in zip(positions, items, strict=True)]
    return reply({"items": items, "next": cursor})


@routes.add("GET", "/v1/jobs/{id}/constraints", query=SliceQuery, replies={200: replies.SlackPage})
def list_slacks(id: str, query: SliceQuery) -> Response:
    """List each constraint's slack at the job's best point, or else at its closest."""
    job, at, x = own_job(id, brief=False), None, None
    if solutions := results.solutions_from_bytes(job.solutions):
        at, x = "best", solutions[0][1]
    elif job.infeasibility is not None:
        at, x = "closest", results.infeasibility_from_bytes(job.infeasibility).closest.x
    with backend().database.read() as session:
        row = own_problem(session, job.problem_id)
        slacks = _slacks(problems.load_problem(session, row), x) if x is not None and row.constraint_count else []
    items, cursor = views.sliced(slacks, query)
    return reply({"at": at, "items": items, "next": cursor})


def _as_posted(constraint: dict[str, Any]) -> dict[str, Any]:
    bounds = {name: constraint.get(name, constraint.get("equals")) for name in ("at_least", "at_most")}
    return {"name": constraint.get("name"), "terms": constraint["terms"]} | bounds


def _over_bits(problem: Problem, position: int) -> dict[str, Any]:
    assert problem._constraints is not None
    row, names = problem._constraints.row(position), problem.variables or range(problem.size)
    terms = [[plain_label(names[bit]), float(weight)] for bit, weight in row.weights.items()]
    return {"name": row.name, "terms": terms, "at_least": float(row.lower), "at_most": float(row.upper)}


def _slacks(problem: Problem, x: Bits) -> list[dict[str, Any]]:
    rows = problem._constraints
    assert rows is not None
    sums, excess = rows.matrix @ x.astype(np.float64), rows.excess(x[None])[0]
    slacks = np.where(excess > 0, -excess, np.minimum(sums - rows.lower, rows.upper - sums).clip(min=0))
    return [
        {"position": position, "name": rows.names.get(position), "slack": slack}
        for position, slack in enumerate(slacks[: problem._stated].tolist())
    ]
