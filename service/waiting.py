"""Requests that stay open. Each holds one of the server's threads, so they are counted and end with their client."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from flask import current_app, request

from models.tables import NO_OWNER
from service.context import owner
from service.errors import ApiError

WAITS_A_STREAM = 4
"""Waiting requests have their own, larger allowance, so that streams never keep a client from its result."""
_LONGEST_WAIT_SECONDS = 300.0
_SLICE_SECONDS = 1.0


class OpenRequests:
    """Counts the open requests of one kind. One key may have half of those allowed."""

    def __init__(self, what: str, count: int) -> None:
        self._what = what
        self._count = count
        self._held: Counter[str] = Counter()
        self._lock = threading.Lock()

    @contextmanager
    def one(self, holder: str) -> Iterator[None]:
        share = self._count if holder == NO_OWNER else (self._count + 1) // 2
        with self._lock:
            if self._held.total() >= self._count or self._held[holder] >= share:
                mend = "close some and try again, or raise BITPEAK_MAX_STREAMS"
                raise ApiError(429, f"too many {self._what} are open; {mend}", {"Retry-After": "1"})
            self._held[holder] += 1
        try:
            yield
        finally:
            with self._lock:
                self._held[holder] -= 1


def client_has_gone() -> Callable[[], bool]:
    return request.environ.get("waitress.client_disconnected", lambda: False)


@contextmanager
def patience(seconds: float) -> Iterator[Iterator[float]]:
    """Counts as an open request, and gives short spans to wait for until `seconds` pass or the client goes."""
    with current_app.extensions["waits"].one(owner()):
        yield _spans(time.monotonic() + min(seconds, _LONGEST_WAIT_SECONDS), client_has_gone())


def _spans(deadline: float, has_gone: Callable[[], bool]) -> Iterator[float]:
    while (left := deadline - time.monotonic()) > 0 and not has_gone():
        yield min(left, _SLICE_SECONDS)
