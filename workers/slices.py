"""Running a matrix or polynomial job in a worker's slot, until it ends or another job should have the slot."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from bitpeak._run.run import Run
from bitpeak._search.contract import Found
from models import islands
from models.columns import utc_now
from models.jobs import handicap
from models.results import job_solutions
from workers.lease import Lease
from workers.loading import Loader
from workers.recorder import Recorder
from workers.trade import Trade
from workers.turns import KEY_TURN_SECONDS

_STRETCH_SECONDS = 0.1
_TURN_SECONDS = 2.0
_WORK_PER_SWITCH = 10

# What it took to store each run that is still in memory, when it last gave way.
_leaving_costs: WeakKeyDictionary[Run, float] = WeakKeyDictionary()


class Waiting(NamedTuple):
    """The first job that waits for a slot."""

    turn: float
    """The seconds until its turn among its key's jobs."""
    handicap: float
    is_another_keys: bool


def run_slice(lease: Lease, loader: Loader, next_in_line: Callable[[], Waiting | None]) -> bool:
    """True if the job still needs a worker."""
    began = time.monotonic()
    state = loader.load(lease)
    load_cost = time.monotonic() - began
    run, recorder = state.run, Recorder(lease, state)
    lost = _lost_leaders(lease, run)
    if run.limits.timed:
        run.ledger.record_found(lost)  # The clock steers this run, so it may not find them again.
    if lease.job.parent_id is not None:
        lease.write(lambda session: islands.pool(session, lease.job, {}))
    after, worked, trade = 0.0, 0.0, Trade(lease, run)
    while not lease.must_leave:
        trade.keep_up()
        worked += _work(run)
        if run.stop_reason is not None:
            run.ledger.record_found(lost)
            trade.finish(recorder)
            recorder.finish()
            return False
        recorder.keep_up()
        lease.look()
        held, saving_cost = time.monotonic() - began, recorder.checkpoint_cost or _leaving_costs.get(run, 0.0)
        waiting = next_in_line() if recorder.can_save and held >= 2 * saving_cost else None
        if waiting and _gives_way(waiting, _handicap(lease, run), held, worked, load_cost + saving_cost):
            if waiting.is_another_keys and run.ledger.seconds < _TURN_SECONDS:
                # It has not had its turn among its own key's jobs, so it keeps its place before them.
                after = min(0.0, (lease.job.created_at - utc_now()).total_seconds())
            break
    loader.keep(lease, state)
    began = time.monotonic()
    recorder.leave(partial(lease.release, after=after, handicap=_handicap(lease, run)))
    _leaving_costs[run] = time.monotonic() - began
    return lease.intent is None


def _gives_way(waiting: Waiting, own_handicap: float, held: float, worked: float, switch_cost: float) -> bool:
    """`held` is the time in the slot, and `worked` the part of it that the job was charged."""
    is_much_shorter, is_worth_it = waiting.handicap < own_handicap / 2, held >= _WORK_PER_SWITCH * switch_cost
    if waiting.is_another_keys:
        return held >= KEY_TURN_SECONDS and (is_much_shorter or is_worth_it)
    return waiting.turn < own_handicap and (is_much_shorter or (is_worth_it and worked >= _TURN_SECONDS))


def _work(run: Run) -> float:
    """Only this is charged to the time limit, so a job gets as much search for its seconds as the library does."""
    before, until = run.ledger.seconds, time.monotonic() + _STRETCH_SECONDS
    with run.running():
        while run.stop_reason is None and time.monotonic() < until:
            run.advance()
    return run.ledger.seconds - before


def _handicap(lease: Lease, run: Run) -> float:
    return handicap(lease.job.problem, run.limits.time_limit, run.ledger.seconds)


def _lost_leaders(lease: Lease, run: Run) -> Found:
    """The solutions that users were shown after the checkpoint that the run goes on from."""
    if lease.job.best_value is None or lease.job.seconds <= run.ledger.seconds:
        return Found()
    points, _ = lease.read(partial(job_solutions, job_id=lease.job.id, size=run.problem.size))
    return Found(points if len(points) else None)
