"""What an island takes from the others of its job: the clock, and good points."""

import time
from contextlib import suppress

from sqlalchemy import Connection

from bitpeak._base.arrays import Bits
from bitpeak._run.run import Run
from models import islands, results
from models.database import UNAVAILABLE
from workers.crossover import can_cross, crossed
from workers.lease import Lease
from workers.recorder import Recorder

# Islands that trade all the time become one search. So they meet once a second, and later once in a tenth of the run.
_LEAST_SECONDS_APART, _SHARE_APART = 1.0, 0.1
_POINTS = 3


class Trade:
    def __init__(self, lease: Lease, run: Run) -> None:
        self._lease, self._run = lease, run
        self._job_id = lease.job.parent_id
        self._due = 0.0
        self._crosses = self._job_id is not None and can_cross(run.problem)
        """Then it takes no points before its end. Copies gained nothing on lattices and cuts."""

    def keep_up(self) -> None:
        run = self._run
        if self._job_id is None or time.monotonic() < self._due:
            return
        with suppress(*UNAVAILABLE), self._lease.backend.database.connect() as connection:
            if (job := islands.parent(connection, self._job_id)) is None:
                return
            # The job has one clock, so an island that had to wait for a worker has that much less time.
            run.charge(max(0.0, job.seconds - run.ledger.seconds))
            is_behind = job.best_value is not None and run.problem._sign * job.best_value > run.ledger.leaders.best
            if is_behind and not self._crosses:
                run.receive(results.job_solutions(connection, job.id, run.problem.size)[0][:_POINTS])
        self._due = time.monotonic() + max(_LEAST_SECONDS_APART, _SHARE_APART * run.ledger.seconds)

    def finish(self, recorder: Recorder) -> None:
        """Cross the result with that of the best other island."""
        run = self._run
        if not self._crosses or run.ledger.best_value is None:
            return
        recorder.store_progress()  # So that of two islands that end together, one at least sees the other's result.
        if (rival := self._lease.read(self._rival)) is not None:
            run.receive(crossed(run.problem, run.ledger.solutions()[0].x, rival)[None])

    def _rival(self, connection: Connection) -> Bits | None:
        job = self._lease.job
        others = [row for row in islands.islands_of(connection, str(self._job_id)) if row.id != job.id]
        scores = {row.id: job.problem.sign * row.best_value for row in others if row.best_value is not None}
        if not scores:
            return None
        points, _ = results.job_solutions(connection, max(scores, key=scores.__getitem__), job.problem.size)
        return next(iter(points), None)
