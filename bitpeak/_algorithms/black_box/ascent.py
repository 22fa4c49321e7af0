"""One point that tries a queue of moves, many at a time."""

import numpy as np

from bitpeak._base.arrays import Indices, Words
from bitpeak._base.state import Stateful
from bitpeak._search.archive import Archive

_MOST_SINGLE_FLIPS = 1024


class Ascent(Stateful):
    """Takes the best move of each batch unless it loses: accepting ties crosses plateaus.

    A move is a packed mask of the bits to flip. The other moves that gained are tried again, first all together.
    """

    stored = "point score queue trying untested_bits has_gained"

    def __init__(self, archive: Archive, size: int) -> None:
        self._archive = archive
        self.point: Words = np.zeros((size + 63) // 64, np.uint64)
        self.score = -np.inf
        self.queue: Words = self.point[None][:0]
        self.trying: Words = self.queue
        self.untested_bits: Indices = np.empty(0, np.int64)
        self.has_gained = False

    def start(self, point: Words) -> None:
        """Move to a point, which is scored first unless it is known."""
        (row,) = self._archive.find(point[None])
        self.point, self.score = point, float(self._archive.scores[row]) if row >= 0 else -np.inf
        if row < 0:
            self.queue = np.zeros_like(point[None])

    def begin_pass(self, rng: np.random.Generator, size: int) -> None:
        """Queue every single flip, in a random order."""
        self.untested_bits, self.has_gained = rng.permutation(size), False

    def add(self, moves: Words) -> None:
        self.queue = np.concatenate([self.queue, moves])

    def take(self, count: int) -> Words:
        """Up to `count` points to score next. None means that no move is left."""
        self.settle()
        while True:
            rows = self._archive.find(self.point ^ self.queue)
            is_open = rows < 0
            is_open[~is_open] = self._archive.scores[rows[~is_open]] > self.score
            self.queue = self.queue.compress(is_open, axis=0)
            if len(self.queue) >= count or not len(self.untested_bits):
                break
            self.add(_single_flips(self.untested_bits[:_MOST_SINGLE_FLIPS], len(self.point)))
            self.untested_bits = self.untested_bits[_MOST_SINGLE_FLIPS:]
        self.trying, self.queue = self.queue[:count], self.queue[count:]
        return self.point ^ self.trying

    def put_back(self) -> None:
        """Undo the last `take`."""
        self.queue, self.trying = np.concatenate([self.trying, self.queue]), self.trying[:0]

    def settle(self) -> None:
        """Act on the scores of the points that were last taken."""
        moves, self.trying = self.trying, self.trying[:0]
        if not len(moves):
            return
        scores = self._archive.scores[self._archive.find(self.point ^ moves)]
        order = np.argsort(-scores, kind="stable")
        winner, best, gainers = moves[order[0]], float(scores[order[0]]), int((scores > self.score).sum())
        if best < self.score:
            return
        if gainers > 1 and self.score > -np.inf:
            others = moves[order[1:gainers]]
            halves = len(others) >> np.arange(len(others).bit_length() - 1)
            self.queue = np.concatenate([np.bitwise_or.accumulate(others)[halves - 1], others, self.queue])
        self.has_gained |= best > self.score
        self.point, self.score, self.queue = self.point ^ winner, best, self.queue & ~winner


def _single_flips(bits: Indices, words: int) -> Words:
    moves = np.zeros((len(bits), words), np.uint64)
    moves[np.arange(len(bits)), bits // 64] = np.uint64(1) << (bits % 64).astype(np.uint64)
    return moves
