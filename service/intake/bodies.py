"""The body of the current request."""

import gzip
import io
import threading
import zlib
from typing import Any

from flask import g, request

from service.context import backend
from service.errors import ApiError, body_too_large
from service.intake import strict_json
from service.intake.validation import Model, validated

# As a Python object a JSON value takes about this much, however short its text.
_BYTES_A_VALUE = 64
_VALUES_ALWAYS_ALLOWED = 2**20
# A body takes a few times its size in memory until its request ends, so large ones take turns.
_LARGE_BYTES = 2**24
_large_bodies = threading.Semaphore(2)
_TURN_SECONDS = 60


def content() -> bytes:
    """The bytes, with any Content-Encoding undone."""
    limit = backend().settings.max_body_bytes
    if (request.content_length or 0) > limit:
        raise body_too_large(limit)
    if request.mimetype.startswith("multipart/"):
        raise ApiError(415, "the body is a multipart form; send the bytes alone, as curl --data-binary @FILE does")
    encoding = (request.content_encoding or "identity").strip().lower()
    if encoding not in ("identity", "gzip", "x-gzip"):
        detail = f"Content-Encoding is {encoding[:32]!r}; use gzip, or leave the header out"
        raise ApiError(415, detail, {"Accept-Encoding": "gzip"})
    if (request.content_length or 0) > _LARGE_BYTES:
        take_turn()
    # The server has read the body, and gives it a length even if it came in chunks.
    data = request.get_data(cache=False)
    if encoding == "identity":
        return data
    try:
        return _inflated(data, limit)
    except (OSError, EOFError, zlib.error) as error:
        raise ApiError(400, f"the body is not whole gzip data ({error}); send it again") from None


def document(data: bytes, *, nan_as_null: bool = False) -> Any:
    settings = backend().settings
    if not data.strip():
        raise ApiError(400, "the body is empty; send a JSON object")
    most_values = max(_VALUES_ALWAYS_ALLOWED, settings.max_body_bytes // _BYTES_A_VALUE)
    limits = strict_json.JsonLimits(settings.max_json_depth, most_values)
    return strict_json.parse(data, limits, nan_as_null=nan_as_null)


def optional(model: type[Model]) -> Model:
    """The body, on a route where having none means the defaults."""
    data = content()
    return validated(model, document(data) if data.strip() else {})


def is_json(data: bytes, *, labelled: bool) -> bool:
    """Content decides too, since curl labels all that it sends as a form."""
    return labelled or data[:256].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{")


def take_turn() -> None:
    """Wait until few other requests hold a large body. `end_turn` runs when the request ends."""
    if "has_turn" not in g:
        if not _large_bodies.acquire(timeout=_TURN_SECONDS):
            raise ApiError(429, "the service is busy with other large bodies; try again", {"Retry-After": "10"})
        g.has_turn = True


def end_turn(_: BaseException | None) -> None:
    if g.pop("has_turn", False):
        _large_bodies.release()


def _inflated(compressed: bytes, limit: int) -> bytes:
    # A first pass only counts, so that a small body that inflates without end takes no memory.
    length = gzip.GzipFile(fileobj=io.BytesIO(compressed)).seek(limit + 1)
    if length > limit:
        raise body_too_large(limit)
    if length > _LARGE_BYTES:
        take_turn()
    return gzip.decompress(compressed)
