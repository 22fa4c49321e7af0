"""From a claimed job to a run that can go on: the one still in memory, else the newest sound checkpoint, else anew."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from sqlalchemy.orm import Session

from bitpeak._base import container
from bitpeak._base.errors import CheckpointError
from bitpeak._problems.base import Problem
from bitpeak._run.checkpoint import load_run
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from models import counters, evaluations
from models.checkpoints import newest_checkpoint, remove_checkpoint
from models.jobs import NotFoundError, limits_of
from models.leases import LeaseLostError
from models.problems import load_problem
from models.results import detail
from workers.expiring_cache import ExpiringCache
from workers.lease import Lease

_BATCHES_A_PAGE = 256


@dataclass
class State:
    run: Run
    position: int | None
    """The run includes the job's stored batches before this position. None while that is not true of any position."""


class Loader:
    def __init__(self, capacity: int) -> None:
        self._problems: ExpiringCache[Problem] = ExpiringCache(capacity)
        self._states: ExpiringCache[State] = ExpiringCache(capacity)

    def load(self, lease: Lease) -> State:
        job = lease.job
        if (state := self._states.take((job.id, job.lease - 1))) is None:
            problem = self._problems.get(job.problem_id) or _problem(lease)
            self._problems.put(job.problem_id, problem)
            state = (_restored(lease, problem) if job.lease > 1 else None) or _begun(lease, problem)
        state.run.set_evaluators(job.problem.concurrency, job.ordered)
        state.run.set_limits(limits_of(job))
        return state

    def keep(self, lease: Lease, state: State) -> None:
        """The state is good for the very next lease only: after another worker's turn it would be stale."""
        self._states.put((lease.job.id, lease.job.lease), state)

    def tidy(self) -> None:
        self._problems.tidy()
        self._states.tidy()


def _problem(lease: Lease) -> Problem:
    try:
        return lease.read(partial(load_problem, row=lease.job.problem))
    except NotFoundError:
        raise LeaseLostError from None


def _restored(lease: Lease, problem: Problem) -> State | None:
    while checkpoint := lease.read(lambda connection: newest_checkpoint(connection, lease.job.id)):
        try:
            return State(
                load_run(checkpoint.data, problem, lease.job.id, partial(_inherit, lease)), checkpoint.position
            )
        except CheckpointError as error:
            lease.log.warning("dropping checkpoint %d for the one before it: %s", checkpoint.id, error)
            _drop(lease, checkpoint.id)
    return None


def _drop(lease: Lease, checkpoint_id: int) -> None:
    def remove(session: Session) -> None:
        remove_checkpoint(session, checkpoint_id)
        counters.add(session, {"damaged_checkpoints": 1})

    lease.write(remove)


def _begun(lease: Lease, problem: Problem) -> State:
    job = lease.job
    settings = lease.read(partial(detail, job_id=job.id, name="settings"))
    if settings is None:
        raise LeaseLostError
    run = Run(problem, Settings.from_tree(container.loads(settings)))
    _inherit(lease, run)
    return State(run, job.inherited)


def _inherit(lease: Lease, run: Run) -> None:
    job, start = lease.job, 0
    while start < job.inherited:
        page = partial(evaluations.evaluated, problem=job.problem, start=start, limit=_BATCHES_A_PAGE)
        if not (rows := [row for row in lease.read(page) if row.position < job.inherited]):
            raise LeaseLostError  # The problem was deleted.
        start += sum(map(len, rows))
        if rows := [row for row in rows if not row.is_correction]:
            points, values = np.concatenate([row.points for row in rows]), np.concatenate([row.values for row in rows])
            run.absorb(points, values, charged=False)
    if job.inherited and run.ledger.archive is not None:
        run.ledger.archive.inherit()
