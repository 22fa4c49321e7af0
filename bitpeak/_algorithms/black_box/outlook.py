"""How many points to ask for at once, and how much thinking each may cost."""

from dataclasses import dataclass

from bitpeak._algorithms.black_box.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.black_box.proposer import Board
from bitpeak._search.contract import Budget

_THINKING_SECONDS_A_RUN = 6.0
_LEAST_THINKING = 2e-5
# Many evaluations in wide asks mean a fast objective, which must not wait for the search.
WIDE, _MANY, _THINKING_IF_FAST = 256, 20_000, 1e-6
_LAVISH = 40_000
_SECONDS_AN_ASK = 2e-3
_LARGEST_OWN_ASK = 200


@dataclass(frozen=True, slots=True)
class Outlook:
    known: int
    """The points in the archive."""
    expected: int
    """The evaluations of the whole run."""
    count: int
    """The points of the next ask: whole batches, if the user gave their size."""
    must_fill: bool
    """Whether fewer points would take as long, so that a short ask is a waste."""
    thinking: float
    """The seconds that one member may spend for each evaluation of the run."""


def outlook_for(board: Board, budget: Budget) -> Outlook:
    """Under a limit on evaluations nothing is measured: a small budget is taken for the sign of a slow objective."""
    known, expected = len(board.archive), max(1, expected_evaluations(budget))
    # The points of an ask share its cost, and the more is known, the less one answer changes.
    if budget.timed:
        seconds = max((budget.seconds - budget.thinking_seconds) / max(1, budget.evaluations), 1e-9)
        count = min(1 + known // 50, int(_SECONDS_AN_ASK / seconds), _LARGEST_OWN_ASK)
        count, thinking = max(count, min(budget.free_points, 1 + known // 2)), seconds / 4
    else:
        count = min(known // 8, expected // 400) if expected > _LAVISH else min(1 + known // 150, 16)
        count, thinking = min(count, _LARGEST_OWN_ASK), _THINKING_SECONDS_A_RUN / expected
    count = max(1, count // board.width) * board.width
    thinking = _THINKING_IF_FAST if count >= WIDE and expected >= _MANY else max(thinking, _LEAST_THINKING)
    count = max(1, min(count, widest_ask(board.size), budget.evaluations_left))
    return Outlook(known, expected, count, max(board.width, budget.free_points) > 1, thinking)
