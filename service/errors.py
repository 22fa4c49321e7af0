"""Every failure as an RFC 9457 problem document."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from http import HTTPStatus

import orjson
from flask import Response

from bitpeak._base.errors import InputError, ObjectiveError

MEDIA_TYPE = "application/problem+json"
# The library's messages begin with the field: "matrix[0][1] is nan; ...", "params has 'x', ...".
_LEADING_FIELD = re.compile(
    r"(?!(?:the|this|it|there|a|line)\b)([A-Za-z_][\w.]*)(?:\[\S*)? (?:is|has|holds|lacks|must|leads) "
)


class ApiError(Exception):
    """A refusal. `detail` says what is wrong and how to mend it."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.detail = detail
        self.headers = headers or {}

    def response(self) -> Response:
        return Response(document(self.status, self.detail), self.status, self.headers, content_type=MEDIA_TYPE)


def document(status: int, detail: str) -> bytes:
    fields = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        "detail": detail.encode(errors="replace").decode(),
    }
    if status == HTTPStatus.UNPROCESSABLE_ENTITY and (field := _LEADING_FIELD.match(detail)):
        fields["field"] = field[1]
    return orjson.dumps(fields)


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Put `prefix` before the field that an error inside names, so that `matrix` becomes `problem.matrix`."""
    try:
        yield
    except (InputError, ObjectiveError) as error:
        if prefix and _LEADING_FIELD.match(str(error)):
            raise InputError(f"{prefix}{error}") from None
        raise


def not_found(kind: str, identifier: str) -> ApiError:
    return ApiError(404, f"there is no {kind} with the id {identifier[:64]!r}; GET /v1/{kind}s lists yours")


def body_too_large(limit: int) -> ApiError:
    mend = "send a sparse or packed form, or raise BITPEAK_MAX_BODY_BYTES"
    return ApiError(413, f"the body is larger than {limit} bytes, counted after decompression; {mend}")
