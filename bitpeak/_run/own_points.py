"""Points that a run evaluates on its own account, ahead of those that its search asks for."""

from functools import cached_property

import numpy as np

from bitpeak._base.arrays import Bits, unpack
from bitpeak._base.state import Stateful
from bitpeak._run.ledger import Ledger
from bitpeak._search.contract import Budget
from bitpeak._search.pending import Pending
from bitpeak._search.space import Space

# A search may pass through this many known points on its way to a new one.
_PATIENCE = 64
_MOST_FILLERS = 1024


class OwnPoints(Stateful):
    """The user's initial points, the leaders of a noisy objective again, and fillers.

    Fillers are new points for a search that keeps asking for known ones, so that every run ends. They also complete a
    batch, and finish off a space that a converged search has nearly exhausted, which proves its best point.
    """

    stored = "rng queue idle_asks fillers"

    def __init__(self, ledger: Ledger, space: Space, pending: Pending | None, seed: int) -> None:
        self._ledger, self._space, self._pending = ledger, space, pending
        self._seed = seed
        self.queue: Bits = np.empty((0, space.size), np.uint8)
        self.idle_asks = 0
        self.fillers = 0

    @cached_property
    def rng(self) -> np.random.Generator:
        """Few runs need it, and seeding it takes as long as making all the rest of a run."""
        return np.random.default_rng([self._seed, 1])

    def note_ask(self, has_new_points: bool) -> None:
        if has_new_points:
            self.idle_asks, self.fillers = 0, self.fillers // 2
        else:
            self.idle_asks += 1

    def refill(self, budget: Budget, width: int, search_is_done: bool) -> bool:
        """False if a search that asks for nothing new cannot be helped either."""
        archive, referee = self._ledger.archive, self._ledger.referee
        if archive is None:
            return True
        if self.idle_asks >= _PATIENCE and not search_is_done:
            self.idle_asks, self.fillers = 0, min(_MOST_FILLERS, max(width, 2 * self.fillers))
            return self.fill(self.fillers if referee is None else width)
        if len(self.queue):
            return True
        if referee is not None:
            self.queue = archive.points(referee.retrials(budget, width, search_is_done))
        elif search_is_done and budget.max_evaluations is not None:
            missing = self._space.count - len(archive)
            if missing <= min(max(budget.evaluations, _MOST_FILLERS), budget.evaluations_left):
                self.fill(min(missing, _MOST_FILLERS))
        return True

    def fill(self, count: int) -> bool:
        """Queue new points near the best. A noisy objective that has none left gets its likeliest ones again."""
        ledger, pending = self._ledger, self._pending
        if pending is None or ledger.archive is None:
            return False
        pending.refresh()
        words, best = ledger.leaders.words[:0], ledger.leaders.words[:1]
        if len(ledger.archive) < self._space.count:
            words = self._space.sample_unseen(self.rng, count, best[0] if len(best) else None, pending.unseen)
        if ledger.referee is not None and len(words) < count:
            known = ledger.archive.words[ledger.referee.contenders()] if len(ledger.archive) else pending.words
            if len(known := np.concatenate([known[:count], words])):
                words = np.concatenate([words, np.resize(known, (count - len(words), words.shape[1]))])
        self.queue = np.concatenate([self.queue, unpack(words, self._space.size)])
        return len(words) > 0
