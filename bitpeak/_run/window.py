"""The batches that are out, and the moment at which their values may reach the search."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._base.state import State, Stateful


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    points: Bits

    @cached_property
    def id(self) -> str:
        """The same for a batch that is sent again, and never the same for other points."""
        return f"{self.number}-{hashlib.blake2b(self.points.tobytes(), digest_size=6).hexdigest()}"


@dataclass(slots=True)
class _Entry:
    batch: Batch
    began: float
    scores: Floats
    """NaN until a value has come."""
    is_recorded: Array

    @property
    def is_held(self) -> Array:
        return ~(np.isnan(self.scores) | self.is_recorded)


def _with_partial_answers(state: State) -> State:
    def converted(number: int, points: Bits, scores: Floats | None, **_: Any) -> State:
        scores = np.full(len(points), np.nan) if scores is None else scores
        return {
            "number": number,
            "points": points,
            "began": 0.0,
            "scores": scores,
            "recorded": np.zeros(len(points), bool),
        }

    return state | {"needed": state["issued"], "batches": [converted(**batch) for batch in state["batches"]]}


class Window(Stateful):
    """Holds each batch from its issue until the ledger has all its scores."""

    stored = "issued needed batches"
    upgrades = (_with_partial_answers,)

    def __init__(self) -> None:
        self.issued = 0
        """The number of the latest batch."""
        self.needed = 0
        """The run does nothing more until the batches up to this number are recorded."""
        self._entries: dict[int, _Entry] = {}
        # A fast objective passes through here for every point, so what the run asks is kept up to date.
        self._unanswered: dict[int, Batch] = {}
        self._with_news: set[int] = set()
        self._unrecorded = 0

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def batches(self) -> list[State]:
        return [
            {"number": n, "points": e.batch.points, "began": e.began, "scores": e.scores, "recorded": e.is_recorded}
            for n, e in self._entries.items()
        ]

    def restore(self, state: State) -> None:
        for stored in state["batches"]:
            self.open(Batch(number := stored["number"], stored["points"]), stored["began"])
            self._entries[number].is_recorded = stored["recorded"]
            self._unrecorded -= int(stored["recorded"].sum())
            self.answer(number, None, stored["scores"])
        self.issued, self.needed = state["issued"], state["needed"]

    @property
    def is_held_up(self) -> bool:
        return bool(self._entries) and min(self._entries) <= self.needed

    @property
    def out(self) -> int:
        """How many batches lack a value."""
        return len(self._unanswered)

    @property
    def unrecorded_count(self) -> int:
        return self._unrecorded

    def open(self, batch: Batch, now: float) -> None:
        count = len(batch.points)
        self._entries[batch.number] = _Entry(batch, now, np.full(count, np.nan), np.zeros(count, bool))
        self._unanswered[batch.number] = batch
        self._unrecorded += count
        self.issued = max(self.issued, batch.number)

    def need_oldest(self) -> None:
        self.needed = max(self.needed, min(self._entries))

    def unanswered(self) -> list[Batch]:
        return list(self._unanswered.values())

    def missing_rows(self, number: int) -> Indices:
        """The rows of a batch that have no value yet."""
        return np.isnan(self._entries[number].scores if number in self._entries else []).nonzero()[0]

    def unrecorded(self) -> list[Bits]:
        return [entry.batch.points[~entry.is_recorded] for entry in self._entries.values()]

    def held(self) -> list[tuple[Bits, Floats]]:
        """The values that have come and wait for their turn."""
        entries = (self._entries[number] for number in sorted(self._with_news))
        return [(e.batch.points[rows], e.scores[rows]) for e in entries if (rows := e.is_held).any()]

    def answer(self, number: int, rows: Indices | None, scores: Floats) -> float | None:
        """A row's first score counts. If this completes the batch, return when it began."""
        if number not in self._unanswered:
            return None
        entry = self._entries[number]
        if rows is not None:
            scores, given = np.full(len(entry.scores), np.nan), scores
            scores[rows] = given
        np.copyto(entry.scores, scores, where=np.isnan(entry.scores))
        self._with_news.add(number)
        if np.count_nonzero(np.isnan(entry.scores)):
            return None
        del self._unanswered[number]
        return entry.began

    def release_needed(self) -> Iterator[tuple[Bits, Floats]]:
        """Whole batches, in the order of their issue, and no further than the run needs."""
        while self._with_news and (number := min(self._entries)) <= self.needed and number not in self._unanswered:
            yield from self._release(number)

    def release_all(self) -> Iterator[tuple[Bits, Floats]]:
        for number in sorted(self._with_news):
            yield from self._release(number)

    def _release(self, number: int) -> Iterator[tuple[Bits, Floats]]:
        self._with_news.discard(number)
        entry = self._entries[number] if number in self._unanswered else self._entries.pop(number)
        points, scores = entry.batch.points, entry.scores
        if number in self._unanswered or np.count_nonzero(entry.is_recorded):
            rows = entry.is_held
            entry.is_recorded |= rows
            points, scores = points[rows], scores[rows]
        self._unrecorded -= len(scores)
        if len(scores):
            yield points, scores
