"""Matching the points that a run asks for with the store, so that what is known or out is never paid for again."""

from collections import Counter
from typing import TypeVar

import numpy as np
from sqlalchemy import ColumnElement, or_
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Array, Bits, Floats, pack
from bitpeak._run.window import Batch
from bitpeak._search.archive import Archive
from models import batches, evaluations, jobs
from models.evaluations import Evaluated
from models.results import keys_of, points_as_bytes, points_from_bytes
from models.tables import StoredBatch
from workers.lease import Lease
from workers.loading import State

Item = TypeVar("Item")


class Journal:
    """After a crash the store is ahead of the run. A run that repeats itself is handed each point as it asks for it.

    A value from another job is charged like any evaluation, so the result does not depend on who was first.
    """

    def __init__(self, lease: Lease, state: State) -> None:
        assert state.position is not None
        self._lease, self._state, self._run = lease, state, state.run
        self._places: dict[bytes, list[tuple[Batch, int]]] = {}
        """Where the run waits for each point that is out."""
        self._whole: dict[bytes, Batch] = {}
        """Batches that are out as the run made them, by all their points. Most come back so, and need no places."""
        self._early: dict[bytes, list[float]] = {}
        """The job's own values that the run has not asked for."""
        self._corrections: list[Evaluated] = []
        self._others = Archive(self._run.problem.size)
        self._matched = 0
        """The number of the run's latest batch that was matched."""
        self._saved = self.position = state.position

        def snapshot(session: Session) -> tuple[list[batches.Offer], int, int]:
            job = lease.job
            total = jobs.orders(session, job.id).evaluations
            return batches.awaited(session, job), batches.last_number(session, job.id), total

        # The write locks the job, so that no value comes between these reads.
        self._offers, self._last_number, self._loaded = lease.write(snapshot, durable=False)
        self._unclaimed = Counter(key for offer in self._offers for key in keys_of(offer.open_points))
        """The points that are out, and that the run has not asked for."""
        is_foreign = StoredBatch.job_id.is_distinct_from(lease.job.id)
        self._read(lease.job.inherited, or_(is_foreign, StoredBatch.position >= state.position))

    def refresh(self) -> None:
        """Hand the run what has come."""
        self._read(self.position)

    def match(self) -> list[Batch]:
        """Answer the run's new batches from the store, and return what is left of them to go out."""
        run, new = self._run, []
        for batch in run.window.unanswered():
            if batch.number > self._matched and len(points := self._match(batch)):
                self._last_number = max(self._last_number + 1, batch.number)
                new.append(Batch(self._last_number, points))
        self._matched = run.window.issued
        # A faithful replay needs nothing, and waits for nothing, until it has used up all that was stored.
        if new or run.is_waiting or run.stop_reason or self._corrections or not run.repeats:
            self._end_replay()
        while self._corrections:
            correction = self._corrections.pop(0)
            run.correct(correction.points, correction.values)
        self._mark_position()
        return new

    def _match(self, batch: Batch) -> Bits:
        rows = self._run.window.missing_rows(batch.number)
        values, is_known = self._values_of_others(batch.points[rows])
        is_all_new = len(rows) == len(batch.points) and not (self._early or self._unclaimed or is_known.any())
        if is_all_new and self._lease.job.problem.cache:
            self._whole[points_as_bytes(batch.points)] = batch
            return batch.points
        is_new = np.zeros(len(rows), bool)
        for k, (row, key) in enumerate(zip(rows.tolist(), keys_of(batch.points[rows]), strict=True)):
            if key in self._early:
                values[k], is_known[k] = _taken(self._early, key), True
            elif self._claim(key):
                is_known[k] = False
                self._places.setdefault(key, []).append((batch, row))
            elif not is_known[k]:
                is_new[k] = True
                self._places.setdefault(key, []).append((batch, row))
        if is_known.any():
            self._run.tell(batch, values[is_known], rows[is_known])
        return batch.points[rows[is_new]]

    def _claim(self, key: bytes) -> bool:
        if not self._unclaimed or key not in self._unclaimed:
            return False
        self._unclaimed[key] -= 1
        if not self._unclaimed[key]:
            del self._unclaimed[key]
        return True

    def _end_replay(self) -> None:
        """Give the run the points that it will not ask for again, or never asked for."""
        run, limit = self._run, self._run.limits.max_evaluations
        if self._early:
            data = b"".join(key * len(values) for key, values in self._early.items())
            points, values = points_from_bytes(data, run.problem.size), np.concatenate(list(self._early.values()))
            promised = run.ledger.evaluations + run.window.unrecorded_count + self._unclaimed.total()
            room = len(values) if limit is None else max(0, limit - promised)
            for part, charged in ((slice(room), True), (slice(room, None), False)):
                if len(values[part]):
                    run.absorb(points[part], values[part], charged=charged)
            self._early.clear()
        # These come second, or a noisy objective's stored draws would be taken for the values of equal points.
        if self._unclaimed:
            for offer in self._offers:
                if keys := [key for key in keys_of(offer.open_points) if self._claim(key)]:
                    run.adopt(batch := Batch(run.window.issued + 1, points_from_bytes(b"".join(keys), offer.size)))
                    self._place(batch)
            self._matched = run.window.issued

    def _read(self, start: int, *conditions: ColumnElement[bool]) -> None:
        job, run = self._lease.job, self._run
        rows = self._lease.read(lambda link: evaluations.evaluated(link, job.problem, *conditions, start=start))
        for row in rows:
            self.position = max(self.position, row.position + len(row))
            if row.is_correction:
                self._corrections += [row] if row.position >= self._saved else []
            elif row.job_id == job.id:
                self._take_own(row)
            elif job.problem.cache:
                new = self._others.unseen(words := pack(row.points))
                self._others.add(words[new], run.ledger.scores_of(row.values[new]))
                if row.job_id is None and not job.ordered and row.position >= self._saved:
                    run.absorb(row.points, row.values, charged=False)
        self._mark_position()

    def _mark_position(self) -> None:
        self._state.position = None if self._early or self._corrections else self.position

    def _place(self, batch: Batch) -> None:
        for row, key in enumerate(keys_of(batch.points)):
            self._places.setdefault(key, []).append((batch, row))

    def _take_own(self, answered: Evaluated) -> None:
        if (whole := self._whole.pop(points_as_bytes(answered.points), None)) is not None:
            self._run.tell(whole, answered.values, np.arange(len(answered)))
            return
        while self._whole:
            self._place(self._whole.popitem()[1])
        told: dict[Batch, tuple[list[int], list[float]]] = {}
        for key, value in zip(keys_of(answered.points), answered.values.tolist(), strict=True):
            if key in self._places:
                batch, row = _taken(self._places, key)
                rows, values = told.setdefault(batch, ([], []))
                rows.append(row)
                values.append(value)
            else:
                self._early.setdefault(key, []).append(value)
                if answered.position >= self._loaded:
                    self._claim(key)
        for batch, (rows, values) in told.items():
            self._run.tell(batch, np.array(values), np.array(rows))

    def _values_of_others(self, points: Bits) -> tuple[Floats, Array]:
        values = np.full(len(points), np.nan)
        if not len(self._others):
            return values, np.zeros(len(points), bool)
        rows = self._others.find(pack(points))
        values[rows >= 0] = self._run.problem._sign * self._others.scores[rows[rows >= 0]]
        return values, rows >= 0


def _taken(lists: dict[bytes, list[Item]], key: bytes) -> Item:
    item = lists[key].pop(0)
    if not lists[key]:
        del lists[key]
    return item
