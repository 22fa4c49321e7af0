"""What the members of a portfolio have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import reduce

import numpy as np

from bitpeak._base.arrays import Array, Bits, Indices, Words, unpack
from bitpeak._base.state import Stateful
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Task
from bitpeak._search.pending import Pending
from bitpeak._search.space import Space


class Evidence(Stateful):
    """A search's view of its run: the points that are known or out, and the best of them."""

    stored = "rng rows_read best_row"

    def __init__(self, task: Task) -> None:
        assert task.archive is not None and task.pending is not None
        self._space, self._archive, self._pending = task.space, task.archive, task.pending
        self.rng = task.rng
        self.rows_read = 0
        self.best_row = -1

    @property
    def space(self) -> Space:
        return self._space

    @property
    def archive(self) -> Archive:
        return self._archive

    @property
    def pending(self) -> Pending:
        return self._pending

    @property
    def best_score(self) -> float:
        return float(self._archive.scores[self.best_row]) if self.best_row >= 0 else -np.inf

    @property
    def best_words(self) -> Words:
        return self._archive.words[self.best_row].copy()

    def points(self, words: Words) -> Bits:
        return unpack(words, self._space.size)

    def unseen(self, words: Words) -> Indices:
        return self._pending.unseen(words)

    def have_arrived(self, words: Words) -> Array:
        """Which of some proposed points are no longer out."""
        return ~self._pending.contains(words)

    def arrivals(self, *columns: Array, awaited: int = 1) -> tuple[Sequence[Array], Sequence[Array]]:
        """Of each column, the rows that have arrived, and those still out. The first `awaited` columns hold points."""
        if not len(self._pending):
            return columns, [column[:0] for column in columns]
        has_arrived = reduce(np.logical_and, map(self.have_arrived, columns[:awaited]))
        return [column[has_arrived] for column in columns], [column[~has_arrived] for column in columns]

    def refresh(self) -> None:
        scores = self._archive.scores
        start = 0 if self._archive.noise else self.rows_read  # Repeats change the means of old rows.
        if start < len(scores):
            row = start + int(scores[start:].argmax())
            if scores[row] > self.best_score:
                self.best_row = row
        self.rows_read = len(scores)


class Proposer(Stateful, ABC):
    """One way of choosing points. It is asked only once some point has a value, and reads scores from the archive."""

    @abstractmethod
    def propose(self, count: int, breadth: int) -> Words:
        """At most `count` packed points, perhaps none: feasible, and neither known nor out.

        Earlier ones may still be out. `breadth` is how many points are evaluated side by side.
        """
