"""The batches that are out, and the moment at which their values may reach the search."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words, pack
from bitpeak._base.state import State, Stateful


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    points: Bits

    @cached_property
    def id(self) -> str:
        """The same for a batch that is sent again, and never the same for other points."""
        return f"{self.number}-{hashlib.blake2b(self.points.tobytes(), digest_size=6).hexdigest()}"


@dataclass
class _Entry:
    """Most batches are answered and recorded whole, and never need the two arrays made for them."""

    batch: Batch
    words: Words
    began: float
    is_untouched: bool = True
    is_split: bool = False
    """Some of its rows may be recorded."""

    @cached_property
    def scores(self) -> Floats:
        """NaN until a value has come."""
        return np.full(len(self.batch.points), np.nan)

    @cached_property
    def is_recorded(self) -> Array:
        return np.zeros(len(self.batch.points), bool)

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
            self.open(Batch(number := stored["number"], stored["points"]), pack(stored["points"]), stored["began"])
            entry = self._entries[number]
            entry.is_recorded, entry.is_split, entry.is_untouched = stored["recorded"], True, False
            self._unrecorded -= int(stored["recorded"].sum())
            self.answer(number, None, stored["scores"])
        self.issued, self.needed = state["issued"], state["needed"]

    def is_full(self, evaluators: int) -> bool:
        """Whether all of them are at work, or the run needs a batch that is out."""
        return bool(self._entries) and (len(self._unanswered) >= evaluators or min(self._entries) <= self.needed)

    @property
    def out(self) -> int:
        """How many batches lack a value."""
        return len(self._unanswered)

    @property
    def unrecorded_count(self) -> int:
        return self._unrecorded

    def open(self, batch: Batch, words: Words, now: float) -> None:
        self._entries[batch.number] = _Entry(batch, words, now)
        self._unanswered[batch.number] = batch
        self._unrecorded += len(batch.points)
        self.issued = max(self.issued, batch.number)

    def need_oldest(self) -> None:
        self.needed = max(self.needed, min(self._entries))

    def unanswered(self) -> list[Batch]:
        return list(self._unanswered.values())

    def missing_rows(self, number: int) -> Indices:
        """The rows of a batch that have no value yet."""
        return np.isnan(self._entries[number].scores if number in self._entries else []).nonzero()[0]

    def missing(self, batch: Batch) -> tuple[Bits, Indices | None]:
        """The points of a batch that is out which have no value yet, and their rows unless they are all."""
        if self._entries[batch.number].is_untouched:
            return batch.points, None
        return batch.points[rows := self.missing_rows(batch.number)], rows

    def unrecorded(self) -> list[Words]:
        return [e.words[~e.is_recorded] if e.is_split else e.words for e in self._entries.values()]

    def held(self) -> list[tuple[Words, Floats]]:
        """The values that have come and wait for their turn."""
        if not self._with_news:
            return []
        entries = (self._entries[number] for number in sorted(self._with_news))
        return [(e.words[rows], e.scores[rows]) for e in entries if (rows := e.is_held).any()]

    def answer(self, number: int, rows: Indices | None, scores: Floats) -> float | None:
        """A row's first score counts. If this completes the batch, return when it began."""
        if number not in self._unanswered:
            return None
        entry = self._entries[number]
        is_whole, entry.is_untouched = entry.is_untouched and rows is None, False
        self._with_news.add(number)
        if is_whole:
            entry.scores = scores
        else:
            if rows is not None:
                scores, given = np.full(len(entry.scores), np.nan), scores
                scores[rows] = given
            np.copyto(entry.scores, scores, where=np.isnan(entry.scores))
            if np.count_nonzero(np.isnan(entry.scores)):
                return None
        del self._unanswered[number]
        return entry.began

    def release(self, *, in_order: bool) -> list[tuple[Words, Floats]]:
        """All values that have come; or whole batches, in the order of their issue, as far as the run needs them."""
        if not self._with_news:
            return []
        released = []
        for number in sorted(self._entries if in_order else self._with_news):
            is_open = number in self._unanswered
            if in_order and (is_open or number > self.needed):
                break
            self._with_news.discard(number)
            entry = self._entries[number] if is_open else self._entries.pop(number)
            words, scores = entry.words, entry.scores
            if is_open or entry.is_split:
                rows, entry.is_split = entry.is_held, True
                entry.is_recorded |= rows
                words, scores = words[rows], scores[rows]
            if len(scores):
                self._unrecorded -= len(scores)
                released.append((words, scores))
        return released
