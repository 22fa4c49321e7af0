"""Running a job whose values come from outside. It has a thread of its own, so waiting takes no worker slot."""

import math
import threading
import time
from functools import partial
from typing import Any

from sqlalchemy.orm import Session

from bitpeak._base.errors import ObjectiveError
from models import batches, evaluations, jobs
from models.columns import NOW
from models.database import announce, change
from models.leases import LeaseLostError
from models.signals import Watch
from models.tables import Job, StoredBatch
from workers.callback import Callback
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
# A job stops once if its first points all fail. A failure without a cause may just mark an infeasible point.
_FIRST_FAILURES = 10
_FIRST_FAILURES_WITHOUT_CAUSE = 64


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
        self._evaluations_before = run.standing().evaluations
        self._journal = Journal(lease, self._state)
        self._orders: Any = None
        self._last_news = time.monotonic()
        self._next_request = math.inf
        self._callback = None
        if job.problem.type == "callback":
            self._callback = Callback(lease, run.problem, self._recorder.counts, watch.wake)

    def run(self) -> bool:
        """True if the job needs another worker at once."""
        try:
            return self._drive()
        except ObjectiveError as error:
            self._wind_down()
            self._recorder.fail(str(error))
            return False
        finally:
            if self._callback:
                self._callback.close()

    def _drive(self) -> bool:
        run, lease = self._run, self._lease
        self._take_news()
        while not lease.must_leave:
            if self._orders.wanted > 0:
                self._provide(self._orders.wanted)
            self._think()
            if run.stop_reason is not None:
                self._wind_down()
                run.advance()
                self._recorder.finish(self._cause_of_failures)
                return False
            self._check_first_values()
            if self._exchange():
                return self._sleep()
        self._wind_down()
        self._recorder.leave()
        return lease.intent is None

    def _think(self, goal: float = math.inf) -> None:
        """Advance for a moment, or until the run waits or has `goal` points out.

        Only a few jobs think at once, and waiting for a turn is not charged.
        """
        run = self._run
        if run.is_waiting:
            run.advance()
        elif self._thinkers.acquire(timeout=_LOOK_SECONDS):
            try:
                until = time.monotonic() + _THINKING_SECONDS
                with run.running():
                    while not run.is_waiting and run.stop_reason is None and time.monotonic() < until:
                        if goal < math.inf and run.window.unrecorded_count >= goal:
                            return
                        run.advance()
            finally:
                self._thinkers.release()

    def _provide(self, wanted: int) -> None:
        """Have this many points wait for someone who asked for them at once, whatever the concurrency."""
        run, lease = self._run, self._lease
        run.advance()
        self._offer()
        offers = lease.read(partial(batches.awaited, job=self._job))
        missing = wanted - sum(len(offer.open_points) for offer in offers if offer.is_due)
        goal = run.window.unrecorded_count + missing
        run.set_evaluators(max(1, run.window.out + missing))
        # A search that waits for its last values, or has converged, starts afresh until that brings nothing new.
        issued = None
        while run.window.unrecorded_count < goal and issued != (issued := run.window.issued):
            run.set_limits(run.limits)
            while run.window.unrecorded_count < goal and not (run.is_waiting or run.stop_reason or lease.must_leave):
                self._think(goal)
                lease.look()
        outcome = 0 if run.window.unrecorded_count >= goal or lease.must_leave else -1
        run.set_evaluators(self._orders.concurrency)
        self._offer()

        def answer(session: Session) -> None:
            session.execute(change(Job).where(Job.id == self._job.id, Job.wanted == wanted).values(wanted=outcome))
            announce(session, self._job.id)

        lease.write(answer)
        self._take_news()

    def _exchange(self) -> bool:
        """Send what is due and take what has come. True if it is not worth waiting here any longer."""
        run, callback = self._run, self._callback
        with run.running():
            self._offer()
            if callback and not self._lease.must_leave:
                self._next_request = time.monotonic() + callback.send()
            self._recorder.keep_up()
            if run.is_waiting and self._orders.wanted <= 0 and run.reason_to_stop() is None:
                self._watch.wait(min(self._seconds_to_wait(), self._recorder.seconds_to_report, self._patience_left()))
            if callback and callback.receive():
                self._last_news, self._next_request = time.monotonic(), 0.0
            else:
                self._lease.look()
            self._take_news()
        return self._patience_left() <= 0

    def _patience_left(self) -> float:
        is_busy = (
            not self._run.is_waiting or (self._callback and self._callback.is_busy) or self._state.position is None
        )
        return math.inf if is_busy else self._last_news + _PATIENCE_SECONDS - time.monotonic()

    def _take_news(self) -> None:
        run, before = self._run, self._orders
        self._orders = orders = self._lease.read(partial(jobs.orders, job_id=self._job.id))
        if orders is None:
            raise LeaseLostError
        if orders != before:
            self._last_news = time.monotonic()
            run.set_evaluators(orders.concurrency, orders.ordered)
            if self._callback:
                self._callback.follow(orders)
        if orders.evaluations > self._journal.position or before is None:
            self._journal.refresh()
            self._recorder.has_news = True
        self._offer()

    def _offer(self) -> None:
        """Store new batches before they go out, so that their values find a place whenever they come."""

        def store(session: Session) -> None:
            for batch in new:
                batches.add(session, self._job, batch, **(self._callback.claim(batch.id) if self._callback else {}))
            if self._callback is None:
                announce(session, self._job.id)

        if new := self._journal.match():
            # If a power cut takes these rows, the batches were merely in flight. Their values' commit flushes them too.
            self._lease.write(store, durable=False)
            self._last_news = time.monotonic()

    def _check_first_values(self) -> None:
        run, before = self._run, self._evaluations_before
        if run.ledger.best_value is not None or before >= _FIRST_FAILURES_WITHOUT_CAUSE:
            return
        standing = run.standing()
        # Crashes come back sooner than values, so the first batches must all be in.
        is_early = any(
            batch.number <= min(_FIRST_FAILURES, self._orders.concurrency) for batch in run.window.unanswered()
        )
        if standing.best_value is None and standing.evaluations >= _FIRST_FAILURES and not is_early:
            cause = self._cause_of_failures()
            if before < (_FIRST_FAILURES if cause else _FIRST_FAILURES_WITHOUT_CAUSE) <= standing.evaluations:
                failed = f"all {standing.evaluations} evaluated points failed (null, NaN or infinite)"
                raise ObjectiveError(f"{failed}; check the objective, then resume the job to go on{cause}")

    def _cause_of_failures(self) -> str:
        explained = StoredBatch.job_id == self._job.id, StoredBatch.errors.is_not(None)
        rows = self._lease.read(lambda link: evaluations.evaluated(link, self._job.problem, *explained, limit=1))
        return next((f". The first cause: {error}" for row in rows for error in row.errors or () if error), "")

    def _seconds_to_wait(self) -> float:
        """Until the time limit, or until a batch is to be sent again."""
        run = self._run
        left = math.inf if run.limits.time_limit is None else run.limits.time_limit - run.ledger.seconds
        return max(0.0, min(left, self._next_request - time.monotonic()))

    def _wind_down(self) -> None:
        """Give the requests that are out a moment, and hand the run all values that are in."""
        with self._run.running():
            self._offer()
            if self._callback:
                self._callback.let_go(_LAST_LINGER_SECONDS if self._lease.stopping.is_set() else _LINGER_SECONDS)
            self._take_news()

    def _sleep(self) -> bool:
        """Give up the lease until a value or a request comes, the time is up, or a batch must be sent again."""

        def release(session: Session) -> None:
            seconds = self._seconds_to_wait() if jobs.orders(session, self._job.id) == self._orders else 0.0
            if self._callback and (due := batches.seconds_to_next_offer(session, self._job.id)) is not None:
                seconds = min(seconds, max(due, _PATIENCE_SECONDS))
            self._lease.release(session, after=seconds if seconds < math.inf else None, waiting_since=NOW)

        self._loader.keep(self._lease, self._state)
        self._recorder.leave(release)
        return False
