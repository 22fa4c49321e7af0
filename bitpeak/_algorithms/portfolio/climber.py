"""The cheapest local search: passes of single flips around the best point, then swaps and larger mutations."""

import numpy as np

from bitpeak._algorithms.portfolio.proposer import Board, Proposer
from bitpeak._arrays import Bits, Floats, Indices, random_points

_MOST_MERGES = 8
_LARGEST_MUTATION = 8


class Climber(Proposer):
    """Accepts ties, which crosses plateaus. Moves that gained in one batch are tried together in the next."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.point: Bits = np.zeros(board.size, np.uint8)
        self.score = -np.inf
        self.gains: Floats = np.zeros(board.size)
        self.queue: Indices = np.empty(0, np.int64)
        self.needs_pass = True
        self.moves: Bits = np.empty((0, board.size), np.uint8)
        self.singles: Indices = np.empty(0, np.int64)
        self.spare_moves = self.moves

    def propose(self, count: int) -> Bits:
        board = self._board
        if board.best_score > self.score:
            self.point, self.score, self.needs_pass = board.best_point(), board.best_score, True
        if self.score == -np.inf:
            self.moves = self.moves[:0]
            return random_points(board.rng, count, board.size)
        merges = self._merges(min(_MOST_MERGES, (count + 3) // 4))
        self.singles = self._next_bits(count - len(merges))
        flips = np.zeros((len(self.singles), board.size), np.uint8)
        flips[np.arange(len(flips)), self.singles] = 1
        self.moves = np.concatenate([flips, merges, self._mutations(count - len(flips) - len(merges))])
        return self.point ^ self.moves

    def observe(self, scores: Floats) -> None:
        if not len(self.moves):
            return
        gains = scores - self.score
        self.gains[self.singles] = -np.abs(gains[: len(self.singles)])
        order = np.argsort(-gains, kind="stable")
        winner, others = self.moves[order[0]], order[1 : (gains > 0).sum()]
        self.spare_moves = self.moves[others] & ~winner
        if gains[order[0]] >= 0:
            self.point, self.score = self.point ^ winner, float(scores[order[0]])
            self.needs_pass |= bool(gains[order[0]] > 0)

    def _merges(self, count: int) -> Bits:
        """All the spare moves together, then the better half of them, and so on."""
        lengths = len(self.spare_moves) >> np.arange(count)
        return np.bitwise_or.accumulate(self.spare_moves)[lengths[lengths > 0] - 1]

    def _next_bits(self, count: int) -> Indices:
        if not len(self.queue) and self.needs_pass:
            shuffled = self._board.rng.permutation(self._board.size)
            self.queue, self.needs_pass = shuffled[np.argsort(-self.gains[shuffled], kind="stable")], False
        bits, self.queue = self.queue[:count], self.queue[count:]
        return bits

    def _mutations(self, count: int) -> Bits:
        """Each flips a few bits, mostly two. Half alternate between ones and zeros, which keeps to a capacity."""
        rng, size = self._board.rng, self._board.size
        moves = np.zeros((count, size), np.uint8)
        if not count:
            return moves
        lengths = np.minimum(_LARGEST_MUTATION, 1 + rng.geometric(0.5, count))
        rows = np.repeat(np.arange(count), lengths)
        zeros = size - int(self.point.sum())
        is_swap = (rng.random(count) < 0.5)[rows] & (0 < zeros < size)
        takes_one = np.arange(len(rows)) % 2 == 1
        low, high = np.where(is_swap & takes_one, zeros, 0), np.where(is_swap & ~takes_one, zeros, size)
        moves[rows, np.argsort(self.point, kind="stable")[rng.integers(low, high)]] = 1
        return moves
