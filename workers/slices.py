"""Running a matrix or polynomial job in a worker's slot, until it ends or another job should have the slot."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sqlalchemy import select

from bitpeak._run.run import Run
from bitpeak._search.contract import Found
from models.jobs import handicap
from models.results import solutions_from_bytes
from models.tables import JobDetails
from workers.lease import Lease
from workers.loading import Loader
from workers.recorder import Recorder

_STRETCH_SECONDS = 0.1
_TURN_SECONDS = 2.0
_WORK_PER_SWITCH = 10

NextInLine = Callable[[], tuple[float, float] | None]
"""Gives the seconds until the turn of the first job that waits for a slot, and its handicap."""


def run_slice(lease: Lease, loader: Loader, next_in_line: NextInLine) -> bool:
    """True if the job still needs a worker."""
    began = time.monotonic()
    state = loader.load(lease)
    load_cost = time.monotonic() - began
    run, recorder = state.run, Recorder(lease, state)
    lost = _lost_leaders(lease, run)
    if run.limits.timed:
        run.ledger.record_found(lost)  # The clock steers this run, so it may not find them again.
    while not lease.must_leave:
        _work(run)
        if run.stop_reason is not None:
            run.ledger.record_found(lost)
            recorder.finish()
            return False
        recorder.keep_up()
        lease.look()
        held, own = time.monotonic() - began, _handicap(lease, run)
        if recorder.can_save and held >= 2 * recorder.checkpoint_cost and (waiting := next_in_line()):
            turn, theirs = waiting
            turn_is_over = held >= max(_TURN_SECONDS, _WORK_PER_SWITCH * (load_cost + recorder.checkpoint_cost))
            if turn < own and (theirs < own / 2 or turn_is_over):
                break
    loader.keep(lease, state)
    recorder.leave(partial(lease.release, handicap=_handicap(lease, run)))
    return lease.intent is None


def _work(run: Run) -> None:
    """Only this is charged to the time limit, so a job gets as much search for its seconds as the library does."""
    until = time.monotonic() + _STRETCH_SECONDS
    with run.running():
        while run.stop_reason is None and time.monotonic() < until:
            run.advance()


def _handicap(lease: Lease, run: Run) -> float:
    return handicap(lease.job.problem, run.limits.time_limit, run.ledger.seconds)


def _lost_leaders(lease: Lease, run: Run) -> Found:
    """The solutions that users were shown after the checkpoint that the run goes on from."""
    if lease.job.best_value is None or lease.job.seconds <= run.ledger.seconds:
        return Found()
    query = select(JobDetails.solutions).where(JobDetails.job_id == lease.job.id)
    shown = solutions_from_bytes(lease.read(lambda connection: connection.scalar(query)))
    return Found(np.array([point for _, point in shown]) if shown else None)
