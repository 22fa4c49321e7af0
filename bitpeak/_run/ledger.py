"""What a run has spent and found."""

import copy
import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, combinations, islice
from typing import Any, Self

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Words, pack, unpack
from bitpeak._base.errors import BitpeakError, CheckpointError, InfeasibleError, ObjectiveError
from bitpeak._base.state import State, Stateful
from bitpeak._jit.compiler import clock
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._run.history import History
from bitpeak._run.referee import Referee
from bitpeak._run.result import Solution
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Found, Limited
from bitpeak._search.leaders import Leaders
from bitpeak._search.sample import Sample, sampled_rows

# Completing the list of solutions comes after the time limit. It gets about 20 ms, or 5% of the limit, in operations.
_LEAST_COMPLETING, _COMPLETING_A_SECOND = 2e7, 5e7
_VIOLATIONS_NAMED = 3


def _with_closest(state: State) -> State:
    return state | {"closest": None, "closest_distance": math.inf}


class Ledger(Stateful):
    """Every score passes through here, into the archive, the leaders and the history. No infeasible point does."""

    stored = "evaluations seconds thinking_seconds leaders history archive referee closest closest_distance"
    upgrades = (_with_closest,)

    def __init__(self, problem: Problem, top_k: int, keeps_archive: bool) -> None:
        self._problem = problem
        self._top_k = top_k
        self._mark: float | None = None
        self.evaluations = 0
        self.seconds = 0.0
        self.thinking_seconds = 0.0
        self.leaders = Leaders(problem.size, top_k)
        self.history = History()
        self.archive = Archive(problem.size) if keeps_archive else None
        self.referee = Referee(self.archive, top_k) if self.archive is not None and problem._is_noisy else None
        self.closest: Bits | None = None
        """Of the infeasible points that the run has met, the one that came nearest."""
        self.closest_distance = math.inf

    def restore(self, state: State) -> None:
        if (state["referee"] is None) != (self.referee is None):
            raise CheckpointError(f"the checkpoint was written with cache={state['referee'] is None}")
        super().restore(state)
        if self.archive is not None and self.archive.was_corrected:
            self._rank_again()

    @contextmanager
    def running(self) -> Iterator[None]:
        self._mark = clock()
        try:
            yield
        finally:
            self.tick()
            self._mark = None

    def tick(self) -> None:
        """Bring `seconds` up to date."""
        if self._mark is not None:
            now = clock()
            self.seconds += now - self._mark
            self._mark = now

    @property
    def cache(self) -> Archive | None:
        """The archive, if a point in it need not be evaluated again."""
        return self.archive if self.referee is None else None

    @property
    def best_value(self) -> float | None:
        return self.value_of(self.leaders.best) if len(self.leaders.scores) else None

    @property
    def owes_a_point(self) -> bool:
        """However small its budget, a run on a matrix has something to show."""
        return self._problem._has_coefficients and not len(self.leaders.scores) and self.closest is None

    def value_of(self, score: float) -> float:
        return self._problem._sign * score + 0.0  # Adding zero turns -0.0 into 0.0.

    def scores_of(self, values: Floats) -> Floats:
        """NaN, which marks a point that failed, becomes minus infinity."""
        return np.fmax(self._problem._sign * values, -np.inf)

    def solutions(self) -> list[Solution]:
        points = unpack(self.leaders.words, self._problem.size)
        return list(map(self._solution, map(self.value_of, self.leaders.scores.tolist()), points))

    def sample(self) -> Sample:
        archive, problem = self.archive, self._problem
        assert archive is not None
        rows = sampled_rows(archive.scores, problem.size)
        values = problem._sign * archive.scores[rows]
        return Sample(archive.words[rows], values, problem.size, problem.sense, problem.variables, problem._encoding)

    def reaches(self, target_score: float) -> bool:
        if self.leaders.best < target_score:
            return False
        return self.referee is None or self.referee.is_confirmed(self.referee.standings()[0])

    def sift(self, points: Bits) -> Array:
        """Which points are feasible. The closest of the others is kept."""
        assert self._problem._constraints is not None
        distances = self._problem._constraints.distances(points)
        if len(broken := np.flatnonzero(distances)) and distances[broken].min() < self.closest_distance:
            nearest = broken[distances[broken].argmin()]
            self.closest, self.closest_distance = points[nearest].copy(), float(distances[nearest])
        return distances == 0

    def record(self, words: Words, scores: Floats, *, charged: bool = True) -> None:
        before = self.leaders.best
        self.evaluations += len(words) if charged else 0
        if self.archive is not None:
            rows = self.archive.add(words, scores)
            if self.referee is not None:
                self._ask_referee(rows)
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
            order = (-found.estimates).argsort(kind="stable")
            points = points.take(order[found.estimates[order] > self.leaders.threshold], axis=0)
        if self._problem._constraints is not None:
            points = points[self.sift(points)]
        words = pack(points)
        new = self.leaders.newcomers(words)[: None if found.estimates is None else self._top_k]
        if len(new):
            self.leaders.insert(
                words.take(new, axis=0), self.scores_of(self._problem._values(points.take(new, axis=0)))
            )
            self._note_change(before)

    def record_step(self, diagnostics: dict[str, Any]) -> None:
        if len(self.leaders.scores):
            plain = {name: item.item() if isinstance(item, np.generic) else item for name, item in diagnostics.items()}
            strict = {name: item for name, item in plain.items() if not isinstance(item, float) or math.isfinite(item)}
            self.history.step(self._moment(), strict)

    def complete_leaders(self, limits: Limited) -> None:
        """A short run on a matrix shows few points. The best one's neighbours make up `top_k`."""
        problem, wanted = self._problem, min(self._top_k, limits.max_evaluations or self._top_k)
        if not isinstance(problem, Algebraic) or not 0 < (kept := len(self.leaders.scores)) < wanted:
            return
        moves = chain.from_iterable(combinations(range(min(problem.size, wanted)), k) for k in range(1, 11))
        work = max(_LEAST_COMPLETING, _COMPLETING_A_SECOND * (limits.time_limit or math.inf))
        flips = list(islice(moves, int(min(wanted, work / problem._cost))))
        points = np.repeat(unpack(self.leaders.words[:1], problem.size), len(flips), axis=0)
        for point, bits in zip(points, flips, strict=True):
            point[list(bits)] ^= 1
        points = points[problem._allows(points)]
        self.record_found(Found(points[self.leaders.newcomers(pack(points))[: wanted - kept]]))

    def correct(self, points: Bits, scores: Floats) -> bool:
        """Replace the scores of known points, and all that followed from them. False if none differs."""
        archive = self.archive
        assert archive is not None
        rows = archive.find(pack(points))
        rows, scores = rows[rows >= 0], scores[rows >= 0]
        if np.array_equal(archive.scores[rows], scores):
            return False
        archive.correct(rows, scores)
        self._rank_again()
        return True

    def _rank_again(self) -> None:
        archive, sign = self.archive, self._problem._sign
        assert archive is not None
        if self.referee is not None:
            self._ask_referee(np.arange(len(archive)))
        else:
            best = np.argsort(-archive.scores, kind="stable")[: self._top_k]
            best = best[archive.counts[best] > 0]
            self.leaders.words, self.leaders.scores = archive.words[best], archive.scores[best]
        self.history.forget_beyond(self.leaders.best, sign)
        self._note_change(sign * self.history.entries[-1]["value"] if self.history.entries else -math.inf)

    def including(self, answers: list[tuple[Words, Floats]]) -> Self:
        """A copy that has these too. It shares no more than it reads."""
        shown = copy.copy(self)
        shown.leaders, shown.history = copy.copy(self.leaders), copy.copy(self.history)
        shown.history.entries = list(self.history.entries)
        for words, scores in answers:
            before = shown.leaders.best
            shown.evaluations += len(words)
            # A single noisy draw does not unseat a leader.
            if self.referee is None or self.best_value is None:
                shown.leaders.offer(words, scores)
                shown._note_change(before)
        return shown

    def lack_of_a_best(self, *, proved: bool, has_asked: bool) -> BitpeakError:
        problem = self._problem
        if problem._constraints is None or (not problem._has_coefficients and (has_asked or self.evaluations)):
            if not self.evaluations:
                return ObjectiveError("the run ended before any value arrived; check the objective or raise time_limit")
            return ObjectiveError(
                f"all {self.evaluations} evaluated points failed (null, NaN or infinite); "
                "check the objective, or give a feasible point as initial"
            )
        x = np.zeros(problem.size, np.uint8) if self.closest is None else self.closest
        # A proof may come before any search, and a black box's search shows the run only feasible points.
        if not problem._allows((nearer := problem._constraints.nearer(x))[None])[0]:
            x = nearer
        if (encoding := problem._encoding) is not None:  # The nearest point that stands for an assignment.
            x = encoding.points("x", [encoding.assignment(x)])[0]
        violations = problem.violations(x)
        named = [f"constraint {name!r} by {amount:g}" for name, amount in islice(violations.items(), _VIOLATIONS_NAMED)]
        more = f" and {len(violations) - len(named)} more" if len(violations) > len(named) else ""
        verdict, mend = (
            ("exists", "relax a constraint") if proved else ("was found", "raise the limits, or relax a constraint")
        )
        message = f"no feasible point {verdict}: the closest breaks {', '.join(named)}{more}; {mend}"
        value = float(problem._values(x[None])[0]) if isinstance(problem, Algebraic) else math.nan
        return InfeasibleError(message, self._solution(value, x), violations, proved)

    def _solution(self, value: float, x: Bits) -> Solution:
        encoding = self._problem._encoding
        return Solution(value, x, self._problem.variables, encoding.assignment if encoding else None)

    def _ask_referee(self, rows: Array) -> None:
        assert self.referee is not None and self.archive is not None
        self.referee.consider(rows)
        rows = self.referee.standings()
        self.leaders.words, self.leaders.scores = self.archive.words[rows], self.archive.scores[rows]

    def _note_change(self, before: float) -> None:
        if self.leaders.best != before and len(self.leaders.scores):
            self.history.change(self._moment(), self._problem._sign)

    def _moment(self) -> dict[str, Any]:
        return {"evaluations": self.evaluations, "seconds": self.seconds, "value": self.best_value}
