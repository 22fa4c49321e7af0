"""How many points to ask for at once, and how much thinking each may cost."""

from dataclasses import dataclass

from bitpeak._algorithms.forecast import expected_evaluations, widest_ask
from bitpeak._algorithms.portfolio.proposer import Board
from bitpeak._search import Budget

_THINKING_SECONDS_A_RUN = 1.5
_LEAST_SECONDS_A_POINT = 2e-6
_WIDE, _MANY = 256, 20_000


@dataclass(frozen=True, slots=True)
class Outlook:
    known: int
    """The points in the archive."""
    expected: int
    """The evaluations of the whole run."""
    count: int
    """The points of the next ask."""
    seconds_a_point: float
    """The thinking that one evaluation is worth."""


def outlook_for(board: Board, budget: Budget) -> Outlook:
    """Under a limit on evaluations nothing is measured: a small budget is taken for the sign of a slow objective."""
    known, width, expected = len(board.archive), board.task.width or 1, expected_evaluations(budget)
    # Thinking is shared by the points of an ask, and the more is known, the less one answer changes.
    count = max(min(1 + known // 150, 16), min(known // 3000, 1024))
    if budget.timed:
        seconds = max((budget.seconds - budget.thinking_seconds) / max(1, budget.evaluations), _LEAST_SECONDS_A_POINT)
        count = max(1, min(int(2e-3 / seconds), 1 + known // 20, 1024))
    elif width >= _WIDE and expected >= _MANY:
        seconds = _LEAST_SECONDS_A_POINT
    else:
        seconds = max(_THINKING_SECONDS_A_RUN / max(1, expected), 10 * _LEAST_SECONDS_A_POINT)
    count = max(1, count // width) * width
    return Outlook(known, expected, max(1, min(count, widest_ask(board.size), budget.evaluations_left)), seconds)
