"""The OpenAPI document, made from the routes' declarations."""

import inspect
import re
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

import bitpeak
from service import errors
from service.routing import JSON, Content, Route, Routes
from service.schemas.replies import Error

Node = dict[str, Any]
_DESCRIPTION = (
    "Optimize a function of bits: a QUBO matrix, an Ising model, a polynomial or a black box. "
    "A service that has API keys needs one as a bearer token; one without keys answers on loopback only."
)


def document(groups: list[Routes]) -> Node:
    schemas = _Schemas()
    paths: dict[str, Node] = {}
    for group in groups:
        for route in group:
            paths.setdefault(route.path, {})[route.method.lower()] = _operation(route, schemas) | {"tags": [group.tag]}
    return {
        "openapi": "3.1.0",
        "info": {"title": "bitpeak", "version": bitpeak.__version__, "description": _DESCRIPTION},
        "tags": [{"name": group.tag} for group in groups],
        "paths": paths,
        "components": {"schemas": schemas.named, "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}}},
    }


class _WithoutFieldTitles(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


class _Schemas:
    """Gathers the named schemas that the operations refer to."""

    def __init__(self) -> None:
        self.named: Node = {}

    def of(self, kind: Any) -> Node:
        # Inside a list even the outermost model is given by reference.
        schema = TypeAdapter(list[kind]).json_schema(
            ref_template="#/components/schemas/{model}", schema_generator=_WithoutFieldTitles
        )
        self.named |= schema.get("$defs", {})
        return schema["items"]

    def content(self, kind: Any) -> Node:
        content: Content = kind if isinstance(kind, Mapping) else {JSON: kind}
        return {media_type: {"schema": self.of(kind)} for media_type, kind in content.items()}


def _operation(route: Route, schemas: _Schemas) -> Node:
    summary, _, description = (inspect.getdoc(route.view) or "").partition("\n\n")
    operation: Node = {
        "operationId": route.view.__name__,
        "summary": summary.removesuffix("."),
        "description": description,
        "parameters": _parameters(route),
        "responses": _responses(route, schemas),
    }
    if route.needs_key:
        operation["security"] = [{"key": []}, {}]
    if route.body is not None:
        operation["requestBody"] = {"required": not route.body_is_optional, "content": schemas.content(route.body)}
    return operation


def _parameters(route: Route) -> list[Node]:
    parameters: list[Node] = [
        {"name": name, "in": "path", "required": True, "schema": {"type": "string"}}
        for name in re.findall(r"\{(\w+)\}", route.path)
    ]
    parameters += [{"name": name, "in": "header", "schema": schema} for name, schema in route.headers.items()]
    fields = route.query.model_json_schema(schema_generator=_WithoutFieldTitles)["properties"] if route.query else {}
    for name, schema in fields.items():
        description = schema.pop("description", "")
        # A query has no null: a parameter is given, or else empty or left out.
        given = schema["anyOf"][0] if "anyOf" in schema else schema
        parameter = {"name": name, "in": "query", "allowEmptyValue": True, "description": description}
        parameters.append(parameter | {"schema": given})
    return parameters


def _responses(route: Route, schemas: _Schemas) -> Node:
    # The server itself answers 400 to malformed HTTP, and 403 to a foreign Host or Origin.
    refusals = {400, 403, *route.errors}
    if route.needs_key:
        refusals |= {401, 422, 503}
    if "{" in route.path:
        refusals.add(404)
    if route.body is not None:
        refusals |= {413, 415, 429}
    replies = {**route.replies, **{status: {errors.MEDIA_TYPE: Error} for status in sorted(refusals)}}
    return {
        str(status): {"description": HTTPStatus(status).phrase} | ({"content": schemas.content(kind)} if kind else {})
        for status, kind in replies.items()
    }
