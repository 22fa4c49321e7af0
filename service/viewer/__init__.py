"""Swagger UI at /docs, from files on this host, so that it works offline."""

from importlib.util import find_spec
from pathlib import Path

from flask import Blueprint, Response, send_from_directory

_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
blueprint = Blueprint("viewer", __name__, static_folder="static", static_url_path="/docs")


@blueprint.get("/docs")
def page() -> Response:
    response = blueprint.send_static_file("index.html")
    response.headers["Content-Security-Policy"] = _POLICY
    return response


@blueprint.get("/docs/swagger/<path:name>")
def swagger_file(name: str) -> Response:
    package = find_spec("flask_openapi_swagger")
    assert package and package.origin
    return send_from_directory(Path(package.origin).parent / "templates" / "swagger", name)
