"""Points that a run evaluates on its own account, ahead of those that its search asks for."""

import numpy as np

from bitpeak._base.arrays import Bits, unpack
from bitpeak._base.state import Stateful
from bitpeak._run.ledger import Ledger
from bitpeak._search.archive import Archive
from bitpeak._search.contract import Budget

_PATIENCE = 64
_MOST_FILLERS = 1024


class OwnPoints(Stateful):
    """The user's initial points, the leaders of a noisy objective again, and fillers.

    Fillers are new points for a search that keeps asking for known ones, so that every run ends. They also finish off
    a space that a converged search has nearly exhausted, which turns its best point into a proved one.
    """

    stored = "rng queue idle_asks fillers"

    def __init__(self, ledger: Ledger, initial: Bits, seed: int, width: int) -> None:
        self._ledger = ledger
        self._width = width
        self.rng = np.random.default_rng([seed, 1])
        self.queue = initial
        self.idle_asks = 0
        self.fillers = 0

    def note_ask(self, has_new_points: bool) -> None:
        if has_new_points:
            self.idle_asks, self.fillers = 0, self.fillers // 2
        else:
            self.idle_asks += 1

    def refill(self, budget: Budget, search_is_done: bool) -> None:
        archive, referee = self._ledger.archive, self._ledger.referee
        if len(self.queue) or archive is None:
            return
        if referee is not None:
            if len(rows := referee.retrials(budget, self._width, search_is_done)):
                self.queue = archive.points(rows)
        elif search_is_done and budget.max_evaluations is not None:
            if archive.missing <= min(max(budget.evaluations, _MOST_FILLERS), budget.evaluations_left):
                self._fill(archive, _MOST_FILLERS)
        elif self.idle_asks >= _PATIENCE:
            self.idle_asks, self.fillers = 0, min(_MOST_FILLERS, max(self._width, 2 * self.fillers))
            self._fill(archive, self.fillers)

    def take(self, count: int) -> Bits:
        points, self.queue = self.queue[:count], self.queue[count:]
        return points

    def _fill(self, archive: Archive, count: int) -> None:
        size = self.queue.shape[1]
        best = unpack(self._ledger.leaders.words[:1], size)
        self.queue = archive.sample_unseen(self.rng, count, best[0] if len(best) else np.zeros(size, np.uint8))
