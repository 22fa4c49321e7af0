"""Branch and bound, depth first, with the open branches as plain state.

HiGHS can be neither interrupted nor saved. So it gets a node with ever more patience, up to some seconds' worth, and
a node that it cannot close in that time is split.
"""

import math

import numpy as np

from bitpeak._algorithms.constrained import highs
from bitpeak._algorithms.constrained.findings import Effort, RotaMethod, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._algorithms.constrained.relaxation import open_box
from bitpeak._base.arrays import Floats

# Each call starts from scratch. At this growth, those before the last waste a third of its time.
_PATIENCE_GROWTH, _MOST_PATIENCE = 4, 64
# Without a feasible point nothing else can help, and the root alone may take seconds.
_FIRST_POINT_PATIENCE = 32
_WORK_AN_ENTRY = 500


class BoxTree(RotaMethod):
    """A branch is [depth, variable, low, high, bound]. `path` leads to the node at hand, and is empty at the end."""

    stored = "path waiting patience"

    def __init__(self, findings: SharedFindings, start: float, urgent_start: float, patience: float) -> None:
        super().__init__(findings)
        self._start, self._urgent_start = start, urgent_start
        self.path: list[list[float]] = [[0, -1, 0, 0, self._whole.bound()]]
        self.waiting: list[list[float]] = []
        self.patience = patience

    def is_ready(self, done: float) -> bool:
        findings = self._findings
        start = self._urgent_start if findings.distance else self._start
        return bool(self.path) and done >= start and not findings.is_proved

    def work_on(self, turn: RotaTurn) -> Effort:
        findings, node, box = self._findings, self.path[-1], self._box()
        effort = Effort(1, 500_000 + _WORK_AN_ENTRY * self._whole.entries)
        if box is None:
            node[-1] = -math.inf
        elif not box.is_free.any():
            node[-1] = findings.offer(box.low[None])
        else:
            effort = self._explore(box, turn) or effort
        while self.path and self.path[-1][-1] <= findings.score + findings.noise:
            self.path = self._next_path()
        findings.lower_bound_to(max([findings.score, *(branch[-1] for branch in self.waiting + self.path[-1:])]))
        return effort

    def _next_path(self) -> list[list[float]]:
        if not self.waiting:
            return []
        branch = self.waiting.pop()
        return [*self.path[: int(branch[0])], branch]

    def _box(self) -> Box | None:
        if (box := open_box(self._findings)) is None:
            return None
        low, high = box.low.copy(), box.high.copy()
        for _, variable, least, most, _ in self.path[1:]:
            j = int(variable)
            low[j], high[j] = max(low[j], least), min(high[j], most)
        return self._whole.tightened(Box(low, high))

    def _explore(self, box: Box, turn: RotaTurn) -> Effort | None:
        findings, node, model = self._findings, self.path[-1], self._whole.within(box)
        node[-1] = min(node[-1], findings.reformulation.grain.rounded(model.bound()))
        if not highs.takes(model, turn):
            self._split(box, model, model.tops * (model.linear > 0))
            return None
        is_urgent = findings.distance > 0 and turn.done > 0
        patience = max(self.patience, _FIRST_POINT_PATIENCE * is_urgent)
        nodes, seconds = highs.allowance(model, turn, patience)
        seconds = min(seconds, turn.seconds * (0.9 if is_urgent else 0.7)) if turn.is_timed else seconds
        solve = highs.solved_roughly if self.patience == 1 else highs.solved
        verdict = solve(model, findings.score + findings.noise, nodes, seconds)
        score = -math.inf if verdict.x is None else findings.offer(box.placed(verdict.x.round()[None]))
        node[-1] = min(node[-1], findings.reformulation.grain.rounded(verdict.bound))
        spent, is_open = verdict.nodes, node[-1] > findings.score + findings.noise
        if is_open and self.patience < _MOST_PATIENCE and (self.patience == 1 or not verdict.is_complete):
            self.patience = min(_MOST_PATIENCE, self.patience * _PATIENCE_GROWTH)
        elif is_open and spent < turn.evaluations:
            relaxed = highs.solved(model, -math.inf, 1, seconds, np.zeros(model.size, bool))
            node[-1], spent = min(node[-1], findings.reformulation.grain.rounded(relaxed.bound)), spent + 1
            self._split(box, model, model.tops / 2 if relaxed.x is None else relaxed.x)
        return verdict._replace(nodes=spent).effort(highs.size_of(model), turn, score)

    def _split(self, box: Box, model: IntegerProgram, x: Floats) -> None:
        """On a variable that weighs much and that `x` leaves undecided. Its likelier side comes first."""
        in_score = np.abs(model.linear) + abs(model.pairs).sum(axis=0) + model.products.T @ np.abs(model.weights)
        influence = in_score / (in_score.mean() or 1) + abs(model.matrix).T @ (1 / model.units)
        j = int(np.argmax((influence + 1e-9) * (0.01 + np.abs(x - x.round()))))
        variable, depth, bound = int(np.flatnonzero(box.is_free)[j]), len(self.path), self.path[-1][-1]
        low, high = float(box.low[variable]), float(box.high[variable])
        # A cut near the middle ends after few splits, however wide the range.
        cut = math.floor(np.clip(x[j], model.tops[j] / 4, model.tops[j] * 3 / 4))
        sides = [[depth, variable, low, low + cut, bound], [depth, variable, low + cut + 1, high, bound]]
        self.path.append(sides.pop(int(x[j] > cut + 0.5)))
        self.waiting += sides
