"""What the API stands on: the store, the way to wake workers, and the acts that need both."""

import time
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from sqlalchemy import bindparam, select

from models import batches, jobs
from models.database import Database
from models.prepared import Prepared
from models.tables import Job, StoredProblem
from workers.addresses import AddressGuard
from workers.queue import Bell, create_celery
from workers.settings import ServerSettings

# A worker gets this long to store a last checkpoint before a pause or cancel goes ahead without one.
_STOP_SECONDS = 3.0
_SHORTEST_STALL_SECONDS = 5.0
_TYPE = Prepared(select(StoredProblem.type).join(Job).where(Job.id == bindparam("job")))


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

    def ask(self, job_id: str, seconds: float) -> batches.Offer | None:
        """A batch to evaluate, waiting up to `seconds` for one. None at once if the job is paused or has ended."""
        deadline = time.monotonic() + seconds
        with self.database.signals.watch(job_id) as watch:
            self._check_external(job_id)
            while True:
                with self.database.connect() as connection:
                    wait = batches.seconds_to_next_offer(connection, job_id)
                if wait is not None and wait <= 0:
                    with self.database.write() as session:
                        if offer := batches.hand_out(session, job_id, 2 * self.settings.lease_seconds):
                            return offer
                left = deadline - time.monotonic()
                if left <= 0 or not self._is_active(job_id):
                    return None
                watch.wait(left if wait is None else min(left, wait))

    def tell(self, job_id: str, batch_id: str, values: Any) -> None:
        with self.database.write() as session:
            needs_worker = batches.tell(session, job_id, batch_id, values)
        if needs_worker:
            self.bell.ring()

    def _stop(self, job_id: str, status: str) -> None:
        """When this returns the job is at rest, and its numbers no longer change."""
        with self.database.write() as session:
            if jobs.stop_job(session, job_id, status, force=False):
                return
        self.wait(job_id, _STOP_SECONDS)
        # It is no fault of the caller's if the job has just ended by itself.
        with suppress(jobs.ConflictError), self.database.write() as session:
            if jobs.locked_job(session, job_id).intent is not None:
                jobs.stop_job(session, job_id, status, force=True)

    def _is_active(self, job_id: str) -> bool:
        with self.database.connect() as connection:
            return jobs.is_active(connection, job_id)

    def _check_external(self, job_id: str) -> None:
        with self.database.connect() as connection:
            kind = _TYPE.scalar(connection, job=job_id)
        if kind is None:
            raise jobs.NotFoundError(f"there is no job {job_id}")
        if kind != "external":
            raise jobs.ConflictError(f'the job\'s problem has type {kind}; ask works for the type "external"')
