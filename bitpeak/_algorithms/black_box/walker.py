"""Iterated local search that learns which flips are worth paying for."""

import numpy as np

from bitpeak._algorithms.black_box import episodes
from bitpeak._algorithms.black_box.episodes import GREED, IDLE, PEAK, SCORE, STALE, STARTING, TEMPERATURE
from bitpeak._algorithms.black_box.memory import Memory, empty_memory
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Words

SMALL_SIZE = 256
_SMALL_ASK, _KNOWN_POINTS_A_LANE = 16, 400
_STALE_EPISODES_A_BIT = 3
_FIRST_TEMPERATURE = 0.2
_GREED = 0.5


class Walker(Proposer):
    """Each point of a batch comes from another lane. The lanes share a home point and a memory of gains."""

    stored = "memory lanes home offered record"

    def __init__(self, board: Board) -> None:
        self._board = board
        contexts, lanes = (16, 256) if board.size <= SMALL_SIZE else (4, 32)
        self.memory = empty_memory(board.size, contexts)._asdict()
        self.lanes = episodes.idle_lanes(lanes, board.size)._asdict()
        self.home = episodes.Home(self.lanes["points"][0].copy(), np.zeros(6))._asdict()
        self.home["tally"][TEMPERATURE] = _FIRST_TEMPERATURE
        self.offered: Words = self.lanes["wanted"][:0]
        self.record = -np.inf
        """The best score that the walker has met or started from."""
        self.restored()

    def restored(self) -> None:
        self._memory = Memory(**self.memory)
        self._lanes = episodes.Lanes(**self.lanes)
        self._home = episodes.Home(**self.home)

    def propose(self, count: int) -> Words:
        board, archive, lanes = self._board, self._board.archive, self._lanes
        if not self._memory.unit[0] and not self._guess_unit():
            return self.offered
        if board.best_score > self.record and not (self.offered == board.best_words).all(axis=1).any():
            self._adopt_the_best()
        elif self._home.tally[STALE] > _STALE_EPISODES_A_BIT * board.size:
            self._restart()
        self.record = board.best_score
        # Early on, one deep search beats several shallow ones, unless their evaluations run side by side anyway.
        if board.width == 1 and count <= _SMALL_ASK:
            count = min(count, 1 + len(archive) // _KNOWN_POINTS_A_LANE)
        count = min(count, len(lanes.bits))
        known = episodes.Known(archive.slots, archive.words, archive.scores)
        episodes.advance(self._memory, known, self._home, lanes, board.rng.bit_generator.random_raw(count))
        self.offered = lanes.wanted[:count][lanes.bits[:count] != IDLE]
        return self.offered

    def _guess_unit(self) -> bool:
        """Take the size of a gain from the latest scores, unless they are all equal."""
        board = self._board
        gaps = board.best_score / 2 - board.archive.scores[-board.size :] / 2
        gaps = np.sort(gaps[(gaps > 0) & (gaps < np.inf)])
        self._memory.unit[0] = gaps[len(gaps) // 2] * min(1, 2 / board.size**0.5) if len(gaps) else 0
        return bool(self._memory.unit[0])

    def _adopt_the_best(self) -> None:
        board = self._board
        self._move_home(board.best_words, board.best_score)
        # When building from nothing, as in packing, the order of the flips decides the outcome.
        self._home.tally[GREED] = 0 if board.best_words.any() else _GREED

    def _restart(self) -> None:
        board = self._board
        self._move_home(board.shaken_best(1, board.rng.uniform(0.1, 0.5))[0], -np.inf)
        self._home.tally[TEMPERATURE] = 10 ** board.rng.uniform(-1, 0)

    def _move_home(self, point: Words, score: float) -> None:
        """End every episode, and let the first lane climb from the new home without a kick."""
        home, lanes = self._home, self._lanes
        home.point[:] = lanes.points[0] = lanes.origins[0] = point
        home.tally[[SCORE, PEAK, STALE]] = score, -np.inf, 0
        lanes.bits[:] = IDLE
        lanes.bits[0], lanes.held[0], lanes.origin_scores[0] = STARTING, 0, score
