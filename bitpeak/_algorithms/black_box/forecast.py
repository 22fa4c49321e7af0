"""How many evaluations a black-box search can expect, for sizing its batches."""

from bitpeak._search.contract import Budget

_MOST_BITS_AN_ASK = 2**24


def expected_evaluations(budget: Budget) -> int:
    """The limit where there is one. Otherwise what the pace so far promises, which starts low."""
    if budget.max_evaluations is not None:
        return budget.max_evaluations
    return int(budget.evaluations / max(budget.share, 1e-9))


def widest_ask(size: int) -> int:
    """The most points of this size that a step may build and stay short."""
    return max(1, _MOST_BITS_AN_ASK // size)
