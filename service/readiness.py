"""Asking the database and the broker whether they work, without hanging when they do."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future

from workers.threads import start_thread


class Probe:
    """Requests share the check that is under way, so a server that hangs holds one thread."""

    def __init__(self, check: Callable[[], None], seconds: float) -> None:
        self._check = check
        self._seconds = seconds
        self._lock = threading.Lock()
        self._outcome: Future[None] | None = None
        self._deadline = 0.0

    def run(self) -> None:
        """Raises what the check raises, or TimeoutError."""
        with self._lock:
            if self._outcome is None or self._outcome.done():
                self._outcome, self._deadline = Future(), time.monotonic() + self._seconds
                start_thread("probe", self._settle)
            outcome, left = self._outcome, self._deadline - time.monotonic()
        outcome.result(max(0.0, left))

    def _settle(self) -> None:
        assert self._outcome is not None
        try:
            self._check()
        except Exception as error:
            self._outcome.set_exception(error)
        else:
            self._outcome.set_result(None)
