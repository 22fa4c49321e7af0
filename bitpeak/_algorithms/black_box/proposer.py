"""What the members of a portfolio have in common."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._base.arrays import Words, pack
from bitpeak._base.state import Stateful
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Task


class Board(Stateful):
    """What all proposers share: the random generator, the archive, and the best point in it."""

    stored = "rng rows_read best_row"

    def __init__(self, task: Task) -> None:
        assert task.archive is not None
        self._task, self._archive = task, task.archive
        self.rng = task.rng
        self.rows_read = 0
        self.best_row = -1

    @property
    def task(self) -> Task:
        return self._task

    @property
    def archive(self) -> Archive:
        return self._archive

    @property
    def size(self) -> int:
        return self._task.problem.size

    @property
    def width(self) -> int:
        return self._task.width or 1

    @property
    def best_score(self) -> float:
        return float(self._archive.scores[self.best_row]) if self.best_row >= 0 else -np.inf

    @property
    def best_words(self) -> Words:
        return self._archive.words[self.best_row].copy()

    def shaken_best(self, count: int, share: float) -> Words:
        """Copies of the best point, each with about this share of its bits flipped."""
        return self.best_words ^ pack((self.rng.random((count, self.size)) < share).view(np.uint8))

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
    def propose(self, count: int) -> Words:
        """At most `count` packed points, perhaps none. All of them are in the archive before the next call."""
