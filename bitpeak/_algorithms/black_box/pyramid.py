"""The parameter-less population pyramid, P3 (Goldman and Punch 2014), with its trials made in batches."""

import numpy as np

from bitpeak._algorithms.black_box.ascent import Ascent
from bitpeak._algorithms.black_box.linkage_tree import linked_groups
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._base.arrays import Words, pack
from bitpeak._base.state import State

# The more trials an ascent has out at once, the more of them are stale when they come back.
_POINTS_AN_ASCENT, _MOST_ASCENTS = 32, 64
# These two bound the work of a step: each stage builds a tree over the bits, from the members of a level.
_MOST_MEMBERS, _BITS_A_STEP = 512, 2048
_IDLE, _FIRST_PASS, _CLIMBING = -3, -2, -1


class Pyramid(Proposer):
    """A random point climbs to a local optimum and joins the lowest level. Then, level by level, it copies groups of
    linked bits from the members, and joins the next level whenever that improved it.

    Now and then the best point of the run goes up the levels too, so that it gathers what the others found.
    """

    stored = "ascents stages levels starts next_start_from_best repasses useful_repasses"

    def __init__(self, evidence: Evidence) -> None:
        self._evidence = evidence
        self.ascents: list[Ascent] = []
        """Each works when those before it have enough out, or wait for their last scores."""
        self.stages: list[int] = []
        """For each ascent, the level that it mixes with, unless it is idle or climbing."""
        self.levels: list[Words] = []
        self.starts = 0
        self.next_start_from_best = 0
        self.repasses = self.useful_repasses = 0
        """The passes after a climb's first, and those of them that gained."""

    def restore(self, state: State) -> None:
        self.ascents = [Ascent(self._evidence) for _ in state["ascents"]]
        super().restore(state)

    def propose(self, count: int, breadth: int) -> Words:
        evidence, parts = self._evidence, [self._evidence.archive.words[:0]]
        stages_left = 1 + _BITS_A_STEP // evidence.space.size
        for number in range(_MOST_ASCENTS):
            if not count or (not stages_left and number == len(self.ascents)):
                break
            if number == len(self.ascents):
                self.ascents.append(Ascent(evidence))
                self.stages.append(_IDLE)
            ascent = self.ascents[number]
            ascent.settle()
            wanted = min(count, _POINTS_AN_ASCENT - len(ascent.out))
            words = ascent.take(wanted)
            while not len(ascent.out) and stages_left:
                self.stages[number], stages_left = self._next_stage(ascent, self.stages[number]), stages_left - 1
                words = ascent.take(wanted)
            parts.append(words)
            count -= len(words)
        return np.concatenate(parts)

    def _next_stage(self, ascent: Ascent, stage: int) -> int:
        if stage == _IDLE:
            self._start(ascent)
            return _FIRST_PASS
        if stage == _CLIMBING:
            self.repasses, self.useful_repasses = self.repasses + 1, self.useful_repasses + ascent.has_gained
        # Where one pass reaches a local optimum, as on traps, checking that would take a third of all evaluations.
        is_worth_it = self._evidence.rng.random() * self.repasses**2 < (1 + 4 * self.useful_repasses) ** 2
        if stage < 0 and ascent.has_gained and is_worth_it:
            ascent.begin_pass()
            return _CLIMBING
        stage = max(stage, _CLIMBING)
        if (stage == _CLIMBING or ascent.has_gained) and ascent.score > -np.inf:
            self._join(stage + 1, ascent.point)
        if stage + 1 == len(self.levels):
            return _IDLE
        ascent.has_gained = False
        ascent.add(self._donations(self.levels[stage + 1], ascent.point))
        return stage + 1

    def _start(self, ascent: Ascent) -> None:
        evidence, start = self._evidence, self._evidence.best_words
        if self.starts == self.next_start_from_best:
            self.next_start_from_best += 3 + self.starts // 4
        elif len(drawn := evidence.space.random(evidence.rng, 1)):
            start = pack(drawn)[0]
        self.starts += 1
        ascent.start(start)
        ascent.begin_pass()

    def _join(self, level: int, point: Words) -> None:
        if any((members == point).all(axis=1).any() for members in self.levels):
            return
        if level == len(self.levels):
            self.levels.append(point[None])
        else:
            self.levels[level] = np.concatenate([self.levels[level][1 - _MOST_MEMBERS :], point[None]])

    def _donations(self, members: Words, point: Words) -> Words:
        """For each linked group, the move that copies it from a random member that differs there."""
        rng, differences = self._evidence.rng, self._evidence.points(np.concatenate([members, point[None]]) ^ point)
        bits, groups = linked_groups(differences, rng)
        differs = groups.astype(np.float32) @ differences[:, bits].T.astype(np.float32) > 0
        donors = (differs * rng.random(differs.shape)).argmax(axis=1)
        moves = np.zeros((len(groups), differences.shape[1]), np.uint8)
        moves[:, bits] = groups & differences[donors][:, bits]
        return pack(moves)
