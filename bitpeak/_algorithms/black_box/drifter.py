"""Crossing wide plateaus by group testing."""

import numpy as np

from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Bits, Words, pack

_RISK_OF_A_MOVE = 0.7
_BITS_THAT_A_GAIN_INVOLVES = 2.0
_LEAST_RISK, _MOST_RISK = 1e-3, 0.95
_FEWEST_TO_JUDGE = 20


def is_flat(board: Board) -> bool:
    """Whether most of the first evaluations tied with the best before them."""
    scores = board.archive.scores[: 2 * board.size]
    ties = (scores[1:] == np.maximum.accumulate(scores)[:-1]) & (scores[1:] > -np.inf)
    return len(scores) >= _FEWEST_TO_JUDGE and 2 * int(ties.sum()) > len(scores)


class Drifter(Proposer):
    """Where few bits matter, flips many of the others at once. `risks` has each bit's chance that flipping it loses."""

    stored = "point score risks trying"

    def __init__(self, board: Board) -> None:
        self._board = board
        self.point: Words = np.zeros((board.size + 63) // 64, np.uint64)
        self.score = -np.inf
        self.risks = np.full(board.size, _LEAST_RISK)
        self.trying: Bits = np.empty((0, board.size), np.uint8)

    def propose(self, count: int) -> Words:
        board = self._board
        self._settle()
        if board.best_score > self.score:
            self.point, self.score = board.best_words, board.best_score
            self.risks = self.risks + (1 - self.risks) * _BITS_THAT_A_GAIN_INVOLVES / (2 + (1 - self.risks).sum())
        # A move flips half of the safest bits, as many as leave it an even chance of losing nothing.
        orders = np.argsort(self.risks * board.rng.uniform(0.5, 1, (count, board.size)), axis=1)
        is_drawn = board.rng.random(orders.shape) < 0.5
        risks = self.risks[orders] * is_drawn
        moves = np.zeros(orders.shape, np.uint8)
        np.put_along_axis(moves, orders, is_drawn & (risks.cumsum(axis=1) - risks / 2 < _RISK_OF_A_MOVE), axis=1)
        self.trying = moves[board.archive.unseen(self.point ^ pack(moves))]
        return self.point ^ pack(self.trying)

    def _settle(self) -> None:
        archive, risks = self._board.archive, self.risks.copy()
        scores = archive.scores[archive.find(self.point ^ pack(self.trying))]
        has_lost = scores < self.score
        risks[self.trying[~has_lost].any(axis=0)] = _LEAST_RISK
        for move in self.trying[has_lost] > 0:  # Bayes' rule, given that at least one of these bits matters.
            risks[move] = np.minimum(risks[move] / (1 - np.prod(1 - risks[move])), _MOST_RISK)
        self.risks = risks
