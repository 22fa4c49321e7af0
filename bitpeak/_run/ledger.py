"""What a run has spent and found."""

from typing import Any

import numpy as np

from bitpeak._base.arrays import Bits, Floats, pack, unpack
from bitpeak._base.state import Stateful
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import Opaque
from bitpeak._run.history import History
from bitpeak._run.referee import Referee
from bitpeak._run.result import Solution
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Found
from bitpeak._search.leaders import Leaders


class Ledger(Stateful):
    """Every score passes through here, into the archive, the leaders and the history."""

    stored = "evaluations seconds thinking_seconds leaders history archive referee"

    def __init__(self, problem: Problem, top_k: int, keeps_archive: bool) -> None:
        self._problem = problem
        self._top_k = top_k
        self.evaluations = 0
        self.seconds = 0.0
        self.thinking_seconds = 0.0
        self.leaders = Leaders(problem.size, top_k)
        self.history = History()
        self.archive = Archive(problem.size) if keeps_archive else None
        is_noisy = isinstance(problem, Opaque) and not problem.cache
        self.referee = Referee(self.archive, top_k) if self.archive is not None and is_noisy else None

    @property
    def cache(self) -> Archive | None:
        """The archive, if a point in it need not be evaluated again."""
        return self.archive if self.referee is None else None

    @property
    def best_value(self) -> float | None:
        return self.value_of(self.leaders.best) if len(self.leaders.scores) else None

    def value_of(self, score: float) -> float:
        return self._problem._sign * score + 0.0  # Adding zero turns -0.0 into 0.0.

    def scores_of(self, values: Floats) -> Floats:
        """NaN, which marks a point that failed, becomes minus infinity."""
        return np.fmax(self._problem._sign * values, -np.inf)

    def solutions(self, count: int | None = None) -> list[Solution]:
        points = unpack(self.leaders.words[:count], self._problem.size)
        scores = self.leaders.scores[:count].tolist()
        return [Solution(self.value_of(s), x, self._problem.variables) for s, x in zip(scores, points, strict=True)]

    def reaches(self, target_score: float) -> bool:
        if self.leaders.best < target_score:
            return False
        return self.referee is None or self.referee.is_confirmed(self.referee.standings()[0])

    def record(self, points: Bits, scores: Floats, *, charged: bool = True) -> None:
        words, before = pack(points), self.leaders.best
        self.evaluations += len(points) if charged else 0
        if self.archive is not None:
            rows = self.archive.add(words, scores)
            if self.referee is not None:
                self.referee.consider(rows)
                rows = self.referee.standings()
                self.leaders.words, self.leaders.scores = self.archive.words[rows], self.archive.scores[rows]
        if self.referee is None:
            self.leaders.offer(words, scores)
        self._note_change(before)

    def record_found(self, found: Found) -> None:
        """Recompute, from the problem as the user gave it, the candidates that could join the leaders."""
        self.evaluations += int(found.evaluations)
        if found.points is None:
            return
        assert isinstance(self._problem, Algebraic)
        points, before = found.points, self.leaders.best
        if found.estimates is not None:
            order = np.argsort(-found.estimates, kind="stable")
            points = points[order[found.estimates[order] > self.leaders.threshold]]
        words = pack(points)
        new = self.leaders.newcomers(words)[: None if found.estimates is None else self._top_k]
        if len(new):
            self.leaders.offer(words[new], self.scores_of(self._problem._values(points[new])))
            self._note_change(before)

    def record_step(self, diagnostics: dict[str, Any]) -> None:
        if len(self.leaders.scores):
            plain = {name: item.item() if isinstance(item, np.generic) else item for name, item in diagnostics.items()}
            strict = {name: item for name, item in plain.items() if not isinstance(item, float) or np.isfinite(item)}
            self.history.step(self._moment(), strict)

    def _note_change(self, before: float) -> None:
        if self.leaders.best != before:
            self.history.improvement(self._moment())

    def _moment(self) -> dict[str, Any]:
        return {"evaluations": self.evaluations, "seconds": self.seconds, "value": self.best_value}
