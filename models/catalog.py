"""A problem's evaluations as arrays in memory, since the database holds them in batches that it cannot sort."""

import threading
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Array, Bits, Indices
from bitpeak._problems.encoding import Encoding
from models import evaluations
from models.batches import Offer
from models.evaluations import Evaluated
from models.results import points_from_bytes
from models.tables import StoredBatch, StoredProblem

STATES = ("done", "failed", "out", "waiting")
DONE, FAILED, OUT, WAITING = range(4)
_ENTRY = np.dtype(
    [
        *(("batch", "i8"), ("row", "i4"), ("position", "i8"), ("state", "i1")),
        *(("value", "f8"), ("began", "f8"), ("ended", "f8")),
        *(("job", "i4"), ("evaluator", "i4"), ("error", "i4")),
    ]
)
# A million evaluations take 57 MB.
_CATALOGS_KEPT = 4
_VARIABLES_KEPT = 8


class Catalog:
    """An entry for each evaluation, without its point. It reads only what is new. Hold `lock` while using it.

    `batch` and `row` say where the point is stored. Times are Unix times, or NaN. A text is its place in `texts`.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.texts: dict[str | None, int] = {None: 0}
        self.entries = np.empty(0, _ENTRY)
        self._levels: dict[int, Indices] = {}
        self._end = self._corrections = 0

    def code(self, text: str | None) -> int:
        return self.texts.setdefault(text or None, len(self.texts))

    def catch_up(self, session: Session, problem: StoredProblem) -> None:
        if problem.corrections > self._corrections:  # A correction changes values where they stand.
            self.entries, self._end, self._corrections = self.entries[:0], 0, problem.corrections
        if (end := problem.evaluations) > self._end:
            rows = evaluations.scan(session, problem, StoredBatch.position < end, start=self._end)
            self.entries, self._end = self._extended(rows), end

    def levels(self, session: Session, problem: StoredProblem, encoding: Encoding | None, variable: int) -> Indices:
        """One variable's level in each entry."""
        known = self._levels.pop(variable, np.empty(0, np.int64))[: len(self.entries)]
        if len(known) < len(self.entries):
            start = int(self.entries["position"][len(known)])
            rows = evaluations.scan(session, problem, StoredBatch.position < self._end, start=start)
            known = np.concatenate([known, *(levels_of(row.points, encoding, variable) for row in rows)])
        self._levels = dict([*self._levels.items(), (variable, known)][-_VARIABLES_KEPT:])
        return known

    def awaited(self, offers: Sequence[tuple[Offer, bool]]) -> Array:
        """Entries for the points without a value, from batches and whether each is out."""
        entries = []
        for offer, is_out in offers:
            state, evaluator, began = (OUT, offer.evaluator, offer.began_at) if is_out else (WAITING, None, None)
            shared = (-1, state, np.nan, _seconds(began), np.nan, 0, self.code(evaluator), 0)
            entries += [(offer.id, row, *shared) for row in np.flatnonzero(offer.is_open)]
        return np.array(entries, _ENTRY)

    def _extended(self, rows: Iterable[Evaluated]) -> Array:
        firsts, values, errors = [], [], list[int]()
        for row in rows:
            times = _seconds(row.began_at), _seconds(row.answered_at)
            firsts.append((row.id, 0, row.position, 0, 0, *times, self.code(row.job_id), self.code(row.evaluator), 0))
            values.append(row.values)
            errors += map(self.code, row.errors) if row.errors else [0] * len(row)
        if not firsts:
            return self.entries
        counts = np.array(list(map(len, values)))
        new = np.repeat(np.array(firsts, _ENTRY), counts)
        new["row"] = np.arange(len(new)) - np.repeat(np.cumsum(counts) - counts, counts)
        new["position"] += new["row"]
        new["value"], new["error"] = np.concatenate(values), errors
        new["state"] = np.where(np.isfinite(new["value"]), DONE, FAILED)
        # As plain bytes, records are copied many times faster.
        return np.concatenate([self.entries.view(np.uint8), new.view(np.uint8)]).view(_ENTRY)


@lru_cache(_CATALOGS_KEPT)
def catalog_of(problem_id: str) -> Catalog:
    return Catalog()


def levels_of(points: Bits, encoding: Encoding | None, variable: int) -> Indices:
    return (encoding.levels(points) if encoding else points)[:, variable].astype(np.int64)


def points_of(session: Session, entries: Array, size: int) -> Bits:
    points, length = np.zeros((len(entries), size), np.uint8), (size + 7) // 8
    stored = select(StoredBatch.id, StoredBatch.points).where(StoredBatch.id.in_(set(entries["batch"].tolist())))
    for batch, data in session.execute(stored):
        for place in np.flatnonzero(entries["batch"] == batch):
            start = int(entries["row"][place]) * length
            points[place] = points_from_bytes(data[start : start + length], size)
    return points


def _seconds(moment: datetime | None) -> float:
    return moment.timestamp() if moment else np.nan
