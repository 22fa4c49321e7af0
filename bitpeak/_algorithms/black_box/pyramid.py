"""The parameter-less population pyramid, P3 (Goldman and Punch 2014), with its trials made in batches."""

import numpy as np

from bitpeak._algorithms.black_box.ascent import Ascent
from bitpeak._algorithms.black_box.linkage_tree import linked_groups
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Words, pack, random_points, unpack

_POINTS_A_LANE = 32
_MOST_LANES = 32
_MOST_MEMBERS = 512
_BITS_A_STEP = 2048
_IDLE, _CLIMBING = -2, -1


class Pyramid(Proposer):
    """A random point climbs to a local optimum and joins the lowest level. Then, level by level, it copies groups of
    linked bits from the members, and joins the next level whenever that improved it.

    Now and then the best point of the run goes up the levels too, so that it gathers what the others found.
    """

    stored = "lanes stages levels starts next_start_from_best"

    def __init__(self, board: Board) -> None:
        self._board = board
        lanes = min(_MOST_LANES, -(-max(board.width, 4 * _POINTS_A_LANE) // _POINTS_A_LANE))
        self.lanes = [Ascent(board.archive, board.size) for _ in range(lanes)]
        self.stages = [_IDLE] * lanes
        """For each lane, the level that it mixes with, unless it is idle or climbing."""
        self.levels: list[Words] = []
        self.starts = 0
        self.next_start_from_best = 0

    def propose(self, count: int) -> Words:
        parts, lanes = [], min(len(self.lanes), -(-count // _POINTS_A_LANE))
        for number, lane in enumerate(self.lanes[:lanes]):
            wanted = count // (lanes - number)
            points = lane.take(wanted)
            for _ in range(min(8, 1 + _BITS_A_STEP // lanes // self._board.size)):
                if len(points):
                    break
                self.stages[number] = self._next_stage(lane, self.stages[number])
                points = lane.take(wanted)
            parts.append(points)
            count -= len(points)
        return np.concatenate(parts)

    def _next_stage(self, lane: Ascent, stage: int) -> int:
        board = self._board
        if stage == _IDLE:
            self._start(lane)
            return _CLIMBING
        if stage == _CLIMBING and lane.has_gained:
            lane.begin_pass(board.rng, board.size)
            return _CLIMBING
        if (stage == _CLIMBING or lane.has_gained) and lane.score > -np.inf:
            self._join(stage + 1, lane.point)
        if stage + 1 == len(self.levels):
            return _IDLE
        lane.has_gained = False
        lane.add(self._donations(self.levels[stage + 1], lane.point))
        return stage + 1

    def _start(self, lane: Ascent) -> None:
        board = self._board
        if self.starts == self.next_start_from_best:
            self.next_start_from_best += 3 + self.starts // 4
            lane.start(board.best_words)
        else:
            lane.start(pack(random_points(board.rng, 1, board.size))[0])
        self.starts += 1
        lane.begin_pass(board.rng, board.size)

    def _join(self, level: int, point: Words) -> None:
        if any((members == point).all(axis=1).any() for members in self.levels):
            return
        if level == len(self.levels):
            self.levels.append(point[None])
        else:
            self.levels[level] = np.concatenate([self.levels[level][1 - _MOST_MEMBERS :], point[None]])

    def _donations(self, members: Words, point: Words) -> Words:
        """For each linked group, the move that copies it from a random member that differs there."""
        rng, size = self._board.rng, self._board.size
        differences = unpack(np.concatenate([members, point[None]]) ^ point, size)
        bits, groups = linked_groups(differences, rng)
        differs = groups.astype(np.float32) @ differences[:, bits].T.astype(np.float32) > 0
        donors = (differs * rng.random(differs.shape)).argmax(axis=1)
        moves = np.zeros((len(groups), size), np.uint8)
        moves[:, bits] = groups & differences[donors][:, bits]
        return pack(moves)
