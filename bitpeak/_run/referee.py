"""For a noisy objective: evaluate the leaders again, so that the best mean wins and not the luckiest draw."""

import math

import numpy as np

from bitpeak._base.arrays import Floats, Indices
from bitpeak._base.state import Stateful
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Budget

FINAL_SHARE = 0.15
_RUNNING_SHARE = 0.05
_ENOUGH_DRAWS = 3
_ENOUGH_FOR_TARGET = 8
_SHORTLIST = 128
_FINAL_ROUNDS = 40
_STANDARD_ERRORS = 2.0


class Referee(Stateful):
    """Spends a little on the leaders as the run goes, and the last part of the budget on a final among them."""

    stored = "shortlist spent final_rounds"

    def __init__(self, archive: Archive, top_k: int) -> None:
        self._archive = archive
        self._top_k = top_k
        self.shortlist: Indices = np.empty(0, np.int64)
        self.spent = 0
        self.final_rounds = 0

    def consider(self, rows: Indices) -> None:
        rows = np.union1d(self.shortlist, rows)
        rows = rows[self._archive.counts[rows] > 0]
        length = max(_SHORTLIST, self._top_k)
        self.shortlist = np.union1d(self._ranked(rows, 0)[:length], self._proven(rows)[:length])

    def standings(self) -> Indices:
        """The rows to report: the winner, then others in the order of their means."""
        if not len(proven := self._proven(self.shortlist)):
            return proven
        means = self._archive.scores
        others = self.shortlist[(means[self.shortlist] <= means[proven[0]]) & (self.shortlist != proven[0])]
        return np.concatenate([proven[:1], self._ranked(others, 0)])[: self._top_k]

    def contenders(self) -> Indices:
        """All rows that may yet turn out best, the likeliest first: the doubt about a mean counts for it."""
        counts, noise = self._archive.counts, self._archive.noise
        if not counts.any():
            return np.arange(len(counts))
        rows = np.flatnonzero(counts)
        if self._archive.repeats < _ENOUGH_DRAWS or not noise:
            return rows[np.lexsort((-self._archive.scores[rows], counts[rows]))]
        return self._ranked(rows, -math.sqrt(2 * math.log(counts.sum())))

    def is_confirmed(self, row: int) -> bool:
        """Whether the row's mean is sure enough to count as reaching a target."""
        return bool(self._archive.counts[row] >= (_ENOUGH_FOR_TARGET if self._is_noisy else 2))

    def retrials(self, budget: Budget, width: int, search_is_done: bool) -> Indices:
        """The rows to evaluate again now, perhaps none."""
        rows = self._choose(budget, width, search_is_done) if len(self.shortlist) else self.shortlist
        self.spent += len(rows)
        return rows

    @property
    def _is_noisy(self) -> bool:
        return self._archive.noise > 0 or self._archive.repeats < _ENOUGH_DRAWS

    def _choose(self, budget: Budget, width: int, search_is_done: bool) -> Indices:
        if self._is_noisy and search_is_done and self.final_rounds < _FINAL_ROUNDS:
            self.final_rounds += 1
            return self._final(self.final_rounds / _FINAL_ROUNDS, budget.evaluations, width)
        if self._is_noisy and not search_is_done and budget.share >= 1 - FINAL_SHARE:
            return self._final(1 - (1 - budget.share) / FINAL_SHARE, budget.evaluations, width)
        rows = self._ranked(self.shortlist, 0)
        if self._archive.scores[rows[0]] >= budget.target_score and not self.is_confirmed(rows[0]):
            return rows[:1]
        if self.spent + width > _RUNNING_SHARE * budget.evaluations:
            return rows[:0]
        rows = rows[: width if self._is_noisy else 1]
        return rows[self._archive.counts[rows] < (_ENOUGH_DRAWS if self._is_noisy else 2)]

    def _final(self, progress: float, evaluations: int, width: int) -> Indices:
        """One round of a race whose field narrows to two, and in which a single lucky draw counts less and less."""
        reserve = FINAL_SHARE * evaluations
        field = math.ceil(2 * max(1.0, min(reserve / 16, _SHORTLIST / 4)) ** (1 - progress))
        rows = self._ranked(self.shortlist, _STANDARD_ERRORS * progress)[:field]
        rows = rows[np.argsort(self._archive.counts[rows], kind="stable")]
        return np.resize(rows[: max(1, field // 2)], max(width, int(reserve / _FINAL_ROUNDS)))

    def _proven(self, rows: Indices) -> Indices:
        counts = self._archive.counts[rows]
        if self._archive.noise > 0:
            rows = rows[counts >= min(_ENOUGH_DRAWS, counts.max(initial=0))]
        return self._ranked(rows, _STANDARD_ERRORS)

    def _ranked(self, rows: Indices, standard_errors: float) -> Indices:
        margin: Floats = standard_errors * self._archive.noise / np.sqrt(self._archive.counts[rows])
        return rows[np.argsort(margin - self._archive.scores[rows], kind="stable")]
