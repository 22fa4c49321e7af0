"""Storing and reading problems."""

from dataclasses import asdict
from typing import Annotated

from flask import Response, request
from pydantic import WithJsonSchema

from bitpeak import _formats
from bitpeak._base.errors import InputError
from bitpeak._problems import codec
from models import listing, problems, results
from models.tables import StoredProblem
from service import submission, views
from service.context import backend, own_problem, owner
from service.intake import bodies
from service.intake.problems import check_size
from service.intake.validation import validated
from service.points import options_view
from service.routing import JSON, Routes, no_content, reply
from service.schemas import replies
from service.schemas.queries import BriefQuery, PageQuery, SolutionsQuery, UploadQuery
from service.schemas.requests import AnyProblem, ChangeRequest

PACKED = "application/vnd.bitpeak.problem"
Bytes = Annotated[bytes, WithJsonSchema({"type": "string", "format": "binary"})]
routes = Routes("Problems")


@routes.add(
    "POST",
    "/v1/problems",
    query=UploadQuery,
    body={JSON: AnyProblem, "application/octet-stream": Bytes, PACKED: Bytes},
    replies={201: replies.PostedProblem, 200: replies.PostedProblem},
)
def create_problem(query: UploadQuery) -> Response:
    """Store a problem.

    Send JSON, or the bytes of a file, plain or compressed. The status is 200 if you already have an equal problem.
    """
    new, reading = _uploaded(bodies.content(), query)
    new.name = query.filename
    return submission.store_problem(new, reading, brief=query.brief)


@routes.add("GET", "/v1/problems", query=PageQuery, replies={200: replies.ProblemPage})
def list_problems(query: PageQuery) -> Response:
    """List problems, newest first."""
    with backend().database.read() as session:
        rows, cursor = listing.problem_page(
            session, owner(), listing.PageRequest(query.limit, query.cursor, query.brief)
        )
        return reply({"items": [views.problem_view(session, row, brief=query.brief) for row in rows], "next": cursor})


@routes.add("GET", "/v1/problems/{id}", query=BriefQuery, replies={200: replies.Problem})
def read_problem(id: str, query: BriefQuery) -> Response:
    """Read a problem, with its best known solution."""
    with backend().database.read() as session:
        return reply(views.problem_view(session, own_problem(session, id), brief=query.brief))


@routes.add(
    "PATCH", "/v1/problems/{id}", query=BriefQuery, body=ChangeRequest, replies={200: replies.Problem}, errors=(409,)
)
def change_problem(id: str, query: BriefQuery) -> Response:
    """Change how a remote objective is reached.

    Jobs that are under way follow. Requests and batches that are out keep their time.
    """
    with backend().database.read() as session:
        row = own_problem(session, id)
    if columns := submission.changes_to(row, validated(ChangeRequest, bodies.document(bodies.content()))):
        with backend().steering() as session:
            problems.change_problem(session, id, columns)
    return read_problem(id, query)


@routes.add("DELETE", "/v1/problems/{id}", replies={204: None}, errors=(409,))
def delete_problem(id: str) -> Response:
    """Delete a problem with its jobs, solutions and evaluations.

    This is refused while a job on it is queued or running.
    """
    with backend().database.write() as session:
        problems.delete_problem(session, own_problem(session, id))
    return no_content()


@routes.add("GET", "/v1/problems/{id}/solutions", query=SolutionsQuery, replies={200: replies.SolutionPage})
def list_known_solutions(id: str, query: SolutionsQuery) -> Response:
    """List the best distinct solutions over all jobs, best first."""
    with backend().database.read() as session:
        row = own_problem(session, id)
        most = views.solutions_a_page(row.size, packed=query.packed)
        known, cursor = views.sliced(results.known_solutions(session, row.id), query, most)
        return reply({"items": views.known_views(row, known, packed=query.packed), "next": cursor})


@routes.add("GET", "/v1/problems/{id}/variables", replies={200: replies.Variables})
def read_variables(id: str) -> Response:
    """Read the names of the bits, and any options that they hold."""
    with backend().database.read() as session:
        content = own_problem(session, id).content
    return reply(
        {"variables": content.variables, "options": options_view(content.encoding), "encoding": content.encoding}
    )


def _uploaded(data: bytes, query: UploadQuery) -> tuple[StoredProblem, views.Document]:
    """A row that is not stored yet, and how the body was understood."""
    settings = backend().settings
    if request.mimetype == PACKED:
        _refuse_file_options(query)
        problem = codec.load_problem(data)
        check_size(problem.size, settings.max_variables)
        return submission.new_row(problem), {"format": None}
    if bodies.is_json(data, labelled=request.is_json and query.format is None) and not _is_file(data, query):
        document = bodies.document(data)
        _refuse_file_options(query)
        return submission.problem_from_json(document)[1], {"format": None}
    bodies.take_turn()  # A small file may be compressed.
    problem, reading = _formats.parse(
        data,
        name=query.filename,
        format=query.format,
        sense=query.sense,
        index=query.index,
        problem=query.problem,
        max_bytes=settings.max_body_bytes,
        max_variables=settings.max_variables,
    )
    return submission.new_row(problem, format=reading.format), asdict(reading)


def _is_file(data: bytes, query: UploadQuery) -> bool:
    """Of a body that looks like JSON. A problem in the API's own form may have a `filename` too, as its name."""
    is_named_file = query.filename is not None and query.sense is not None
    return query.format is not None or is_named_file or _formats.is_file(data)


def _refuse_file_options(query: UploadQuery) -> None:
    for name in ("format", "sense", "index", "problem"):
        if getattr(query, name) is not None:
            raise InputError(f"{name} is for a file, and this body describes itself; leave {name} out of the query")
