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
    missing: int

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

    def __bool__(self) -> bool:
        return bool(self._entries)

    @property
    def batches(self) -> list[State]:
        return [
            {"number": n, "points": e.batch.points, "began": e.began, "scores": e.scores, "recorded": e.is_recorded}
            for n, e in self._entries.items()
        ]

    def restore(self, state: State) -> None:
        self.issued, self.needed = state["issued"], state["needed"]
        for stored in state["batches"]:
            batch, scores = Batch(stored["number"], stored["points"]), stored["scores"]
            self._entries[batch.number] = _Entry(
                batch, stored["began"], scores, stored["recorded"], np.isnan(scores).sum()
            )

    @property
    def is_held_up(self) -> bool:
        return any(number <= self.needed for number in self._entries)

    @property
    def out(self) -> int:
        """How many batches lack a value."""
        return sum(entry.missing > 0 for entry in self._entries.values())

    def open(self, batch: Batch, now: float) -> None:
        count = len(batch.points)
        self._entries[batch.number] = _Entry(batch, now, np.full(count, np.nan), np.zeros(count, bool), count)
        self.issued = max(self.issued, batch.number)

    def need_oldest(self) -> None:
        self.needed = max(self.needed, min(self._entries))

    def unanswered(self) -> list[Batch]:
        return [entry.batch for entry in self._entries.values() if entry.missing]

    def missing_rows(self, number: int) -> Indices:
        """The rows of a batch that have no value yet."""
        return np.flatnonzero(np.isnan(self._entries[number].scores) if number in self._entries else ())

    def unrecorded(self) -> list[Bits]:
        return [entry.batch.points[~entry.is_recorded] for entry in self._entries.values()]

    @property
    def unrecorded_count(self) -> int:
        return sum(len(entry.scores) - int(np.count_nonzero(entry.is_recorded)) for entry in self._entries.values())

    def held(self) -> list[tuple[Bits, Floats]]:
        """The values that have come and wait for their turn."""
        answered = (entry for entry in self._entries.values() if entry.missing < len(entry.scores))
        return [(e.batch.points[rows], e.scores[rows]) for e in answered if (rows := e.is_held).any()]

    def answer(self, number: int, rows: Indices | slice, scores: Floats) -> float | None:
        """A row's first score counts. If this completes the batch, return when it began."""
        if (entry := self._entries.get(number)) is None or not entry.missing:
            return None
        before = entry.scores[rows]
        entry.scores[rows] = np.where(np.isnan(before), scores, before)
        entry.missing = int(np.count_nonzero(np.isnan(entry.scores)))
        return None if entry.missing else entry.began

    def release_needed(self) -> Iterator[tuple[Bits, Floats]]:
        """Whole batches, in the order of their issue, and no further than the run needs."""
        while self._entries and (number := min(self._entries)) <= self.needed and not self._entries[number].missing:
            yield from self._release(self._entries[number])

    def release_all(self) -> Iterator[tuple[Bits, Floats]]:
        for entry in [entry for entry in self._entries.values() if entry.missing < len(entry.scores)]:
            yield from self._release(entry)

    def _release(self, entry: _Entry) -> Iterator[tuple[Bits, Floats]]:
        if not entry.missing:
            del self._entries[entry.batch.number]
        if (rows := entry.is_held).any():
            entry.is_recorded |= rows
            yield entry.batch.points[rows], entry.scores[rows]
