"""Storing a run as it goes: its progress often, a checkpoint now and then, and both when the worker leaves it."""

import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import orjson
from sqlalchemy.exc import SQLAlchemyError
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Bits, Floats, unpack
from bitpeak._base.errors import InfeasibleError, ObjectiveError
from bitpeak._run.checkpoint import dump_run
from bitpeak._run.ledger import Ledger
from models import counters, islands, standings
from models.checkpoints import add_checkpoint
from models.columns import utc_now
from models.database import announce
from models.jobs import settle
from models.results import floats_as_bytes, infeasibility_as_bytes, record_solutions, set_details, solutions_as_bytes
from workers.lease import Lease
from workers.loading import State
from workers.logs import first_line

_PROGRESS_SECONDS = 0.2
# All islands of a job write to its one row.
_PROGRESS_SECONDS_AN_ISLAND = 0.05
_IDLE_PROGRESS_SECONDS = 2.0
# A job that has lost a lease shows soon that it gets somewhere, in case its neighbour kills the worker again.
_RECOVERED_CHECKPOINT_SECONDS = 0.5
# Storing is spaced out so that it takes at most one part in this many of the time.
_WORK_PER_STORING = 30

Act = Callable[[Session], None]


@dataclass
class _Report:
    """What to write. It is made beforehand, so that the transaction is short."""

    job: dict[str, Any] = field(default_factory=dict)
    details: dict[str, bytes] = field(default_factory=dict)
    leaders: tuple[Bits, Floats] | None = None
    counts: dict[str, float] = field(default_factory=dict)


class Recorder:
    def __init__(self, lease: Lease, state: State) -> None:
        self._lease = lease
        self._state = state
        self._ledger = state.run.standing()
        """The ledger as of the latest report."""
        self._shown_evaluations = lease.job.evaluations
        self._saved_evaluations = self._ledger.evaluations
        self._shown_leaders: tuple[bytes, bytes] | None = None
        self._shown_entry: list[dict[str, Any]] = []
        self._shown_at = self._saved_at = time.monotonic()
        self._progress_cost = 0.0
        self.checkpoint_cost = 0.0
        self._is_new = lease.job.lease == 1
        self.can_save = True
        self.has_news = False
        """Values have come, or were corrected, since the latest report."""
        self.counts: Counter[str] = Counter()
        """Amounts for the metrics that go with the next write."""

    def keep_up(self) -> None:
        """Store whatever is due. A failure is logged, and the run goes on."""
        began = time.monotonic()
        saves = self._state.position is not None and began >= self._saved_at + self._checkpoint_interval
        if not saves and began < self._shown_at + self._progress_interval:
            return
        try:
            self._store(self._report(), self._checkpoint() if saves else None, None)
            self.can_save = self.can_save or saves
        except SQLAlchemyError as error:
            self.can_save = self.can_save and not saves
            self._lease.log.warning("cannot store %s: %s", "a checkpoint" if saves else "progress", first_line(error))
        self._shown_at = time.monotonic()
        if saves:
            self._saved_at, self.checkpoint_cost = self._shown_at, self._shown_at - began
        else:
            self._progress_cost = self._shown_at - began

    @property
    def seconds_to_report(self) -> float:
        """Until news is to be stored. The mere passing of time is not worth waking for."""
        return self._shown_at + self._progress_interval - time.monotonic() if self._is_ahead else math.inf

    def store_progress(self) -> None:
        self._lease.persist(partial(self._store, self._report(), None, None))

    def leave(self, release: Act | None = None) -> None:
        """Store everything and give the lease back, or pause or cancel the job if the user has asked for that."""
        self._store_last(self._report(), self._checkpoint(), release or self._lease.release)
        if self._lease.intent:
            self._lease.log.info("%s after %d evaluations", self._lease.intent, self._ledger.evaluations)

    def finish(self, cause_of_failures: Callable[[], str] = str) -> None:
        run = self._state.run
        try:
            best = run.result().value
        except ObjectiveError as error:
            self.fail(f"{error}{cause_of_failures()}")
            return
        except InfeasibleError as error:
            assert run.problem._constraints is not None
            distance = run.problem._constraints.distances(error.closest.x[None])[0]
            self.fail(str(error), {"infeasibility": infeasibility_as_bytes(error, distance)})
            return
        self._end("succeeded", {}, stop_reason=run.stop_reason)
        summary = "succeeded (%s) with %r after %d evaluations in %.2f s"
        self._lease.log.info(summary, run.stop_reason, best, self._ledger.evaluations, self._ledger.seconds)

    def fail(self, error: str, details: dict[str, bytes] | None = None) -> None:
        self._end("failed", details or {}, error=error)
        self._lease.log.warning("failed: %s", error)

    def _end(self, status: str, details: dict[str, bytes], **values: Any) -> None:
        job, report = self._lease.job, self._report(is_last=True)
        report.details |= details
        self._store_last(report, self._checkpoint(), lambda session: settle(session, job, status, **values))

    @property
    def _checkpoint_interval(self) -> float:
        seconds = self._lease.backend.settings.checkpoint_seconds
        if self._lease.attempts and self._state.run.ledger.evaluations > self._saved_evaluations:
            seconds = min(seconds, _RECOVERED_CHECKPOINT_SECONDS)
        # The setting is a promise about lost work, so it gives way only to a checkpoint that is really slow.
        return max(seconds, _WORK_PER_STORING * (self.checkpoint_cost - 0.05))

    @property
    def _is_ahead(self) -> bool:
        return self.has_news or self._state.run.ledger.evaluations > self._shown_evaluations

    @property
    def _progress_interval(self) -> float:
        if not self._is_ahead:
            return _IDLE_PROGRESS_SECONDS
        if self._shown_leaders is None and self._lease.job.best_value is None:
            return 0.1
        least = max(_PROGRESS_SECONDS, _PROGRESS_SECONDS_AN_ISLAND * self._lease.job.workers)
        return min(_IDLE_PROGRESS_SECONDS, max(least, _WORK_PER_STORING * self._progress_cost))

    def _report(self, *, is_last: bool = False) -> _Report:
        run, self.has_news = self._state.run, False
        self._ledger = ledger = run.standing()
        report = _Report(job={"updated_at": utc_now()}, counts=dict(self.counts))
        if ledger.evaluations < self._shown_evaluations and not is_last:
            return report  # The run is redoing what a crash lost, and what users saw must not go backwards.
        report.job |= {"evaluations": ledger.evaluations, "seconds": ledger.seconds}
        report.job |= {"best_value": ledger.best_value, "bound": run.bound()}
        report.counts["evaluations"] = max(0, ledger.evaluations - self._shown_evaluations)
        if _leaders_of(ledger) != self._shown_leaders or (is_last and len(ledger.leaders.scores)):
            values = np.array([ledger.value_of(score) for score in ledger.leaders.scores])
            leaders = unpack(ledger.leaders.words, run.problem.size), values
            report.details["solutions"] = solutions_as_bytes(*leaders)
            # A remote objective's values become best-known as they are stored, or if it is noisy after its final.
            report.leaders = leaders if is_last or not run.problem._is_remote else None
        if ledger.history.entries[-1:] != self._shown_entry:
            report.details["history"] = orjson.dumps(ledger.history.entries, option=orjson.OPT_SERIALIZE_NUMPY)
        if (marginals := run.marginals()) is not None:
            report.details["marginals"] = floats_as_bytes(marginals)
        return report

    def _checkpoint(self) -> dict[str, Any] | None:
        if self._state.position is None:
            return None
        ledger, data = self._ledger, dump_run(self._state.run, self._lease.job.id)
        moment = {"evaluations": ledger.evaluations, "seconds": ledger.seconds, "best_value": ledger.best_value}
        return moment | {"position": self._state.position, "size": len(data), "data": data}

    def _store_last(self, report: _Report, checkpoint: dict[str, Any] | None, act: Act) -> None:
        def attempt() -> None:
            try:
                self._store(report, checkpoint, act)
            except SQLAlchemyError as error:
                # The one before serves as well, as a run is repeatable. A result must not wait for a checkpoint.
                self._store(report, None, act)
                self._lease.log.warning("cannot store a checkpoint: %s", first_line(error))

        self._lease.persist(attempt)

    def _store(self, report: _Report, checkpoint: dict[str, Any] | None, last_act: Act | None) -> None:
        job, ledger = self._lease.job, self._ledger

        def write(session: Session) -> None:
            if report.details:
                set_details(session, job.id, report.details)
            if checkpoint:
                add_checkpoint(session, job.id, checkpoint, is_first=self._is_new)
            if report.leaders:
                record_solutions(session, job.problem, job.parent_id or job.id, *report.leaders)
            if job.parent_id is not None:
                islands.pool(session, job, report.details)
            if last_act:
                last_act(session)
            counters.add(session, report.counts)
            if last_act and job.is_remote:
                standings.catch_up(session, job)
            announce(session, job.id)

        has_advanced = checkpoint is not None and ledger.evaluations > self._saved_evaluations
        self._lease.write_once(write, report.job | ({"attempts": 0} if has_advanced else {}))
        self.counts.clear()
        self._is_new = self._is_new and checkpoint is None
        self._shown_evaluations = max(self._shown_evaluations, ledger.evaluations)
        if has_advanced:
            self._saved_evaluations = ledger.evaluations
        if "solutions" in report.details:
            self._shown_leaders = _leaders_of(ledger)
        if "history" in report.details:
            self._shown_entry = ledger.history.entries[-1:]


def _leaders_of(ledger: Ledger) -> tuple[bytes, bytes] | None:
    return (ledger.leaders.scores.tobytes(), ledger.leaders.words.tobytes()) if len(ledger.leaders.scores) else None
