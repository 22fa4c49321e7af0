"""How many points to ask for at once, and how much thinking each may cost."""

from dataclasses import dataclass

from bitpeak._algorithms.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._search import Budget

_THINKING_SECONDS_A_RUN = 6.0
_SECONDS_AN_ASK = 2e-3
_LARGEST_OWN_ASK = 128
# Many evaluations in wide batches mean a fast objective, which must not wait for the search.
_WIDE, _MANY = 256, 20_000
_LEAST_THINKING, _LEAST_THINKING_IF_WIDE = 2e-5, 1e-6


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


def outlook_for(board: Board, budget: Budget) -> Outlook:
    """Under a limit on evaluations nothing is measured: a small budget is taken for the sign of a slow objective."""
    known, width, expected = len(board.archive), board.width, max(1, expected_evaluations(budget))
    # The points of an ask share its cost, and the more is known, the less one answer changes.
    count = max(min(1 + known // 150, 16), known // 1000)
    least = _LEAST_THINKING_IF_WIDE if width >= _WIDE else _LEAST_THINKING
    if budget.timed:
        objective = (budget.seconds - budget.thinking_seconds) / max(1, budget.evaluations)
        thinking = max(objective / 4, least)
        count = min(int(_SECONDS_AN_ASK / max(objective, least)), 1 + known // 50)
    elif width >= _WIDE and expected >= _MANY:
        thinking = least
    else:
        thinking = max(_THINKING_SECONDS_A_RUN / expected, least)
    count = max(1, min(count, _LARGEST_OWN_ASK) // width) * width
    return Outlook(known, expected, max(1, min(count, widest_ask(board.size), budget.evaluations_left)), thinking)
