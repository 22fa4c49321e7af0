"""A worker's hold on one job. Every write goes through here, so a worker that was replaced can change nothing."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from sqlalchemy import Connection
from sqlalchemy.orm import Session

from models import islands, leases
from models.database import UNAVAILABLE
from models.prepared import Values
from models.tables import Job
from workers.backend import Backend
from workers.logs import JobLog, first_line

Outcome = TypeVar("Outcome")
_RETRY_SECONDS = 0.25


class Lease:
    def __init__(self, backend: Backend, job: Job, stopping: threading.Event) -> None:
        self.backend = backend
        self.job = job
        """The row as it was claimed."""
        self.stopping = stopping
        """Set when the process is about to end."""
        self.log = JobLog(job.id)
        self.intent = job.intent
        self.attempts = job.attempts
        self._renewed_at = time.monotonic()

    @property
    def must_leave(self) -> bool:
        return self.intent is not None or self.stopping.is_set()

    def look(self) -> None:
        """Learn whether the user wants the job stopped. Raises LeaseLostError if the job is no longer ours."""
        try:
            with self.backend.database.connect() as connection:
                self.intent = leases.intent(connection, self.job)
        except UNAVAILABLE as error:
            self.log.debug("the database cannot be used: %s", first_line(error))

    def confirm(self) -> None:
        """Before an act that no transaction can refuse: look, if the process may have stood still for a lease."""
        if time.monotonic() > self._renewed_at + self.backend.settings.lease_seconds:
            self.look()

    def read(self, query: Callable[[Connection], Outcome]) -> Outcome:
        def once() -> Outcome:
            with self.backend.database.connect() as connection:
                return query(connection)

        return self.persist(once)

    def write(
        self, act: Callable[[Session], Outcome], values: Values | None = None, *, durable: bool = True
    ) -> Outcome:
        """Like `write_once`, but wait for a database that is down. So `act` must bear being repeated."""
        return self.persist(lambda: self.write_once(act, values, durable=durable))

    def write_once(
        self, act: Callable[[Session], Outcome], values: Values | None = None, *, durable: bool = True
    ) -> Outcome:
        """Set `values` on the job and do `act`, in one transaction, if the lease is still ours."""
        values, began = values or {}, time.monotonic()
        with self.backend.database.write(durable=durable) as session:
            if self.job.parent_id is not None:
                islands.parent(session, self.job.parent_id, lock=True)
            self.intent = leases.fence(session, self.job, self.backend.settings.lease_seconds, values)
            outcome = act(session)
        self.attempts, self._renewed_at = values.get("attempts", self.attempts), began
        return outcome

    def release(self, session: Session, **options: Any) -> None:
        leases.release(session, self.job, self.intent, **options)

    def persist(self, attempt: Callable[[], Outcome]) -> Outcome:
        has_warned = False
        while True:
            try:
                return attempt()
            except UNAVAILABLE as error:
                if not has_warned:
                    self.log.warning("waiting for the database: %s", first_line(error))
                has_warned = True
                time.sleep(_RETRY_SECONDS)
