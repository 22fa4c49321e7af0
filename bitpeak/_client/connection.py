"""HTTP requests that are tried again for as long as their failure may pass."""

import json
import logging
import random
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote, urlencode
from urllib.request import getproxies, proxy_bypass

import orjson
import urllib3
from urllib3.exceptions import ConnectTimeoutError, HTTPError, LocationParseError, NewConnectionError, SSLError

from bitpeak import __version__
from bitpeak._base.errors import InputError
from bitpeak._client.errors import BY_STATUS, ServiceError, UnreachableError

_log = logging.getLogger("bitpeak")
_PASSING_STATUSES = (408, 429, 502, 503, 504)
# An address that has never answered is more likely mistyped than restarting.
_FIRST_CONTACT_SECONDS = 3.0
_CONNECT_SECONDS = 10.0
_MEND = "check the URL, and that `bitpeak serve` runs there"
_LONGEST_PAUSE = 2.0
_WARN_AFTER_SECONDS = 5.0
_jitter = random.Random()  # Its own, so that a user's seeded generator is left alone.


@dataclass(frozen=True)
class Request:
    """`held` is how long the service may hold its reply, and `deadline` when to give up, on the monotonic clock."""

    method: str
    path: str
    query: Mapping[str, Any] = field(default_factory=dict)
    body: bytes | None = None
    headers: Mapping[str, str] = field(default_factory=dict)
    held: float = 0.0
    deadline: float | None = None
    repeatable: bool = True
    streamed: bool = False


def path_of(kind: str, identifier: str) -> str:
    if not isinstance(identifier, str) or not identifier.strip("."):
        raise InputError(f"the {kind} id is {identifier!r}; give the id that the service answered with")
    return f"/v1/{kind}s/{quote(identifier, safe='')}"


def given(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def json_body(fields: Mapping[str, Any]) -> bytes:
    """The standard library's encoder refuses NaN, which orjson would turn into null, that is, into "no limit"."""
    members = []
    for name, value in fields.items():
        try:
            members.append(f"{json.dumps(name)}:{json.dumps(value, allow_nan=False, default=_plain)}")
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} cannot be sent ({error}); give finite numbers, strings and lists") from None
    return f"{{{','.join(members)}}}".encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    if not hasattr(value, "tolist"):
        raise TypeError(f"it holds a {type(value).__name__}")
    return value.tolist()


class Connection:
    def __init__(self, url: str, api_key: str | None, timeout: float, retry_seconds: float) -> None:
        address = _checked_address(url)
        self.url = address.url.rstrip("/")
        self._headers = {"User-Agent": f"bitpeak/{__version__}", "Content-Type": "application/json"}
        if api_key := (api_key or "").strip():
            if not api_key.isascii() or not api_key.isprintable():
                raise InputError("api_key has characters that no key has; give it as `bitpeak keys create` printed it")
            self._headers["Authorization"] = f"Bearer {api_key}"
        self._pool = _pool_for(address)
        self._timeout = timeout
        self._retry_seconds = retry_seconds
        self._has_answered = False
        self._arguments = url, api_key, timeout, retry_seconds

    def __reduce__(self) -> tuple[Any, ...]:
        return Connection, self._arguments

    def close(self) -> None:
        self._pool.clear()

    def get(self, path: str, **query: Any) -> Any:
        return self.json(Request("GET", path, query))

    def post(self, path: str, **fields: Any) -> Any:
        return self.json(Request("POST", path, body=json_body(given(fields))))

    def items(self, path: str, **query: Any) -> Iterator[Any]:
        """Every item of a list, fetched a page at a time."""
        page = self.get(path, **query)
        yield from page["items"]
        while page["next"] is not None:
            page = self.get(path, **query, cursor=page["next"])
            yield from page["items"]

    def json(self, request: Request) -> Any:
        response = self.send(request)
        try:
            return orjson.loads(response.data) if response.data else None
        except orjson.JSONDecodeError:
            raise ServiceError(f"{self.url} does not answer as bitpeak does; check the URL", response.status) from None

    def send(self, request: Request) -> urllib3.BaseHTTPResponse:
        """A successful response. The client's patience counts from the first failure."""
        pause, failing_since, warned = 0.05, None, False
        while True:
            try:
                response = self._once(request)
            except HTTPError as cause:
                error: ServiceError = UnreachableError(f"cannot reach {self.url} ({_reason(cause)}); {_MEND}")
                unsent = isinstance(cause, NewConnectionError | ConnectTimeoutError)
                may_pass, asked = (request.repeatable or unsent) and not _is_untrusted(cause), 0.0
            else:
                # A repeated DELETE that finds nothing means that the first one worked.
                if response.status < 300 or (failing_since and (request.method, response.status) == ("DELETE", 404)):
                    return response
                error, asked = self._refusal(response), _retry_after(response)
                may_pass = response.status in _PASSING_STATUSES and (request.repeatable or response.status == 429)
            now = time.monotonic()
            failing_since = failing_since or now
            left = (request.deadline or failing_since + self._patience) - now
            if not may_pass or left <= 0 or (asked > left and not request.deadline):
                raise error
            if not warned and now - failing_since > _WARN_AFTER_SECONDS:
                warned = True
                _log.warning("Still trying: %s", ascii(str(error))[1:-1])
            time.sleep(min(left, max(asked, pause * _jitter.uniform(0.5, 1))))
            pause = min(2 * pause, _LONGEST_PAUSE)

    @property
    def _patience(self) -> float:
        return self._retry_seconds if self._has_answered else min(self._retry_seconds, _FIRST_CONTACT_SECONDS)

    def _once(self, request: Request) -> urllib3.BaseHTTPResponse:
        query = urlencode(given(request.query), errors="replace")
        seconds = request.held + self._timeout
        if request.deadline:
            seconds = min(seconds, max(0.0, request.deadline - time.monotonic()) + _LONGEST_PAUSE)
        response = self._pool.request(
            request.method,
            f"{self.url}{request.path}{'?' * bool(query)}{query}",
            body=request.body,
            headers=self._headers | dict(request.headers),
            # urllib3 sends the body under the timeout for connecting, and a large one takes a while.
            timeout=urllib3.Timeout(
                connect=min(seconds, _CONNECT_SECONDS + len(request.body or "") / 1e5), read=seconds
            ),
            retries=False,
            redirect=False,
            preload_content=not request.streamed,
        )
        self._has_answered = True
        return response

    def _refusal(self, response: urllib3.BaseHTTPResponse) -> ServiceError:
        kind = BY_STATUS.get(response.status, ServiceError)
        try:
            document = orjson.loads(response.data)
            return kind(str(document["detail"]), response.status, document.get("field"))
        except (orjson.JSONDecodeError, LookupError, TypeError):
            moved = response.headers.get("Location")
            mend = f"it points to {moved}" if moved else "check that this is the service's URL"
            return kind(f"{self.url} answered {response.status} {response.reason}; {mend}", response.status)


def _checked_address(url: str) -> urllib3.util.Url:
    try:
        address = urllib3.util.parse_url(url if "://" in url else f"http://{url}")
    except (LocationParseError, TypeError):
        address = urllib3.util.Url()
    if address.scheme not in ("http", "https") or not address.host or address.auth or address.query or address.fragment:
        raise InputError("url is not a service's address; give one like http://127.0.0.1:8000, and a key as api_key")
    return address


def _pool_for(address: urllib3.util.Url) -> urllib3.PoolManager:
    proxy, host = getproxies().get(address.scheme or ""), address.host or ""
    if not proxy or host in ("localhost", "[::1]") or host.startswith("127.") or proxy_bypass(host):
        return urllib3.PoolManager(maxsize=32)
    through = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
    login = urllib3.make_headers(proxy_basic_auth=through.auth and unquote(through.auth))
    return urllib3.ProxyManager(through.url, maxsize=32, proxy_headers=login)


def _reason(error: BaseException) -> str:
    cause = error.__cause__ or error.__context__ or error
    return getattr(cause, "strerror", None) or str(cause)


def _is_untrusted(error: HTTPError) -> bool:
    return isinstance(error, SSLError) and "CERTIFICATE_VERIFY_FAILED" in str(error)


def _retry_after(response: urllib3.BaseHTTPResponse) -> float:
    seconds = response.headers.get("Retry-After", "")
    return float(seconds) if seconds.isdecimal() else 0.0
