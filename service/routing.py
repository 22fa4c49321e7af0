"""One declaration for each route, from which come both its handling and its part of the OpenAPI document."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import orjson
from flask import Flask, Response, request

from service.errors import ApiError
from service.intake.validation import validated
from service.schemas.queries import Query

JSON = "application/json"
CSV = "text/csv"
View = Callable[..., Response]
Content = Mapping[str, Any]
"""From media type to a schema's type."""


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    view: View
    replies: Mapping[int, Any]
    """From status to a JSON schema's type, to a Content, or to None for no body."""
    query: type[Query] | None = None
    """Checked, and given to the view as `query`."""
    body: Any = None
    """A JSON schema's type or a Content. The view reads the body."""
    body_is_optional: bool = False
    headers: Mapping[str, Any] = field(default_factory=dict)
    """From the name of an optional header to its JSON schema."""
    errors: tuple[int, ...] = ()
    """The statuses beyond those that follow from the path, the query and the body."""

    @property
    def needs_key(self) -> bool:
        return self.path.startswith("/v1/")

    def register(self, app: Flask) -> None:
        rule = self.path.replace("{", "<").replace("}", ">")
        app.add_url_rule(rule, self.view.__name__, self._handle, methods=[self.method])

    def _handle(self, **arguments: Any) -> Response:
        if self.query is not None:
            arguments["query"] = validated(self.query, _query_fields())
        elif self.needs_key and request.args:
            validated(Query, _query_fields())
        return self.view(**arguments)


class Routes(list[Route]):
    """A group of routes, under one heading in the OpenAPI document."""

    def __init__(self, tag: str) -> None:
        super().__init__()
        self.tag = tag

    def add(self, method: str, path: str, **details: Any) -> Callable[[View], View]:
        """The view's docstring is the route's summary and description."""

        def declare(view: View) -> View:
            self.append(Route(method, path, view, **details))
            return view

        return declare


def encoded(document: Any) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z)


def reply(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(encoded(document), status, headers, content_type=JSON)


def wants_csv(format: str | None) -> bool:
    return format == "csv" or (format is None and request.accept_mimetypes.best_match([JSON, CSV]) == CSV)


def csv_reply(text: Iterable[bytes], filename: str) -> Response:
    return Response(text, mimetype=CSV, headers={"Content-Disposition": f'attachment; filename="{filename}"'})


def no_content() -> Response:
    response = Response(status=204)
    del response.headers["Content-Type"]
    return response


def _query_fields() -> dict[str, str]:
    for name, values in request.args.lists():
        if len(values) > 1:
            raise ApiError(422, f"{name[:64]} is given {len(values)} times in the query; give it once")
    # An empty value, as a form or a script with an unset variable sends, counts as none.
    return {name: value for name, value in request.args.items() if value}
