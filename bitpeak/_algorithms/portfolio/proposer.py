"""What the members of a portfolio have in common."""

from abc import ABC, abstractmethod

import numpy as np

from bitpeak._archive import Archive
from bitpeak._arrays import Bits, Floats, pack, random_points
from bitpeak._search import Task
from bitpeak._state import Stateful


class Board(Stateful):
    """What all proposers share: the random generator, the archive, and the best point in it."""

    def __init__(self, task: Task) -> None:
        assert task.archive is not None
        self._archive = task.archive
        self._size = task.problem.size
        self.rng = task.rng
        self.rows_read = 0
        self.best_row = -1

    @property
    def archive(self) -> Archive:
        return self._archive

    @property
    def size(self) -> int:
        return self._size

    @property
    def best_score(self) -> float:
        return float(self._archive.scores[self.best_row]) if self.best_row >= 0 else -np.inf

    def best_point(self) -> Bits:
        """The best point, or a random one while every point has failed."""
        if self.best_row < 0:
            return random_points(self.rng, 1, self._size)[0]
        return self._archive.points(slice(self.best_row, self.best_row + 1))[0]

    def refresh(self) -> None:
        scores = self._archive.scores
        start = 0 if self._archive.noise else self.rows_read  # Repeats change the means of old rows.
        if start < len(scores):
            row = start + int(scores[start:].argmax())
            if scores[row] > self.best_score:
                self.best_row = row
        self.rows_read = len(scores)

    def unseen(self, points: Bits) -> Bits:
        return points[self._archive.unseen(pack(points))]


class Proposer(Stateful, ABC):
    """One way of choosing points. Each `propose` that returns points is followed by one `observe`."""

    @abstractmethod
    def propose(self, count: int) -> Bits:
        """At most `count` points, perhaps none."""

    def observe(self, scores: Floats) -> None:
        """Take the scores of the last proposal, in its order. They are also in the archive by now."""
