"""Scoring every point of a tiny problem in one product of matrices, which needs nothing compiled."""

import numpy as np

from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import unpack
from bitpeak._problems.evaluation import TINY_SIZE
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task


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
        size, top_k, terms = self._task.problem.size, self._task.top_k, Terms.of(self._task.problem)
        singles, lows = 1 << np.arange(size), 1 << size // 2
        masks = np.concatenate([singles, terms.products.astype(np.int64) @ singles])
        # A point's row stands for its high bits, and its column for its low bits. So do a term's.
        (high_masks, rows), (low_masks, columns) = (
            np.unique(part, return_inverse=True) for part in divmod(masks, lows)
        )
        weights = np.zeros((len(high_masks), len(low_masks)))
        np.add.at(weights, (rows, columns), np.concatenate([terms.linear, terms.weights]))
        has_high, has_low = ~np.arange(2**size // lows)[:, None] & high_masks, low_masks[:, None] & ~np.arange(lows)
        scores = (has_high == 0).astype(float) @ weights @ (has_low == 0).astype(float)
        evaluations = min(2**size - 1, budget.evaluations_left)
        scores.ravel()[evaluations + 1 :] = -np.inf  # Only if the limit was lowered since this search was chosen.
        self.is_done = evaluations == 2**size - 1
        best_rows = np.argsort(-scores.max(axis=1), kind="stable")[:top_k]
        codes = (best_rows[:, None] * lows + np.arange(lows)).ravel()
        codes = codes[codes <= evaluations]
        codes = codes[np.argsort(-scores.ravel()[codes], kind="stable")[:top_k]]
        return Found(unpack(codes.astype(np.uint64)[:, None], size), evaluations)
