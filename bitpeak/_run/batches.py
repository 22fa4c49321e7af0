"""Cutting the points that a run wants into batches, and putting the answers back in order."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bitpeak._base.arrays import Bits, Floats, Indices, Words, pack
from bitpeak._base.state import Stateful
from bitpeak._search.archive import Archive


@dataclass(frozen=True, eq=False)
class Batch:
    number: int
    points: Bits

    @cached_property
    def id(self) -> str:
        """The same for a batch that is sent again, and never the same for other points."""
        return f"{self.number}-{hashlib.blake2b(self.points.tobytes(), digest_size=6).hexdigest()}"


class Round(Stateful):
    """The batches that are out. Their answers may come in any order, and are handed on in the order of asking."""

    stored = "issued batches"

    def __init__(self) -> None:
        self.issued = 0
        self.batches: list[dict[str, Any]] = []
        self._unanswered: dict[int, Batch] = {}

    def restored(self) -> None:
        waiting = (batch for batch in self.batches if batch["scores"] is None)
        self._unanswered = {batch["number"]: Batch(batch["number"], batch["points"]) for batch in waiting}

    def __bool__(self) -> bool:
        return bool(self.batches)

    def open(self, points: Bits, positions: Indices | None, batch_size: int) -> None:
        """`positions` says where the points stand in the search's request, unless the run itself wants them."""
        for start in range(0, len(points), batch_size):
            part = slice(start, start + batch_size)
            self.issued += 1
            where = None if positions is None else positions[part]
            self.batches.append({"number": self.issued, "points": points[part], "positions": where, "scores": None})
            self._unanswered[self.issued] = Batch(self.issued, points[part])

    def unanswered(self) -> list[Batch]:
        return list(self._unanswered.values())

    def answer(self, number: int, scores: Floats) -> None:
        for batch in self.batches:
            if batch["number"] == number and batch["scores"] is None:
                batch["scores"] = scores
                del self._unanswered[number]

    def take(self, *, in_order: bool) -> Iterator[tuple[Bits, Indices | None, Floats]]:
        """Remove and yield the answered batches: only those before the first gap, or all of them."""
        for batch in list(self.batches):
            if batch["scores"] is not None:
                self.batches = [other for other in self.batches if other is not batch]
                yield batch["points"], batch["positions"], batch["scores"]
            elif in_order:
                return


class Request(Stateful):
    """The search's open `Ask`: its points, the positions still to be sent out, and without a cache their scores."""

    stored = "points scores waiting"

    def __init__(self) -> None:
        self.points: Bits | None = None
        self._words: Words = np.empty((0, 0), np.uint64)
        self.scores: Floats = np.empty(0)
        self.waiting: Indices = np.empty(0, np.int64)

    def open(self, points: Bits, cache: Archive | None) -> None:
        self.points = np.array(points, np.uint8, order="C")
        if cache is None:
            self.scores, self.waiting = np.zeros(len(points)), np.arange(len(points))
        else:
            self._words = pack(self.points)
            self.waiting = cache.unseen(self._words)

    def restored(self) -> None:
        if self.points is not None:
            self._words = pack(self.points)

    def skip_known(self, cache: Archive) -> None:
        self.waiting = self.waiting[cache.find(self._words[self.waiting]) < 0]

    def close(self, cache: Archive | None) -> Floats:
        """The scores of all the points, once none is waiting or out."""
        self.points = None
        return self.scores if cache is None else cache.scores[cache.find(self._words)]

    def take(self, count: int) -> tuple[Bits, Indices]:
        assert self.points is not None
        positions, self.waiting = self.waiting[:count], self.waiting[count:]
        return self.points.take(positions, axis=0), positions
