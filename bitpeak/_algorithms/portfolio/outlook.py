"""How many points to ask for at once, and how much thinking each may cost."""

from dataclasses import dataclass

from bitpeak._algorithms.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._search import Budget
from bitpeak._state import Stateful

_THINKING_SECONDS_A_RUN = 6.0
_LEAST_THINKING = 2e-5
# Many evaluations in wide asks mean a fast objective, which must not wait for the search.
_WIDE, _MANY, _THINKING_IF_FAST = 256, 20_000, 1e-6
_LAVISH = 40_000
_INSTANT, _LONGEST_WAIT, _FEWEST_ROUNDS = 0.002, 0.03, 150
_SMALLEST_QUICK_ASK, _LARGEST_TIMED_ASK = 64, 1024


@dataclass(frozen=True, slots=True)
class Outlook:
    known: int
    """The points in the archive."""
    expected: int
    """The evaluations of the whole run."""
    count: int
    """The points of the next ask: whole batches, if the user gave their size."""
    thinking: float
    """The seconds that one member may spend for each evaluation of the run."""


class Pacer(Stateful):
    """Under a limit on evaluations nothing is measured: a small budget is taken for the sign of a slow objective."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self.timed_count = 1.0
        self.waited = 0.0
        self.thought = 0.0

    def outlook(self, budget: Budget) -> Outlook:
        board = self._board
        known, expected = len(board.archive), max(1, expected_evaluations(budget))
        if budget.timed:
            count = self._count_by_the_clock(budget, known)
            thinking = (budget.seconds - budget.thinking_seconds) / max(1, budget.evaluations) / 4
        else:
            # The points of an ask share its cost, and the more is known, the less one answer changes.
            count = max(min(1 + known // 150, 16), min(known // 8, expected // 400) if expected > _LAVISH else 0)
            count, thinking = min(count, _WIDE - 1), _THINKING_SECONDS_A_RUN / expected
        count = max(1, count // board.width) * board.width
        is_fast = count >= _WIDE and expected >= _MANY
        count = max(1, min(count, widest_ask(board.size), budget.evaluations_left))
        return Outlook(known, expected, count, _THINKING_IF_FAST if is_fast else max(thinking, _LEAST_THINKING))

    def _count_by_the_clock(self, budget: Budget, known: int) -> int:
        """Grow while an ask is over quickly and is mostly waiting: that spreads the fixed cost of a round trip."""
        waited, thought = budget.seconds - budget.thinking_seconds - self.waited, budget.thinking_seconds - self.thought
        self.waited, self.thought = self.waited + waited, self.thought + thought
        is_quick = waited < min(_LONGEST_WAIT, (budget.time_limit or 0) / _FEWEST_ROUNDS)
        is_worth_growing = waited > thought or (self.timed_count < _SMALLEST_QUICK_ASK and waited < _INSTANT)
        grown = self.timed_count * (1.25 if is_quick and is_worth_growing else 0.9)
        self.timed_count = max(1.0, min(grown, 1 + known / 6, _LARGEST_TIMED_ASK))
        return int(self.timed_count)
