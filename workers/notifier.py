"""Delivering the stored notices to their `notify_url`, at least once."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

from models import notices
from models.database import UNAVAILABLE
from models.tables import Notice
from workers.backend import Backend
from workers.endpoint import Address, DeliveryError, Endpoint
from workers.logs import JobLog
from workers.retries import backoff

_AT_ONCE = 8
_TIMEOUT = 15.0
_TRIES = 20


class Notifier:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._threads = ThreadPoolExecutor(_AT_ONCE, thread_name_prefix="bitpeak-notice")
        self._senders = threading.Semaphore(_AT_ONCE)

    def poll(self) -> None:
        with self._backend.database.connect() as connection:
            is_due = notices.any_due(connection)
        if is_due and self._senders.acquire(blocking=False):
            self._threads.submit(self._deliver_all)

    def _deliver_all(self) -> None:
        try:
            with suppress(*UNAVAILABLE):  # The notice falls due again.
                while notice := self._take():
                    self._deliver(notice)
        finally:
            self._senders.release()

    def _take(self) -> Notice | None:
        with self._backend.database.write() as session:
            return notices.take_due(session, 2 * _TIMEOUT)

    def _deliver(self, notice: Notice) -> None:
        backend, again_in = self._backend, None
        address = Address("notify_url", notice.url, notice.secret)
        try:
            with closing(Endpoint(address, backend.guard, _TIMEOUT, backend.settings.max_answer_bytes)) as endpoint:
                endpoint.post(notice.id, notice.body)
        except DeliveryError as error:
            if error.may_pass and notice.attempts < _TRIES:
                again_in = max(error.retry_after, backoff(backend.settings.callback_backoff_seconds, notice.attempts))
            JobLog(notice.job_id).warning("the notice %s: %s", "is put off" if again_in else "is given up", error)
        with backend.database.write() as session:
            if again_in is None:
                notices.remove(session, notice.id)
            else:
                notices.postpone(session, notice.id, again_in)
