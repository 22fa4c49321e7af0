"""Running a job whose values come from outside. It has a thread of its own, so waiting takes no worker slot."""

import math
import threading
import time
from contextlib import suppress

from sqlalchemy.orm import Session

from bitpeak._base.errors import ObjectiveError
from bitpeak._problems.labels import plain_label
from bitpeak._run.window import Batch
from models import batches
from models.batches import Offer
from models.columns import NOW
from models.database import announce
from models.signals import Watch
from workers.courier import Courier, Errand, wait_for
from workers.journal import Journal
from workers.lease import Lease
from workers.loading import Loader
from workers.recorder import Recorder

_THINKING_SECONDS = 0.05
_LOOK_SECONDS = 0.25
# How long requests that are out may take to finish when the job stops, and when the process does.
_LINGER_SECONDS = 0.5
_LAST_LINGER_SECONDS = 3.0
# After this long without a request of its own under way, the job waits in the database alone.
_PATIENCE_SECONDS = 5.0


class RemoteJob:
    def __init__(self, lease: Lease, loader: Loader, thinkers: threading.Semaphore, watch: Watch) -> None:
        self._lease = lease
        self._job = job = lease.job
        self._loader = loader
        self._thinkers = thinkers
        self._watch = watch
        self._state = loader.load(lease)
        self._run = run = self._state.run
        run.charge(max(0.0, job.seconds - run.ledger.seconds))
        self._recorder = Recorder(lease, self._state)
        # Read in this order, so that a batch which is answered in between is seen twice rather than never.
        stored, now = lease.read(lambda connection: batches.unanswered(connection, job)), time.monotonic()
        self._errands = {offer.batch_id: Errand(offer, due=now + wait) for offer, wait in stored}
        self._journal = Journal(lease, self._state)
        self._last_number = lease.read(lambda connection: batches.last_number(connection, job.id))
        self._last_news = now
        self._courier = None
        if job.problem.type == "callback":
            names = None if run.problem.variables is None else [plain_label(name) for name in run.problem.variables]
            self._courier = Courier(lease, names, self._recorder.counts, watch.wake)

    def run(self) -> bool:
        """True if the job needs another worker at once."""
        try:
            return self._drive()
        except ObjectiveError as error:
            self._wind_down()
            self._recorder.fail(str(error))
            return False
        finally:
            if self._courier:
                self._courier.close()

    def _drive(self) -> bool:
        run, lease = self._run, self._lease
        self._answer_from_store()
        if run.limits.timed:
            self._leave_old_path()  # The clock steers this run, so it would not ask for the same batches again.
        while not lease.must_leave:
            self._think()
            if run.stop_reason is not None:
                self._wind_down()
                self._leave_old_path()
                run.advance()
                self._recorder.finish()
                return False
            if self._exchange():
                return self._sleep()
        self._wind_down()
        self._recorder.leave()
        return lease.intent is None

    def _think(self) -> None:
        """Advance until batches are out. Only a few jobs think at once, and waiting for a turn is not charged."""
        run = self._run
        if run.is_waiting:
            run.advance()
        elif self._thinkers.acquire(timeout=_LOOK_SECONDS):
            try:
                until = time.monotonic() + _THINKING_SECONDS
                with run.running():
                    while not run.is_waiting and run.stop_reason is None and time.monotonic() < until:
                        run.advance()
            finally:
                self._thinkers.release()

    def _exchange(self) -> bool:
        """Send what is due and take what has come. True if it is not worth waiting here any longer."""
        run = self._run
        with run.running():
            self._answer_from_store()
            self._offer()
            self._send()
            self._recorder.keep_up()
            if run.is_waiting:
                self._watch.wait(self._seconds_to_wait())
            if not self._receive():
                self._lease.look()
            self._journal.refresh()
            self._answer_from_store()
        is_busy = not run.is_waiting or any(errand.request or errand.failures for errand in self._errands.values())
        return (
            not is_busy and self._state.position is not None and time.monotonic() > self._last_news + _PATIENCE_SECONDS
        )

    def _answer_from_store(self) -> None:
        for batch in self._run.window.unanswered():
            batch_id = batch.id
            if self._journal.has_answer(batch_id):
                self._errands.pop(batch_id, None)
                self._journal.answer(batch, batch_id)
                self._last_news = time.monotonic()

    def _offer(self) -> None:
        """Store the next batches before they go out, so that their values find a place whenever they come."""
        new: list[tuple[Batch, Offer]] = []
        out = 0
        for batch in self._run.window.unanswered():
            if out == self._job.problem.concurrency:
                break
            if (batch_id := batch.id) not in self._errands:
                unpaid = self._journal.unpaid(batch)
                # A faithful replay needs nothing new until it has used up all that was stored.
                if len(unpaid) and (self._journal.has_leftovers or batch.number <= self._last_number):
                    self._leave_old_path()
                    unpaid = self._journal.unpaid(batch)
                if not len(unpaid):
                    self._journal.answer(batch, batch_id)
                    continue
                new.append((batch, Offer(batch_id, unpaid)))
            out += 1

        def store(session: Session) -> None:
            for batch, offer in new:
                batches.add_batch(session, self._job, batch.number, offer)
            if self._courier is None:
                announce(session, self._job.id)

        if new:
            # If a power cut takes these rows, the batches were merely in flight. Their values' commit flushes them too.
            self._lease.write(store, durable=False)
            self._errands |= {offer.batch_id: Errand(offer) for _, offer in new}
            self._last_news = time.monotonic()

    def _leave_old_path(self) -> None:
        """Settle the batches that were stored before a crash and that the run has not asked for again."""
        self._journal.absorb_leftovers()
        wanted = {batch.id for batch in self._run.window.unanswered()}
        unwanted = [batch_id for batch_id in self._errands if batch_id not in wanted]
        if unwanted:
            self._lease.write(lambda session: batches.withdraw(session, self._job.id, unwanted))
            self._errands = {batch_id: errand for batch_id, errand in self._errands.items() if batch_id in wanted}
        self._run.window.issued = max(self._run.window.issued, self._last_number)

    def _send(self) -> None:
        if self._courier and not self._lease.must_leave:
            for errand in self._unsent():
                if errand.due <= time.monotonic():
                    self._courier.send(errand)

    def _unsent(self) -> list[Errand]:
        """The callback's batches that the run waits for and that have no request under way."""
        errands = [self._errands.get(batch.id) for batch in self._run.window.unanswered()] if self._courier else []
        return [errand for errand in errands if errand and errand.request is None]

    def _receive(self) -> bool:
        done = [errand for errand in self._errands.values() if errand.request and errand.request.done()]
        failure = None
        for errand in done:
            assert self._courier is not None
            try:
                self._courier.receive(errand)
            except ObjectiveError as error:
                failure = error
            self._last_news = time.monotonic()
        if failure:
            raise failure
        return bool(done)

    def _seconds_to_wait(self) -> float:
        """Until the time limit, or until a batch is to be sent again."""
        run, now = self._run, time.monotonic()
        moments = [errand.due - now for errand in self._unsent()]
        if run.limits.time_limit is not None:
            moments.append(run.limits.time_limit - run.ledger.seconds)
        return max(0.0, min(moments, default=math.inf))

    def _wind_down(self) -> None:
        """Give the requests that are out a moment, and hand the run all values that are in."""
        with self._run.running():
            errands = list(self._errands.values())
            wait_for(errands, _LAST_LINGER_SECONDS if self._lease.stopping.is_set() else _LINGER_SECONDS)
            with suppress(ObjectiveError):
                self._receive()
            if self._courier:
                self._courier.let_go([errand for errand in errands if errand.request])
            self._journal.refresh()
            self._answer_from_store()

    def _sleep(self) -> bool:
        """Give up the lease until a `tell`, the time limit or a batch that must be sent again."""

        def release(session: Session) -> None:
            seconds = (
                0.0 if batches.has_news(session, self._job.id, self._journal.position) else self._seconds_to_wait()
            )
            self._lease.release(session, after=seconds if seconds < math.inf else None, waiting_since=NOW)

        self._loader.keep(self._lease, self._state)
        self._recorder.leave(release)
        return False
