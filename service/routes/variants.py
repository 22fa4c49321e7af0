"""Making a problem from a stored one, since a file cannot be posted together with constraints."""

from flask import Response
from pydantic import SkipValidation

from bitpeak._problems.added_constraints import add_constraints
from models import problems
from models.tables import REMOTE_TYPES
from service import submission
from service.context import backend, own_problem
from service.errors import ApiError
from service.intake import bodies
from service.intake.validation import validated
from service.routing import Routes
from service.schemas import replies
from service.schemas.queries import BriefQuery
from service.schemas.requests import ConstraintRequest, Request

routes = Routes("Variants")


class VariantRequest(Request):
    constraints: SkipValidation[list[ConstraintRequest]]


@routes.add(
    "POST",
    "/v1/problems/{id}/variants",
    query=BriefQuery,
    body=VariantRequest,
    replies={201: replies.Problem, 200: replies.Problem},
    errors=(409,),
)
def create_variant(id: str, query: BriefQuery) -> Response:
    """Store a copy of a matrix or polynomial that has further constraints.

    The status is 200 if you already have an equal problem.
    """
    with backend().database.read() as session:
        row = own_problem(session, id)
        if row.type in REMOTE_TYPES:
            raise ApiError(409, f"a problem of type {row.type} has no variants; post it anew with its constraints")
        problem = problems.load_problem(session, row)
    add_constraints(problem, "constraints", validated(VariantRequest, bodies.document(bodies.content())).constraints)
    new = submission.new_row(problem, format=row.format, name=row.name)
    return submission.store_problem(new, {}, brief=query.brief)
