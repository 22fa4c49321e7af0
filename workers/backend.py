"""What the API stands on: the store, the way to wake workers, and the acts that need both."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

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
    def steering(self) -> Iterator[Session]:
        """A transaction that may wake jobs."""
        with self.database.write() as session:
            yield session
        if session.info.pop(jobs.NEEDS_WORKER, False):
            self.bell.ring()

    def timeout_of(self, problem: StoredProblem) -> float:
        return problem.timeout or (DEFAULT_TIMEOUT if problem.type == "callback" else 2 * self.settings.lease_seconds)

    def ask(self, job_id: str, asker: Asker, spans: Iterable[float] = ()) -> Offer | None:
        """A batch to evaluate, waiting through the spans of seconds. None at once if the job is paused or has ended."""
        with self.database.signals.watch(job_id) as watch:
            if offer := self._hand_out(job_id, asker, is_patient=True):
                return offer
            for span in spans:
                with self.database.connect() as connection:
                    wait, orders = batches.seconds_to_next_offer(connection, job_id), jobs.orders(connection, job_id)
                    if not jobs.is_active(connection, job_id):
                        return None
                if asker.count and orders.wanted < 0:
                    break
                is_worth_a_try = orders.wanted == 0 if asker.count else wait is not None and wait <= 0
                if is_worth_a_try and (offer := self._hand_out(job_id, asker, is_patient=True)):
                    return offer
                watch.wait(span if wait is None or asker.count else min(span, wait))
        return self._hand_out(job_id, asker, is_patient=False) if asker.count else None

    def _hand_out(self, job_id: str, asker: Asker, *, is_patient: bool) -> Offer | None:
        with self.steering() as session:
            job = jobs.locked_job(session, job_id)
            # Those who take many points at once are people, or a queue, and nobody renews for them.
            timeout = batches.UNTIL_TOLD if asker.count and not job.problem.timeout else self.timeout_of(job.problem)
            return batches.hand_out(session, job, asker, asker.timeout or timeout, takes_fewer=not is_patient)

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
