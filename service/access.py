"""Who may ask. With keys, the key says whose data a request sees; without, only the local user gets in."""

from contextlib import suppress
from urllib.parse import urlsplit

from flask import g, request

from models import keys
from models.database import UNAVAILABLE
from models.tables import NO_OWNER
from service.context import backend, connect
from service.errors import ApiError
from service.server import is_loopback

HOW_TO_MAKE_A_KEY = "make one with `bitpeak keys create NAME` where the service runs"


def admit(on_loopback: bool) -> None:
    """Refuse the current request, or note its owner."""
    if request.path.startswith("/v1/"):
        g.owner = _owner(on_loopback)
    elif on_loopback and (refusal := _foreign_request()):
        # These routes show nothing private, and liveness must not depend on the database.
        with suppress(*UNAVAILABLE):
            if not _has_keys():
                raise refusal


def _owner(on_loopback: bool) -> str:
    scheme, _, key = request.headers.get("Authorization", "").strip().partition(" ")
    if scheme.lower() == "bearer" and key:
        with connect() as connection:
            if owner := keys.owner_of(connection, key.strip()):
                return owner
        raise _unauthorized(f"the key in the Authorization header is unknown or revoked; {HOW_TO_MAKE_A_KEY}")
    if not on_loopback or _has_keys():
        raise _unauthorized(f"this service needs a key, sent as `Authorization: Bearer KEY`; {HOW_TO_MAKE_A_KEY}")
    if refusal := _foreign_request():
        raise refusal
    return NO_OWNER


def _has_keys() -> bool:
    with connect() as connection:
        return keys.any_key_was_made(connection)


def _unauthorized(detail: str) -> ApiError:
    return ApiError(401, detail, {"WWW-Authenticate": 'Bearer realm="bitpeak"'})


def _foreign_request() -> ApiError | None:
    """A web site can make a browser call loopback, under a name of its own (Host) or from its own page (Origin)."""
    host, origin = request.headers.get("Host", "localhost").lower(), request.headers.get("Origin")
    name = _host_name(host)
    if not is_loopback(name) and not {name, host} & {entry.lower() for entry in backend().settings.allowed_hosts}:
        mend = f"use 127.0.0.1 or localhost, or add it to BITPEAK_ALLOWED_HOSTS, or use a key: {HOW_TO_MAKE_A_KEY}"
        return ApiError(403, f"the Host header {host[:100]!r} is refused while the service has no keys; {mend}")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        mend = f"use the service's own page, or a key: {HOW_TO_MAKE_A_KEY}"
        return ApiError(403, f"the Origin header {origin[:100]!r} is refused while the service has no keys; {mend}")
    return None


def _host_name(host: str) -> str:
    try:
        parts = urlsplit(f"//{host}")
    except ValueError:
        return ""
    return (parts.hostname or "") if parts.netloc == host and "@" not in host else ""
