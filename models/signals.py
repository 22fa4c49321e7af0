"""Waking the threads that wait for a job to change. A signal is only a hint: waiters also look by themselves."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Engine

CHANNEL = "bitpeak_jobs"
_RECONNECT_SECONDS = 0.5
# With more jobs watched, each is polled less often. At the full rate, 256 on a silent callback took most of a core.
_JOBS_POLLED = 8


class Watch:
    def __init__(self, poll_seconds: Callable[[], float]) -> None:
        self._poll_seconds = poll_seconds
        self._event = threading.Event()

    def wake(self) -> None:
        self._event.set()

    def wait(self, seconds: float) -> bool:
        """Return when it is worth looking again, after `seconds` at the latest. True if a signal came."""
        if woken := self._event.wait(max(0.0, min(seconds, self._poll_seconds()))):
            self._event.clear()
        return woken


class Signals:
    """Signals reach this process directly, and other processes through PostgreSQL's NOTIFY."""

    def __init__(self, engine: Engine, poll_seconds: float) -> None:
        self._engine = engine
        self._poll_seconds = poll_seconds
        self._lock = threading.Lock()
        self._watches: dict[str, set[Watch]] = {}
        self._needs_listener = engine.dialect.name == "postgresql"
        self._closed = False

    @contextmanager
    def watch(self, job_id: str) -> Iterator[Watch]:
        """Enter before the first look at the job, so that no change is missed."""
        watch = Watch(lambda: self._poll_seconds * max(1, len(self._watches) / _JOBS_POLLED))
        with self._lock:
            self._watches.setdefault(job_id, set()).add(watch)
            if self._needs_listener:
                self._needs_listener = False
                threading.Thread(target=self._listen, name="bitpeak-signals", daemon=True).start()
        try:
            yield watch
        finally:
            with self._lock:
                self._watches[job_id].remove(watch)
                if not self._watches[job_id]:
                    del self._watches[job_id]

    def wake(self, job_id: str) -> None:
        with self._lock:
            for watch in self._watches.get(job_id, ()):
                watch.wake()

    def wake_all(self) -> None:
        with self._lock:
            for watch in set().union(*self._watches.values()):
                watch.wake()

    def close(self) -> None:
        self._closed = True

    def _listen(self) -> None:
        while not self._closed:
            # Whatever broke the connection, waiters poll until it is back.
            with suppress(Exception):
                self._relay()
            time.sleep(_RECONNECT_SECONDS)

    def _relay(self) -> None:
        pooled = self._engine.raw_connection()
        connection = pooled.driver_connection
        assert connection is not None
        pooled.detach()
        with connection:
            connection.autocommit = True
            connection.execute(f"LISTEN {CHANNEL}")
            self.wake_all()
            while not self._closed:
                for notice in connection.notifies(timeout=1.0):
                    self.wake(notice.payload)
