"""Scoring every point of a tiny problem in one product of matrices, which needs nothing compiled."""

import numpy as np

from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Floats, numbered_points, unpack
from bitpeak._problems.base import Algebraic
from bitpeak._problems.evaluation import TINY_SIZE
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

# Up to here, valuing each point by itself is quicker than sorting out the terms, which takes a millisecond.
_LARGEST_LISTED = 9


def is_exhaustible(task: Task) -> bool:
    size, most = task.problem.size, task.max_evaluations
    if size > TINY_SIZE:
        return False
    # A point takes up to 8 ns.
    return 2**size <= (most - len(task.initial) if most is not None else (task.time_limit or np.inf) / 8e-9)


class Exhaustion(Search):
    """Ends with the true `top_k`. The point of zeros is the constant, which counts no evaluation."""

    stored_as = "exhaustion"
    stored = "is_done"

    def __init__(self, task: Task) -> None:
        self._task = task
        self.is_done = False

    def step(self, budget: Budget) -> Step:
        if self.is_done:
            return Done("optimal")
        problem, top_k = self._task.problem, self._task.top_k
        assert isinstance(problem, Algebraic)
        size, lows = problem.size, 1 << problem.size // 2
        if size <= _LARGEST_LISTED:
            scores = problem._sign * problem._values(numbered_points(0, 2**size, size)).reshape(-1, lows)
        else:
            scores = _scores(Terms.of(problem), size, lows)
        evaluations = min(2**size - 1, budget.evaluations_left)
        scores.ravel()[evaluations + 1 :] = -np.inf  # Only if the limit was lowered since this search was chosen.
        self.is_done = evaluations == 2**size - 1
        best_rows = np.argsort(-scores.max(axis=1), kind="stable")[:top_k]
        codes = (best_rows[:, None] * lows + np.arange(lows)).ravel()
        codes = codes[codes <= evaluations]
        codes = codes[np.argsort(-scores.ravel()[codes], kind="stable")[:top_k]]
        return Found(unpack(codes.astype(np.uint64)[:, None], size), evaluations)


def _scores(terms: Terms, size: int, lows: int) -> Floats:
    """Of all points in order, `lows` to a row, without the constant."""
    singles = 1 << np.arange(size)
    masks = np.concatenate([singles, terms.products.astype(np.int64) @ singles])
    # A point's row stands for its high bits, and its column for its low bits. So do a term's.
    (high_masks, rows), (low_masks, columns) = (np.unique(part, return_inverse=True) for part in divmod(masks, lows))
    weights = np.zeros((len(high_masks), len(low_masks)))
    np.add.at(weights, (rows, columns), np.concatenate([terms.linear, terms.weights]))
    has_high, has_low = ~np.arange(2**size // lows)[:, None] & high_masks, low_masks[:, None] & ~np.arange(lows)
    return (has_high == 0).astype(float) @ weights @ (has_low == 0).astype(float)
