"""Trying every point, except for blocks that provably hold none of the best.

A block of level d is all settings of the lowest d variables, under one setting of the others. Its scores have an inner
part, from the terms within those d, and an outer part. The first block of each level has no outer part, so its
optimum bounds the inner part of all later ones (Russian doll search). The outer part is at most its constant plus its
positive coefficients.

Under constraints a block is also skipped if some row cannot hold in it. A block's optimum then says nothing of the
others, so the inner part is bounded by its positive weights.
"""

from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.exact.partial_sums import PartialSums, closest_point, may_hold
from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Array, Bits, Floats, Indices, unpack
from bitpeak._jit.compiler import kernel
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

# A point's code, and the count of all points, must fit a signed word.
MOST_VARIABLES = 62
# Either takes a few milliseconds.
_WORK_A_STEP, _CHECKS_A_STEP = 2_000_000, 50


class Levels(NamedTuple):
    """How the outer part's coefficients follow from those one level up, once the variable between them is set.

    A coefficient is that at `kept`, plus, if the variable is 1, that at `taken` and the weight `joining`. Level d has
    the places from starts[d] to starts[d + 1], its constant first. The very last place is always zero.
    Nothing is ever subtracted again, so rounding errors cannot build up.
    """

    starts: Indices
    kept: Indices
    taken: Indices
    joining: Floats

    @classmethod
    def of(cls, masks: Indices, weights: Floats, size: int) -> "Levels":
        """From the terms as rising bit masks, with one for each single variable."""
        groups = [np.unique(masks[masks >> level > 0] & ((1 << level) - 1)) for level in range(size + 1)]
        starts = np.cumsum([0, *map(len, groups)])
        kept, taken, joining = [], [], []
        for level in range(size):
            above = np.arange(starts[level + 1], starts[level + 2])
            with_variable = groups[level] | 1 << level
            kept.append(_looked_up(groups[level + 1], above, groups[level], starts[-1]))
            taken.append(_looked_up(groups[level + 1], above, with_variable, starts[-1]))
            joining.append(_looked_up(masks, weights, with_variable, 0.0))
        return cls(starts, np.concatenate(kept), np.concatenate(taken), np.concatenate(joining))


def _looked_up(keys: Indices, values: Array, wanted: Indices, default: float) -> Array:
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, -1)[places] == wanted, np.append(values, default)[places], default)


class Enumeration(Search):
    """Ends with the true `top_k`. A point that is scored counts as one evaluation, and so does a skipped block."""

    stored_as = "exact.enumeration"
    stored = "passed dolls codes scores"

    def __init__(self, task: Task) -> None:
        terms, self._size = Terms.of(task.problem), task.problem.size
        self._constant = terms.constant
        # The variables that matter most are set first, as the highest bits of a point's code.
        self._ranks = np.argsort(np.argsort(terms.influence + np.abs(terms.linear), kind="stable"))
        singles = 1 << self._ranks.astype(np.int64)
        masks = np.concatenate([singles, terms.products.astype(np.int64) @ singles])
        order = np.argsort(masks)
        self._masks, self._weights = masks[order], np.concatenate([terms.linear, terms.weights])[order]
        self._levels = Levels.of(self._masks, self._weights, self._size)
        self._coefficients = np.zeros(len(self._levels.kept) + 1)
        self._rows = task.problem._constraints
        self._sums = None if self._rows is None else PartialSums.of(self._rows, self._ranks)
        self.passed = 0
        self.dolls: Floats = np.zeros(self._size + 1)
        if self._rows is not None:
            self.dolls += [np.maximum(self._weights[self._masks >> d == 0], 0).sum() for d in range(self._size + 1)]
        self.codes: Indices = np.full(task.top_k, -1)
        self.scores: Floats = np.full(task.top_k, -np.inf)

    def step(self, budget: Budget) -> Step:
        if self.passed == 2**self._size:
            return Done("optimal" if self.codes.max() >= 0 else "infeasible")
        known, scored = self.codes.copy(), 0
        state = self._coefficients, self.dolls, self.codes, self.scores
        for _ in range(_CHECKS_A_STEP):
            codes, scores, left = self.codes.copy(), self.scores.copy(), budget.evaluations_left - scored
            self.passed, count = _enumerate(self._levels, self._sums, state, self.passed, left)
            scored += count
            if self._rows is None or (self.codes == codes).all():
                break
            # The kernel allows for rounding, so it stops at each point that it keeps, for the exact check.
            if not self._rows.holds(self._points(self.codes[self.codes != codes]))[0]:
                self.codes[:], self.scores[:] = codes, scores
        if self._rows is not None and self.codes.max() < 0:
            return Found(closest_point(self._rows, np.random.default_rng(self.passed))[None], scored)
        return Found(self._points(self.codes[self.codes != known]), scored)

    def _points(self, codes: Indices) -> Bits:
        return np.ascontiguousarray(unpack(codes.astype(np.uint64)[:, None], self._size)[:, self._ranks])

    def bound(self) -> float:
        """The largest doll that is solved, and every term outside it that could help."""
        solved = max(0, self.passed.bit_length() - 1)
        outside = self._weights[self._masks >> solved > 0]
        return self._constant + float(self.dolls[solved] + np.maximum(outside, 0).sum())


@kernel(_nrt=False, fastmath={"reassoc", "nsz"})
def _enumerate(
    levels: Levels, sums: PartialSums | None, state: tuple[Floats, Floats, Indices, Floats], passed: int, most: int
) -> tuple[int, int]:
    """Go on for one step or `most` evaluations. Returns the points passed in all, and the evaluations.

    The bits of `passed` say which variables are on their second try, and those of `swaps` which try 1 first.
    """
    starts, kept, taken, joining = levels
    coefficients, dolls, codes, scores = state
    size, swaps = len(dolls) - 1, 0
    level, scored, work, worst = size - 1, 0, 0, _lowest(scores)
    while passed < 1 << size and scored < most and (work < _WORK_A_STEP or not scored):
        bit, first, outer = (passed ^ swaps) >> level & 1, starts[level], 0.0
        for place in range(np.uint64(first), np.uint64(starts[level + 1])):
            gain = coefficients[np.uint64(taken[place])] + joining[place]
            coefficients[place] = coefficients[np.uint64(kept[place])] + bit * gain
            outer += max(coefficients[place], 0.0)
        outer += min(coefficients[first], 0.0)
        work += 8 + starts[level + 1] - first
        # A step first walks down to where the last one ended, through blocks that are partly done.
        is_new = passed > 0 and not passed & ((1 << level) - 1)
        is_open = True
        if sums is not None:
            is_open = may_hold(sums, level, bit)
            work += 2 * (sums.starts[level + 1] - sums.starts[level])
        if level and is_open and not (is_new and dolls[level] + outer <= scores[worst]):
            level -= 1
            gain = coefficients[taken[starts[level]]] + joining[starts[level]]
            swaps = swaps & ~(1 << level) | int(passed >> level > 1 and gain > 0) << level
            continue
        is_kept = not level and is_open and outer > scores[worst]
        if is_kept:
            codes[worst], scores[worst] = passed ^ swaps, outer
            worst = _lowest(scores)
            work += len(scores)
        scored += passed > 0  # The first point scores the constant. So 2^size evaluations leave room to end.
        passed += 1 << level
        while not passed >> level & 1:
            level += 1
        if sums is not None:
            if is_kept:
                break
        elif passed == 1 << level:
            for score in scores:
                dolls[level] = max(dolls[level], score)
    return passed, scored


@kernel(inline="always")
def _lowest(scores: Floats) -> int:
    lowest = 0
    for slot in range(len(scores)):
        lowest = slot if scores[slot] < scores[lowest] else lowest
    return lowest
