"""The cheapest search: passes of single flips from the best point while they gain, then swaps and larger mutations."""

import numpy as np

from bitpeak._algorithms.black_box.ascent import Ascent
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Words, unpack

_FEWEST_MUTATIONS = 32
_MOST_ATTEMPTS = 4
_LASTING_PASSES = 4


class Climber(Proposer):
    stored = "ascent best_row checked_row mean_flips"

    def __init__(self, board: Board, *, makes_passes: bool) -> None:
        self._board = board
        self._makes_passes = makes_passes
        self.ascent = Ascent(board.archive, board.size)
        self.ascent.has_gained = True
        self.best_row = self.checked_row = -1
        self.mean_flips = 2.0

    def propose(self, count: int) -> Words:
        board, ascent = self._board, self.ascent
        ascent.settle()
        if board.best_row != self.best_row and board.best_score != ascent.score:
            ascent.start(board.best_words)
        self.best_row = board.best_row
        points = ascent.take(count)
        for _ in range(_MOST_ATTEMPTS):
            if len(points) == count:
                break
            ascent.put_back()
            if (self._makes_passes and ascent.has_gained) or self._best_is_unchecked:
                ascent.begin_pass(board.rng, board.size)
                self.checked_row = board.best_row
            else:
                ascent.add(self._mutations(max(_FEWEST_MUTATIONS, count * 5 // 4)))
            points = ascent.take(count)
        return points

    @property
    def _best_is_unchecked(self) -> bool:
        """Other members skip the flips that they expect to lose, so a best point that lasts gets a full pass."""
        age = len(self._board.archive) - self.best_row
        return self.checked_row != self.best_row and age > _LASTING_PASSES * self._board.size

    def _mutations(self, count: int) -> Words:
        """New points, as moves. Where most mutations turn out to be known, they grow longer."""
        board = self._board
        rng, size, point = board.rng, board.size, unpack(self.ascent.point[None], board.size)[0]
        rows = np.repeat(np.arange(count), 1 + rng.geometric(1 / (self.mean_flips - 0.7), count))
        # Half of the mutations alternate between ones and zeros, which keeps to a capacity or a count.
        zeros = size - int(point.sum())
        is_swap = (rows & 1 == 0) & (0 < zeros < size)
        takes_one = np.arange(len(rows)) & 1 == 1
        low, high = np.where(is_swap & takes_one, zeros, 0), np.where(is_swap & ~takes_one, zeros, size)
        bits = np.argsort(point, kind="stable")[low + (rng.random(len(rows)) * (high - low)).astype(int)]
        moves = np.zeros((count, len(self.ascent.point)), np.uint64)
        np.bitwise_or.at(
            moves.ravel(), rows * moves.shape[1] + (bits >> 6), np.uint64(1) << (bits & 63).view(np.uint64)
        )
        moves = moves.take(board.archive.unseen(self.ascent.point ^ moves), axis=0)
        self.mean_flips = min(max(2, self.mean_flips * (1.1 if len(moves) < 0.8 * count else 0.95)), size + 1)
        return moves
