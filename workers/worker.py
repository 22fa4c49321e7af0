"""A worker process: Celery hands it messages, each of which has a slot work on jobs until none is due."""

import logging
import os
import secrets
import socket
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from sqlalchemy.exc import DBAPIError

from bitpeak._base.errors import BitpeakError
from models import leases
from models.database import UNAVAILABLE
from models.islands import island_ids
from models.jobs import settle
from models.leases import Eligibility, LeaseLostError
from models.tables import Job
from workers.backend import Backend
from workers.lease import Lease
from workers.loading import Loader
from workers.logs import first_line
from workers.notifier import Notifier
from workers.queue import consume
from workers.remote import RemoteJob
from workers.slices import Waiting, run_slice
from workers.threads import repeat, start_thread
from workers.turns import Turns, over_their_share

_SWEEP_SECONDS = 0.25
_RING_AGAIN_SECONDS = 2.0
_PATIENT_RINGS = 3
# A job that has waited longer than this is not about to be taken by an idle slot.
_OVERDUE_SECONDS = 0.05
_STOP_SECONDS = 5.0
_log = logging.getLogger("bitpeak.worker")


class Worker:
    def __init__(self, backend: Backend) -> None:
        self.name = f"{socket.gethostname()}:{os.getpid()}:{secrets.token_hex(3)}"
        self._backend = backend
        self.settings = settings = backend.settings
        self._loader = Loader(capacity=4 * settings.slots)
        self._notifier = Notifier(backend)
        self._turns = Turns()
        # Each key has its own, so that its remote jobs never queue behind another's to search.
        self._thinkers: dict[str, threading.Semaphore] = defaultdict(lambda: threading.Semaphore(settings.slots))
        self._stopping = threading.Event()
        self._claiming = threading.Lock()
        self._held: dict[str, Lease] = {}
        self._ring_again_at = 0.0
        self._unanswered_rings = 0
        self.threads: list[threading.Thread] = []

    def start(self) -> None:
        self.threads = [
            start_thread("celery", lambda: consume(self._backend.celery, self._on_message, self.settings.slots)),
            repeat("heartbeat", self._beat, self.settings.lease_seconds / 4),
            repeat("sweep", self._sweep, _SWEEP_SECONDS),
        ]
        _log.info("Worker %s has %d slots", self.name, self.settings.slots)

    def stop(self) -> None:
        """Have every job store a checkpoint and give its lease back. This takes a few seconds at most."""
        self._stopping.set()
        self._backend.database.signals.wake_all()
        deadline = time.monotonic() + _STOP_SECONDS
        while (self._held or self._claiming.locked()) and time.monotonic() < deadline:
            time.sleep(0.01)
        # What is left is compiling or in a very long step. It goes on from its last checkpoint, with no attempt lost.
        start_thread("release", self._release_all).join(_STOP_SECONDS / 2)

    def _on_message(self) -> None:
        _log.debug("Celery task received")
        # The broker is evidently not empty, so the sweep need not ring.
        self._ring_again_at, self._unanswered_rings = time.monotonic() + _SWEEP_SECONDS, 0
        self._work()

    def _work(self, *, remote_only: bool = False) -> None:
        began = time.monotonic()
        while lease := self._claim(remote_only):
            if lease.job.is_remote:
                start_thread(f"job-{lease.job.id}", partial(self._serve, lease, self._run_remote))
            else:
                self._serve(lease, self._run_slice)
            self._turns.charge(lease.job.owner, time.monotonic() - began)
            began = time.monotonic()

    def _claim(self, remote_only: bool) -> Lease | None:
        with self._claiming, suppress(*UNAVAILABLE):  # The sweep rings again when the database is back.
            if self._stopping.is_set() or not (remote_only or self._idle_slots()):
                return None
            eligibility = replace(self._eligibility(), has_slot=not remote_only)
            # A power cut that takes a claim out of an SQLite file also takes the worker.
            with self._backend.database.write(durable=not self._backend.database.is_sqlite) as session:
                job = leases.claim(session, self.name, self.settings.lease_seconds, eligibility)
            if job is not None:
                self._held[job.id] = Lease(self._backend, job, self._stopping)
                return self._held[job.id]
        return None

    def _eligibility(self, leaving: str | None = None) -> Eligibility:
        held, last_attempt = list(self._held.values()), max(1, self.settings.max_attempts - 1)
        # Jobs that die together make their last attempts one at a time, so that only the guilty one fails.
        has_suspect = any(lease.attempts >= last_attempt for lease in held)
        eligibility = Eligibility(
            held=[lease.job.id for lease in held],
            owners=self._turns.order(self._held_by_owner(), leaving),
            no_remote_for=over_their_share(self._held_by_owner(remote=True), self.settings.max_remote_jobs),
        )
        return replace(eligibility, attempts_below=last_attempt) if has_suspect else eligibility

    def _held_by_owner(self, *, remote: bool = False) -> Counter[str]:
        jobs = [lease.job for lease in list(self._held.values())]
        return Counter(job.owner for job in jobs if job.is_remote == remote)

    def _idle_slots(self) -> int:
        return self.settings.slots - self._held_by_owner().total()

    def _serve(self, lease: Lease, run: Callable[[Lease], bool]) -> None:
        needs_worker = False
        try:
            needs_worker = self._attempt(lease, run)
        except LeaseLostError:
            lease.log.info("dropped: it went to another worker, or was stopped or deleted")
        finally:
            del self._held[lease.job.id]
        if needs_worker:
            self._backend.bell.ring()

    def _attempt(self, lease: Lease, run: Callable[[Lease], bool]) -> bool:
        job = lease.job
        if job.attempts >= self.settings.max_attempts:
            mend = "look at the workers' memory and logs, then resume the job"
            return _fail(
                lease, f"the job lost its worker in {job.attempts} attempts in a row, getting no further; {mend}"
            )
        if job.attempts:
            lease.log.warning("recovered by %s (lost leases: %d)", self.name, job.attempts)
        else:
            lease.log.log(logging.INFO if job.lease == 1 else logging.DEBUG, "running on %s", self.name)
        try:
            return run(lease)
        except LeaseLostError:
            raise
        except BitpeakError as error:
            return _fail(lease, str(error))
        except DBAPIError as error:
            lease.log.exception("stopped by the database")
            return _fail(lease, f"the database refused a statement ({first_line(error)}); mend that and resume the job")
        except MemoryError:
            return _fail(lease, "the worker ran out of memory; give it more and resume the job, or use fewer particles")
        except Exception as error:
            lease.log.exception("stopped by an internal error")
            return _fail(lease, f"internal error ({type(error).__name__}); the worker's log has the details")

    def _run_slice(self, lease: Lease) -> bool:
        return run_slice(lease, self._loader, partial(self._next_in_line, lease.job))

    def _run_remote(self, lease: Lease) -> bool:
        with self._backend.database.signals.watch(lease.job.id) as watch:
            return RemoteJob(lease, self._loader, self._thinkers[lease.job.owner], watch).run()

    def _next_in_line(self, job: Job) -> Waiting | None:
        """The job that would get the slot which this one holds, if it has a claim to it."""
        if (slots := self._held_by_owner()).total() < self.settings.slots:
            return None
        eligibility = replace(self._eligibility(job.owner), takes_remote=False, overdue=_OVERDUE_SECONDS)
        if job.parent_id is not None:  # Islands of one job gain nothing by taking turns.
            eligibility = replace(eligibility, held=[*eligibility.held, *island_ids(job.parent_id, job.workers)])
        with suppress(*UNAVAILABLE), self._backend.database.connect() as connection:
            if waiting := leases.waiting(connection, eligibility):
                turn, handicap, owner = waiting
                if owner == job.owner or slots[owner] < slots[job.owner]:
                    return Waiting(turn, handicap, is_another_keys=owner != job.owner)
        return None

    def _beat(self) -> None:
        if job_ids := list(self._held):
            with self._backend.database.write() as session:
                leases.renew(session, self.name, job_ids, self.settings.lease_seconds)

    def _sweep(self) -> None:
        """An idle slot beside a job that is due means that a message was lost, or that a lease or a wait ran out.

        With no idle slot no message is heard, so remote jobs, which need none, are started from here.
        """
        self._loader.tidy()
        self._notifier.poll()
        idle = self._idle_slots()
        eligibility = replace(self._eligibility(), has_slot=idle > 0, overdue=_OVERDUE_SECONDS)
        with self._backend.database.connect() as connection:
            if not leases.waiting(connection, eligibility):
                return
        if not idle:
            self._work(remote_only=True)
            return
        if time.monotonic() >= self._ring_again_at:
            self._ring(idle)
        if self._unanswered_rings > _PATIENT_RINGS:
            for _ in range(idle):
                start_thread("slot", self._work)

    def _ring(self, count: int) -> None:
        if self._unanswered_rings == _PATIENT_RINGS:
            _log.warning("No messages come from the broker. Until one does, jobs are taken without them.")
        for _ in range(1 if self._unanswered_rings else count):
            self._backend.bell.ring()
        self._unanswered_rings += 1
        self._ring_again_at = time.monotonic() + _RING_AGAIN_SECONDS

    def _release_all(self) -> None:
        for lease in list(self._held.values()):
            with suppress(LeaseLostError, *UNAVAILABLE):
                lease.write_once(lease.release)


def _fail(lease: Lease, error: str) -> bool:
    """The job keeps the best and the checkpoints that it has stored."""
    lease.write(lambda session: settle(session, lease.job, "failed", error=error))
    lease.log.error("failed: %s", error)
    return False
