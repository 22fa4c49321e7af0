"""Posting JSON to a user's URL: to a checked address, within a total deadline, with no redirects."""

import base64
import http.client
import socket
import ssl
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import mktime_tz, parsedate_tz
from functools import cache
from typing import cast
from urllib.parse import unquote

from urllib3.util import wait_for_read

import bitpeak
from bitpeak._client.signatures import webhook_for
from workers.addresses import AddressGuard, RefusedAddressError, Target
from workers.deadline_socket import DeadlineSocket

_MAY_PASS = (408, 425, 429)
_LONGEST_RETRY_AFTER = 3600.0
_LONGEST_TIMEOUT = 1e9
_FRAMING = ("content-length", "transfer-encoding", "connection", "accept-encoding")


class DeliveryError(Exception):
    """The message says what happened. It never quotes the URL, a header or the reply, which may hold secrets."""

    def __init__(self, message: str, *, may_pass: bool, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.may_pass = may_pass
        self.retry_after = retry_after
        self.is_crash = False
        """The other side got the request, and dropped it or answered 500. What was sent may be at fault."""
        self.is_timeout = False
        """The other side got the request, and may still be working on it."""


@dataclass(frozen=True)
class Address:
    field: str
    """What the user calls the URL."""
    url: str
    secret: str | None = None
    headers: Mapping[str, str] | None = None


class _FinalReply(http.client.HTTPResponse):
    """Reads past 102 Processing, 103 Early Hints and the like. The standard library does that for 100 only."""

    def begin(self) -> None:
        super().begin()
        while 101 < self.status < 200:
            self.headers = None  # type: ignore[assignment]
            super().begin()


class Endpoint:
    """Any number of threads may post at once. Connections stay open for the next request."""

    def __init__(self, address: Address, guard: AddressGuard, timeout: float, max_bytes: int) -> None:
        self._address = address
        self._target = Target.of(address.field, address.url)
        self._guard = guard
        self._timeout = min(timeout, _LONGEST_TIMEOUT)
        self._max_bytes = max_bytes
        self._idle: list[http.client.HTTPConnection] = []
        self._is_closed = False
        self._headers = {"content-type": "application/json", "user-agent": f"bitpeak/{bitpeak.__version__}"}
        if credentials := self._target.credentials:
            self._headers["authorization"] = f"Basic {base64.b64encode(unquote(credentials).encode()).decode()}"
        given = {name.lower(): value for name, value in (address.headers or {}).items()}
        self._headers |= {name: value for name, value in given.items() if name not in _FRAMING}

    def post(
        self, message_id: str, body: bytes, patience: float | None = None, last_check: Callable[[], None] = lambda: None
    ) -> tuple[int, bytes]:
        """The status and body of a 2xx reply. Anything else raises DeliveryError.

        `patience` takes the place of the timeout once the connection stands. By raising, `last_check` holds back the
        body at the last moment.
        """

        def checked_body() -> Iterator[bytes]:
            last_check()
            yield body

        began, connection = time.monotonic(), None
        deadline = began + self._timeout
        headers = (
            self._headers | _signature(self._address.secret, message_id, body) | {"content-length": str(len(body))}
        )
        try:
            connection = self._open_connection() or self._connect(deadline)
            deadline = began + min(patience or self._timeout, _LONGEST_TIMEOUT)
            cast(DeadlineSocket, connection.sock).deadline = deadline
            try:
                reply = self._exchange(connection, headers, checked_body())
            except BaseException:
                connection.close()
                raise
        except RefusedAddressError as error:
            raise DeliveryError(str(error), may_pass=False) from None
        except (OSError, http.client.HTTPException, ValueError) as error:
            is_late = time.monotonic() >= deadline or isinstance(error, TimeoutError)
            explained = self._explained(error, deadline - began if is_late else None)
            if connection is not None:
                explained.is_timeout, explained.is_crash = is_late, not is_late
            raise explained from None
        self._idle.append(connection)
        if self._is_closed:
            self.close()
        return reply

    def close(self) -> None:
        self._is_closed = True
        while connection := self._open_connection():
            connection.close()

    def _open_connection(self) -> http.client.HTTPConnection | None:
        with suppress(IndexError):
            while connection := self._idle.pop():
                # An idle socket is readable only if the other side has closed it.
                if connection.sock is not None and not wait_for_read(connection.sock, timeout=0):
                    return connection
                connection.close()
        return None

    def _connect(self, deadline: float) -> http.client.HTTPConnection:
        target = self._target
        sock = _reach(self._guard.addresses(self._address.field, target), target.port, deadline)
        sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection = http.client.HTTPConnection(target.host, target.port)
        if target.scheme == "https":
            sock, connection.default_port = _tls().wrap_socket(sock, server_hostname=target.host), 443
        connection.response_class = _FinalReply
        connection.sock = DeadlineSocket(sock)
        connection.auto_open = 0  # Left to itself it would resolve the name again.
        return connection

    def _exchange(
        self, connection: http.client.HTTPConnection, headers: dict[str, str], body: Iterator[bytes]
    ) -> tuple[int, bytes]:
        connection.request("POST", self._target.path, body, headers)
        with connection.getresponse() as reply:
            if not 200 <= reply.status < 300:
                raise self._refusal(reply)
            if (reply.length or 0) > self._max_bytes or len(data := reply.read(self._max_bytes + 1)) > self._max_bytes:
                mend = "answer with the values alone, or raise BITPEAK_MAX_ANSWER_BYTES"
                raise DeliveryError(f"the answer is over {self._max_bytes} bytes; {mend}", may_pass=False)
            if reply.length:
                raise http.client.IncompleteRead(b"")
            return reply.status, data

    def _refusal(self, reply: http.client.HTTPResponse) -> DeliveryError:
        status = reply.status
        message = f"{self._address.field} answered {status} {http.client.responses.get(status, '')}".rstrip()
        if 300 <= status < 400:
            message += "; redirects are not followed, so give the final address"
        may_pass = status >= 500 or status in _MAY_PASS
        error = DeliveryError(message, may_pass=may_pass, retry_after=seconds_after(reply.getheader("Retry-After", "")))
        error.is_crash = status == 500
        return error

    def _explained(self, error: Exception, waited: float | None) -> DeliveryError:
        field = self._address.field
        if waited is not None:
            longer = f", nor within {waited:g} s" if waited > 1.5 * self._timeout else ""
            return DeliveryError(
                f"{field} timed out: no whole answer within the timeout of {self._timeout:g} s{longer}", may_pass=True
            )
        if isinstance(error, ssl.SSLCertVerificationError):
            return DeliveryError(f"the certificate of {field} is not trusted: {error.verify_message}", may_pass=False)
        if isinstance(error, OSError):
            return DeliveryError(
                f"the connection to {field} failed: {error.strerror or 'it was closed'}", may_pass=True
            )
        if isinstance(error, http.client.HTTPException):
            return DeliveryError(f"{field} sent a broken HTTP reply ({type(error).__name__})", may_pass=True)
        return DeliveryError(f"the request to {field} cannot be written; check it and its headers", may_pass=False)


def seconds_after(retry_after: str) -> float:
    """A Retry-After header holds seconds or a date."""
    try:
        seconds = mktime_tz(date) - time.time() if (date := parsedate_tz(retry_after)) else float(retry_after)
    except (ValueError, OverflowError):
        return 0.0
    return min(seconds, _LONGEST_RETRY_AFTER) if seconds > 0 else 0.0


def _signature(secret: str | None, message_id: str, body: bytes) -> dict[str, str]:
    """The headers of the Standard Webhooks specification."""
    if not secret:
        return {}
    now = datetime.now(UTC)
    signature = webhook_for(secret).sign(message_id, now, body.decode())
    return {"webhook-id": message_id, "webhook-timestamp": str(int(now.timestamp())), "webhook-signature": signature}


def _reach(addresses: list[str], port: int, deadline: float) -> socket.socket:
    """Try the addresses in turn, each with its share of the time."""
    for position, address in enumerate(addresses[:-1]):
        with suppress(OSError):
            sock = socket.create_connection((address, port), _left(deadline) / (len(addresses) - position))
            sock.settimeout(_left(deadline))
            return sock
    return socket.create_connection((addresses[-1], port), _left(deadline))


def _left(deadline: float) -> float:
    return max(0.001, deadline - time.monotonic())


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
