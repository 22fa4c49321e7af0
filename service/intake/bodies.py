"""The body of the current request."""

import gzip
import io
import zlib
from typing import IO, Any

from flask import request

from service.context import backend
from service.errors import ApiError, body_too_large
from service.intake import strict_json
from service.intake.validation import Model, validated

_PIECE_BYTES = 2**22
# As a Python object a JSON value takes about this much, however short its text.
_BYTES_A_VALUE = 64
_VALUES_ALWAYS_ALLOWED = 2**20


def content() -> bytes:
    """The bytes, with any Content-Encoding undone."""
    limit = backend().settings.max_body_bytes
    if (request.content_length or 0) > limit:
        raise body_too_large(limit)
    if request.mimetype.startswith("multipart/"):
        raise ApiError(415, "the body is a multipart form; send the bytes alone, as curl --data-binary @FILE does")
    encoding = (request.content_encoding or "identity").strip().lower()
    if encoding == "identity":
        return _at_most(request.stream, limit)
    if encoding not in ("gzip", "x-gzip"):
        detail = f"Content-Encoding is {encoding[:32]!r}; use gzip, or leave the header out"
        raise ApiError(415, detail, {"Accept-Encoding": "gzip"})
    try:
        return _inflated(_at_most(request.stream, limit), limit)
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


def _inflated(compressed: bytes, limit: int) -> bytes:
    # A first pass only counts, so that a small body that inflates without end takes no memory.
    if gzip.GzipFile(fileobj=io.BytesIO(compressed)).seek(limit + 1) > limit:
        raise body_too_large(limit)
    return gzip.decompress(compressed)


def _at_most(stream: IO[bytes], limit: int) -> bytes:
    collected = io.BytesIO()
    while piece := stream.read(min(_PIECE_BYTES, request.content_length or _PIECE_BYTES)):
        if collected.tell() + len(piece) > limit:
            raise body_too_large(limit)
        collected.write(piece)
    return collected.getvalue()
