"""Iterated local search that learns which flips are worth paying for."""

import numpy as np

from bitpeak._algorithms.portfolio.episodes import (
    IDLE,
    PEAK,
    RECORD,
    SCORE,
    STALE,
    STARTING,
    Home,
    Known,
    Lanes,
    advance,
)
from bitpeak._algorithms.portfolio.memory import Memory
from bitpeak._algorithms.portfolio.proposer import Board, Proposer
from bitpeak._arrays import Words, pack

MOST_LANES = 64


class Walker(Proposer):
    """Each point of a batch comes from another lane. The lanes share a home point and a memory of gains."""

    def __init__(self, board: Board) -> None:
        self._board = board
        size, words, contexts = board.size, (board.size + 63) // 64, 16
        links = np.full((2 * size, size), 4 / size)
        links[np.arange(2 * size), np.arange(2 * size) // 2] = 0
        knobs = np.array([0, 0.5, 0.4, 0.5, 0.2, 0.5, 0], float)
        self.memory = Memory(
            contexts=np.zeros((2 * size, contexts, words), np.uint64),
            slopes=np.zeros((2 * size, contexts)),
            counts=np.zeros(2 * size, np.int64),
            links=links,
            unit=np.zeros(1),
            knobs=knobs,
        )._asdict()
        self.home = Home(np.zeros(words, np.uint64), np.array([-np.inf, -np.inf, 0, 0, -np.inf]))._asdict()
        self.lanes = Lanes(
            points=np.zeros((MOST_LANES, words), np.uint64),
            scores=np.full(MOST_LANES, -np.inf),
            bits=np.full(MOST_LANES, IDLE),
            wanted=np.zeros((MOST_LANES, words), np.uint64),
            origins=np.zeros((MOST_LANES, words), np.uint64),
            origin_scores=np.zeros(MOST_LANES),
            held=np.zeros((MOST_LANES, size), np.uint8),
            urgency=np.zeros((MOST_LANES, size)),
            chance=np.zeros((MOST_LANES, size)),
        )._asdict()
        self.offered = np.zeros((0, words), np.uint64)
        self.restored()

    def restored(self) -> None:
        self._memory, self._home, self._lanes = Memory(**self.memory), Home(**self.home), Lanes(**self.lanes)

    def propose(self, count: int) -> Words:
        board, archive, lanes, tally = self._board, self._board.archive, self._lanes, self._home.tally
        if not self._memory.unit[0] and not self._find_unit():
            return self.offered
        if (
            board.best_score > max(tally[RECORD], lanes.scores.max())
            and not (self.offered == archive.words[board.best_row]).all(axis=1).any()
        ):
            self._move_home(board.best_words, board.best_score)
            tally[RECORD] = board.best_score
        elif tally[STALE] > 3 * board.size:
            flips = board.rng.random((1, board.size)) < board.rng.uniform(0.1, 0.5)
            self._move_home(board.best_words ^ pack(flips.view(np.uint8))[0], -np.inf)
        seeds = board.rng.bit_generator.random_raw(min(count, MOST_LANES))
        advance(self._memory, Known(archive.slots, archive.words, archive.scores), self._home, lanes, seeds)
        self.offered = lanes.wanted[: len(seeds)][lanes.bits[: len(seeds)] != IDLE]
        return self.offered

    def _find_unit(self) -> bool:
        """Guess the size of a gain from the latest scores, unless they are all equal."""
        board = self._board
        gaps = board.best_score - board.archive.scores[-board.size :]
        gaps = gaps[(gaps > 0) & (gaps < np.inf)]
        self._memory.unit[0] = np.median(gaps) / np.sqrt(board.size) if len(gaps) else 0
        return bool(self._memory.unit[0])

    def _move_home(self, point: Words, score: float) -> None:
        """End every episode, and let the first lane climb from the new home without a kick."""
        home, lanes = self._home, self._lanes
        home.point[:] = lanes.points[0] = lanes.origins[0] = point
        home.tally[[SCORE, PEAK, STALE]] = score, -np.inf, 0
        lanes.bits[:], lanes.scores[:] = IDLE, -np.inf
        lanes.bits[0], lanes.held[0], lanes.origin_scores[0] = STARTING, 0, score
