"""The Flask application."""

import logging
from contextlib import suppress
from functools import cache, partial

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, MethodNotAllowed, NotFound

from bitpeak._base.errors import InputError
from bitpeak._formats import TooLargeError, TooManyVariablesError
from models import keys
from models.database import UNAVAILABLE
from models.jobs import ConflictError, NotFoundError
from models.outages import BUSY, OutageError
from service import access, context, openapi, page, viewer
from service.errors import ApiError
from service.intake import bodies
from service.readiness import Probe
from service.routes import batches, constraints, evaluations, findings, jobs, operations, problems, progress, variants
from service.routing import JSON, encoded
from service.server import is_loopback
from service.waiting import WAITS_A_STREAM, OpenRequests
from workers.backend import Backend
from workers.logs import first_line

_GROUPS = [
    group.routes
    for group in (problems, variants, jobs, progress, constraints, batches, evaluations, findings, operations)
]
_STATUSES = {TooManyVariablesError: 422, TooLargeError: 413, InputError: 422, NotFoundError: 404, ConflictError: 409}
_DATABASE_PROBE_SECONDS = 2.0
# Kubernetes gives a probe 1 s, and a broker that hangs must not take the API out of service.
_BROKER_PROBE_SECONDS = 0.5
_log = logging.getLogger("bitpeak.api")


def create_app(backend: Backend, *, host: str) -> Flask:
    """`host` is the address that the server listens on. The database must be up to date."""
    app = Flask(__name__, static_folder=None)
    app.url_map.merge_slashes = False
    app.extensions["backend"] = backend
    app.extensions["streams"] = OpenRequests("event streams", backend.settings.max_streams)
    app.extensions["waits"] = OpenRequests("waiting requests", WAITS_A_STREAM * backend.settings.max_streams)
    app.extensions["database probe"] = Probe(backend.database.check, _DATABASE_PROBE_SECONDS)
    app.extensions["broker probe"] = Probe(backend.bell.check_broker, _BROKER_PROBE_SECONDS)
    app.before_request(partial(access.admit, is_loopback(host)))
    app.before_request(context.complete_id_in_path)
    app.after_request(_with_safe_headers)
    app.teardown_request(bodies.end_turn)
    app.register_error_handler(Exception, lambda error: _refusal(error).response())
    for group in _GROUPS:
        for route in group:
            route.register(app)
    app.add_url_rule("/openapi.json", "openapi", lambda: Response(_specification(), content_type=JSON))
    app.register_blueprint(viewer.blueprint)
    app.register_blueprint(page.blueprint)
    if not is_loopback(host):
        with suppress(*UNAVAILABLE), backend.database.connect() as connection:
            if not keys.any_key_was_made(connection):
                _log.warning("On %s every request needs a key, and there is none; %s.", host, access.HOW_TO_MAKE_A_KEY)
    return app


@cache
def _specification() -> bytes:
    return encoded(openapi.document(_GROUPS))


def _with_safe_headers(response: Response) -> Response:
    response.headers.setdefault("X-Content-Type-Options", "nosniff")
    response.headers.setdefault("Cache-Control", "no-store")
    return response


def _refusal(error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    for kind, status in _STATUSES.items():
        if isinstance(error, kind):
            return ApiError(status, str(error))
    if isinstance(error, NotFound):
        return ApiError(404, f"there is nothing at {request.path[:200]!r}; /docs lists the routes")
    if isinstance(error, MethodNotAllowed):
        allowed = ", ".join(sorted(error.valid_methods or ()))
        return ApiError(405, f"this route does not take {request.method[:20]}; use {allowed}", {"Allow": allowed})
    if isinstance(error, HTTPException) and error.code:
        return ApiError(error.code, f"the request is refused: {error.description}")
    if isinstance(error, UNAVAILABLE):
        _log.warning("The database cannot be used: %s", first_line(error))
        if isinstance(error, OutageError) and error.refuses_writes:
            return ApiError(503, f"{error.cause}; tell whoever runs the service, and try again", {"Retry-After": "2"})
        return ApiError(503, f"{getattr(error, 'cause', BUSY)}; try again shortly", {"Retry-After": "2"})
    _log.error("%s %r failed", request.method, request.path, exc_info=error)
    return ApiError(500, "the service failed on this request; its log has the cause, so tell whoever runs it")
