"""What the API stands on: the store, the way to wake workers, and the acts that need both."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakValueDictionary

from sqlalchemy.orm import Session

from models import batches, jobs, standings
from models.batches import Asker, Offer
from models.database import Database
from models.tables import StoredProblem
from workers.addresses import AddressGuard
from workers.queue import Bell, create_celery
from workers.settings import ServerSettings

DEFAULT_TIMEOUT = 30.0
# A worker gets this long to store a last checkpoint before a pause or cancel goes ahead without one.
_STOP_SECONDS = 3.0
_SHORTEST_STALL_SECONDS = 5.0


def open_database(settings: ServerSettings) -> Database:
    # SQLite cannot signal another process, so with separate workers it is polled often.
    needs_polling = not settings.embedded and settings.store_url.startswith("sqlite")
    stall_seconds = max(_SHORTEST_STALL_SECONDS, settings.lease_seconds)
    return Database(settings.store_url, poll_seconds=0.02 if needs_polling else 0.5, stall_seconds=stall_seconds)


class Backend:
    def __init__(self, settings: ServerSettings) -> None:
        self.settings = settings
        self.guard = AddressGuard(settings.callback_allow, allow_private=settings.embedded and settings.loopback)
        self.database = open_database(settings)
        self.celery = create_celery(settings)
        self.bell = Bell(self.celery)
        self._turns_to_ask = WeakValueDictionary[str, threading.Semaphore]()

    def wait(self, job_id: str, seconds: float) -> None:
        """Return once the job is neither queued nor running, or after `seconds`."""
        deadline = time.monotonic() + seconds
        with self.database.signals.watch(job_id) as watch:
            while self._is_active(job_id) and (left := deadline - time.monotonic()) > 0:
                watch.wait(left)

    def pause(self, job_id: str) -> None:
        self._stop(job_id, "paused")

    def cancel(self, job_id: str) -> None:
        self._stop(job_id, "cancelled")

    def resume(self, job_id: str, limits: Mapping[str, Any]) -> None:
        with self.database.write() as session:
            jobs.resume_job(session, job_id, limits)
        self.bell.ring()

    @contextmanager
    def steering(self, *, durable: bool = True) -> Iterator[Session]:
        """A transaction that may wake jobs."""
        with self.database.write(durable=durable) as session:
            yield session
        if session.info.pop(jobs.NEEDS_WORKER, False):
            self.bell.ring()

    def timeout_of(self, problem: StoredProblem) -> float:
        return problem.timeout or (DEFAULT_TIMEOUT if problem.type == "callback" else 2 * self.settings.lease_seconds)

    def ask(self, job_id: str, asker: Asker, spans: Iterable[float] = ()) -> Offer | None:
        """A batch to evaluate, waiting through the spans of seconds. None at once if the job is paused or has ended."""
        if asker.count:
            return self._ask_for_count(job_id, asker, spans)
        if offer := self._hand_out(job_id, asker):
            return offer
        # One asker looks out for the next batch while the others queue, or each batch would wake them all.
        turn, spans = self._turns_to_ask.setdefault(job_id, threading.Semaphore()), iter(spans)
        if not any(turn.acquire(timeout=span) for span in spans):
            return None
        try:
            with self.database.signals.watch(job_id) as watch:
                for span in spans:
                    with self.database.connect() as connection:
                        if not jobs.is_active(connection, job_id):
                            break
                        wait = batches.seconds_to_next_offer(connection, job_id)
                    if wait is not None and wait <= 0 and (offer := self._hand_out(job_id, asker)):
                        return offer
                    watch.wait(span if wait is None else min(span, wait))
        finally:
            turn.release()
        return None

    def _ask_for_count(self, job_id: str, asker: Asker, spans: Iterable[float]) -> Offer | None:
        """Fewer points will do once the run has said that it has no more, or the time is up."""
        with self.database.signals.watch(job_id) as watch:
            wanted = 0
            for span in spans:
                if wanted == 0 and (offer := self._hand_out(job_id, asker)):
                    return offer
                if wanted < 0 or not self._is_active(job_id):
                    break
                watch.wait(span)
                with self.database.connect() as connection:
                    wanted = getattr(jobs.orders(connection, job_id), "wanted", -1)
        return self._hand_out(job_id, asker, takes_fewer=True)

    def _hand_out(self, job_id: str, asker: Asker, *, takes_fewer: bool = False) -> Offer | None:
        # If a power cut undoes this, the batch was merely in flight. Only a plate of many points is worth the wait.
        with self.steering(durable=asker.count is not None) as session:
            job = jobs.locked_job(session, job_id)
            # Those who take many points at once are people, or a queue, and nobody renews for them.
            timeout = batches.UNTIL_TOLD if asker.count and not job.problem.timeout else self.timeout_of(job.problem)
            return batches.hand_out(session, job, asker, asker.timeout or timeout, takes_fewer=takes_fewer)

    def _stop(self, job_id: str, status: str) -> None:
        """When this returns the job is at rest, and only values that still come change its numbers."""
        with self.database.write() as session:
            if jobs.stop_job(session, job_id, status, force=False):
                return
        self.wait(job_id, _STOP_SECONDS)
        # It is no fault of the caller's if the job has just ended by itself.
        with suppress(jobs.ConflictError), self.database.write() as session:
            if (job := jobs.locked_job(session, job_id)).intent is not None:
                jobs.stop_job(session, job_id, status, force=True)
                standings.catch_up(session, job)

    def _is_active(self, job_id: str) -> bool:
        with self.database.connect() as connection:
            return jobs.is_active(connection, job_id)
