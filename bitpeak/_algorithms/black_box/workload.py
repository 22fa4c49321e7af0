"""How many evaluations a search can expect, how many points to propose at once, and how much thinking each may cost."""

from dataclasses import dataclass

from bitpeak._algorithms.black_box.proposer import Evidence
from bitpeak._search.contract import Budget

# A step that builds this many bits stays within some tens of milliseconds.
_MOST_BITS_A_STEP = 2**24
# What each member may think in a whole run, in seconds; and for an evaluation, however many there are.
_THINKING_A_RUN, _LEAST_THINKING = 6.0, 8e-6
# Many evaluations in wide batches mean a fast objective, which must not wait for the search.
_WIDE, _MANY, _THINKING_IF_FAST = 256, 20_000, 3e-6
# A step costs about 0.2 ms whatever its points. Beyond this budget, steps grow wide and thinking is cut.
LAVISH = 40_000
_SECONDS_A_STEP = 2e-3
_MOST_UNBIDDEN = 200


def expected_evaluations(budget: Budget) -> int:
    """The limit where there is one. Otherwise what the pace so far promises, which starts low."""
    if budget.max_evaluations is not None:
        return budget.max_evaluations
    return int(budget.evaluations / max(budget.share, 1e-9))


def most_points_a_step(size: int) -> int:
    return max(1, _MOST_BITS_A_STEP // size)


@dataclass(frozen=True, slots=True)
class Workload:
    known: int
    """The points in the archive."""
    expected: int
    """The evaluations of the whole run."""
    count: int
    """The points of the next step."""
    breadth: int
    """The points that are evaluated side by side: those that are out, and those that could go now."""
    is_fast: bool
    """Whether the objective is taken to be so fast that it must not wait for the search."""
    thinking: float
    """The seconds that one member may spend for each evaluation of the run."""


def workload_of(evidence: Evidence, budget: Budget) -> Workload:
    """Under a limit on evaluations nothing is measured: a small budget is taken for the sign of a slow objective."""
    known, expected, wanted = len(evidence.archive), max(1, expected_evaluations(budget)), budget.wanted
    # The points of a step share its cost, and the more is known, the less one answer changes.
    if budget.timed:
        seconds = max((budget.seconds - budget.thinking_seconds) / max(1, budget.evaluations), 1e-9)
        count, thinking = min(1 + known // 50, int(_SECONDS_A_STEP / seconds)), seconds / 4
        wanted = max(wanted, min(budget.free_points, 1 + known // 2))
    else:
        count = min(known // 8, expected // 400) if expected > LAVISH else min(1 + known // 150, 16)
        thinking = _THINKING_A_RUN / expected * min(1, LAVISH / expected)
    count = max(1, min(count, _MOST_UNBIDDEN) // wanted) * wanted
    breadth = len(evidence.pending) + wanted
    is_wide = breadth >= _WIDE and expected >= _MANY
    thinking = _THINKING_IF_FAST if is_wide else max(thinking, _LEAST_THINKING)
    count = max(1, min(count, most_points_a_step(evidence.space.size), budget.evaluations_left))
    return Workload(known, expected, count, breadth, is_wide or expected > LAVISH, thinking)
