"""Trying every point, except for blocks that provably hold none of the best.

A block is all settings of the lowest d variables under one setting of the others. Blocks go in counting order, so the
first 2^d points are the problem with all higher variables at 0. Its optimum is then known, and bounds that part of
every later block of that size (Russian doll search: Verfaillie, Lemaître and Schiex, 1996).
"""

import math

import numpy as np

from bitpeak._algorithms.exact.terms import Terms
from bitpeak._arrays import Floats, Indices, unpack
from bitpeak._kernels.jit import kernel
from bitpeak._search import Budget, Done, Found, Search, Step, Task

MOST_VARIABLES = 62
_WORK_A_STEP = 3_000_000


class Enumeration(Search):
    """Ends with the true `top_k`. A point that is scored counts as one evaluation, and so does a skipped block."""

    def __init__(self, task: Task) -> None:
        terms, self._size = Terms.of(task.problem), task.problem.size
        self._constant = terms.constant
        # The variables that matter most are fixed first, as the highest bits of a point's code.
        self._ranks = np.argsort(np.argsort(terms.influence + np.abs(terms.linear), kind="stable"))
        masks, mirrored = _masks(terms, self._ranks), _masks(terms, self._size - 1 - self._ranks)
        order = np.argsort(mirrored)  # Terms that agree in their lowest d bits stand together, for every d.
        self._masks, self._weights = masks[order], np.concatenate([terms.linear, terms.weights])[order]
        # A table of scores takes about as long to fill as one more bound would.
        self._table = np.empty(2 ** min(max(len(masks).bit_length() - 1, 6), 16))
        self.cursor: Indices = np.array([0, self._size, 0])
        self.dolls: Floats = np.full(self._size + 1, np.inf)
        self.codes: Indices = np.full(task.top_k, -1)
        self.scores: Floats = np.full(task.top_k, -np.inf)

    def step(self, budget: Budget) -> Step:
        if self.cursor[0] == 2**self._size:
            return Done("optimal")
        known = self.codes.copy()
        state = self.cursor, self.dolls, self.codes, self.scores
        scored = _enumerate(self._masks, self._weights, self._table, state, budget.evaluations_left)
        fresh = self.codes[self.codes != known].astype(np.uint64)
        return Found(np.ascontiguousarray(unpack(fresh[:, None], self._size)[:, self._ranks]), scored)

    def bound(self) -> float:
        """The largest doll that is solved, and every term outside it that could help."""
        solved = int(self.cursor[0]).bit_length() - 1
        if solved < 0:
            return math.inf
        return self._constant + float(
            self.dolls[solved] + np.maximum(self._weights[self._masks >> solved > 0], 0).sum()
        )


def _masks(terms: Terms, ranks: Indices) -> Indices:
    singles = 1 << ranks.astype(np.int64)
    return np.concatenate([singles, terms.products.astype(np.int64) @ singles])


@kernel
def _enumerate(
    masks: Indices, weights: Floats, table: Floats, state: tuple[Indices, Floats, Indices, Floats], allowance: int
) -> int:
    """Go on for one step, and return the evaluations.

    The cursor holds the points passed, the level of the next block, and the bits that are tried at 1 before 0.
    """
    cursor, dolls, codes, scores = state
    passed, level, swaps = cursor[0], cursor[1], cursor[2]
    scored, work, worst = 0, 0, _lowest(scores)
    while passed < 1 << (len(dolls) - 1) and scored < allowance and work < _WORK_A_STEP:
        code, count = (passed ^ swaps) >> level << level, 1 << level
        excess, top_gain = _outside_doll(masks, weights, code, level)
        work += len(masks)
        if dolls[level] + excess <= scores[worst]:
            scored += 1
        elif count <= min(len(table), allowance - scored):
            _fill(table[:count], masks, weights, code)
            for low in range(count):
                if table[low] > scores[worst]:
                    codes[worst], scores[worst] = code + low, table[low]
                    worst = _lowest(scores)
                    work += len(scores)
            scored += count
            work += len(masks) + level * count // 2
        else:
            level -= 1
            swaps = swaps & ~(1 << level) | np.int64(passed > 0 and top_gain > 0) << level
            continue
        passed += count
        while not passed >> level & 1:
            level += 1
        if passed == 1 << level:
            dolls[level] = -np.inf
            for score in scores:
                dolls[level] = max(dolls[level], score)
    cursor[0], cursor[1], cursor[2] = passed, level, swaps
    return scored


@kernel(inline="always")
def _lowest(scores: Floats) -> int:
    lowest = 0
    for slot in range(len(scores)):
        lowest = slot if scores[slot] < scores[lowest] else lowest
    return lowest


@kernel(no_cpython_wrapper=True)
def _outside_doll(masks: Indices, weights: Floats, code: int, level: int) -> tuple[float, float]:
    """The most that the terms with a fixed variable add in a block, and the gain of its highest free variable alone."""
    low = (1 << level) - 1
    excess, top_gain, term = 0.0, 0.0, 0
    while term < len(masks):
        group, total = masks[term] & low, 0.0
        if masks[term] == group == (low + 1) >> 1:
            top_gain = weights[term]
        while term < len(masks) and masks[term] & low == group:
            high = masks[term] - group
            total += weights[term] * ((high != 0) & (high & code == high))
            term += 1
        excess += max(total, 0.0) if group else total
        top_gain += total * (group == (low + 1) >> 1)
    return excess, top_gain


@kernel(no_cpython_wrapper=True)
def _fill(table: Floats, masks: Indices, weights: Floats, code: int) -> None:
    """A block's scores, as sums over subsets. Nothing is carried from block to block, so rounding cannot build up."""
    low = len(table) - 1
    for place in range(len(table)):
        table[place] = 0.0
    for term in range(len(masks)):
        if masks[term] & ~(code | low) == 0:
            table[masks[term] & low] += weights[term]
    stride = 1
    while stride < len(table):
        for first in range(0, len(table), 2 * stride):
            for place in range(np.uint64(first), np.uint64(first + stride)):
                table[place + np.uint64(stride)] += table[place]
        stride *= 2
