"""A remote job's view of the stored evaluations: whatever is in there is never paid for again."""

import numpy as np
from sqlalchemy import ColumnElement, or_

from bitpeak._base.arrays import Bits, Floats, pack
from bitpeak._run.window import Batch
from bitpeak._search.archive import Archive
from models import batches
from models.batches import Evaluated
from models.tables import StoredBatch
from workers.lease import Lease
from workers.loading import State


class Journal:
    """Holds the job's own answers until the run asks for them, and what other jobs have paid for meanwhile.

    A value from another job is charged like any evaluation, so the result does not depend on who was first.
    """

    def __init__(self, lease: Lease, state: State) -> None:
        assert state.position is not None
        self._lease = lease
        self._state = state
        self._run = state.run
        self._own: dict[str | None, Evaluated] = {}
        self._others = Archive(self._run.problem.size)
        self.position = state.position
        is_foreign = StoredBatch.job_id.is_distinct_from(lease.job.id)
        self._read(lease.job.inherited, or_(is_foreign, StoredBatch.position >= state.position))

    @property
    def has_leftovers(self) -> bool:
        return bool(self._own)

    def refresh(self) -> None:
        self._read(self.position)

    def has_answer(self, batch_id: str) -> bool:
        return batch_id in self._own

    def unpaid(self, batch: Batch) -> Bits:
        return batch.points[np.isnan(self._scores(batch.points))]

    def answer(self, batch: Batch, batch_id: str) -> None:
        """Give the run the stored values of a batch. It must have an answer, or nothing unpaid."""
        row = self._own.pop(batch_id, None)
        if row is not None and len(row.values) == len(batch.points):
            self._run.tell(batch, row.values)
        else:
            if row is not None:
                self._remember(row)
            self._run.tell(batch, self._run.problem._sign * self._scores(batch.points))
        self._mark_position()

    def absorb_leftovers(self) -> None:
        """Take in the answers that the run will not ask for again, because the clock led it another way this time."""
        run = self._run
        for row in self._own.values():
            room = len(row.values)
            if run.limits.max_evaluations is not None:
                out = run.window.unrecorded_count
                room = max(0, run.limits.max_evaluations - run.ledger.evaluations - out)
            for part, charged in ((slice(room), True), (slice(room, None), False)):
                if len(row.values[part]):
                    run.absorb(row.points[part], row.values[part], charged=charged)
        self._own.clear()
        self._mark_position()

    def _read(self, start: int, *conditions: ColumnElement[bool]) -> None:
        job = self._lease.job
        for row in self._lease.read(
            lambda connection: batches.evaluated(connection, job.problem, *conditions, start=start)
        ):
            self.position = max(self.position, row.position + len(row.values))
            if row.job_id == job.id:
                self._own[row.batch_id] = row
            elif job.problem.cache:
                self._remember(row)
        self._mark_position()

    def _mark_position(self) -> None:
        self._state.position = None if self._own else self.position

    def _remember(self, row: Evaluated) -> None:
        words = pack(row.points)
        new = self._others.unseen(words)
        self._others.add(words[new], self._run.ledger.scores_of(row.values[new]))

    def _scores(self, points: Bits) -> Floats:
        """NaN where a point has no stored value that may stand in for evaluating it."""
        scores = np.full(len(points), np.nan)
        if (cache := self._run.ledger.cache) is not None:
            words = pack(points)
            for archive in (self._others, cache):
                rows = archive.find(words)
                scores[rows >= 0] = archive.scores[rows[rows >= 0]]
        return scores
