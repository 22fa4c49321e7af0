"""What an island takes from the others of its job: the clock, and better points."""

import time
from contextlib import suppress

from bitpeak._run.run import Run
from models import islands, results
from models.database import UNAVAILABLE
from workers.lease import Lease

# Islands that trade all the time become one search. So they meet once a second, and later once in a tenth of the run.
_LEAST_SECONDS_APART, _SHARE_APART = 1.0, 0.1
_POINTS = 3


class Trade:
    def __init__(self, lease: Lease, run: Run) -> None:
        self._lease, self._run = lease, run
        self._due = 0.0

    def keep_up(self) -> None:
        job_id, run = self._lease.job.parent_id, self._run
        if job_id is None or time.monotonic() < self._due:
            return
        with suppress(*UNAVAILABLE), self._lease.backend.database.connect() as connection:
            if (job := islands.parent(connection, job_id)) is None:
                return
            # The job has one clock, so an island that had to wait for a worker has that much less time.
            run.charge(max(0.0, job.seconds - run.ledger.seconds))
            if job.best_value is not None and run.problem._sign * job.best_value > run.ledger.leaders.best:
                run.receive(results.job_solutions(connection, job_id, run.problem.size)[0][:_POINTS])
        self._due = time.monotonic() + max(_LEAST_SECONDS_APART, _SHARE_APART * run.ledger.seconds)
