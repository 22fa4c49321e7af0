"""Branch and bound, depth first, with the open branches as plain state.

HiGHS can be neither interrupted nor saved, so a step gives it one small piece: a round of the relaxation, or a
subproblem that it can finish at once.
"""

import math
import sys

import numpy as np

from bitpeak._algorithms.exact.grain import Grain
from bitpeak._algorithms.exact.linearization import solve_whole
from bitpeak._algorithms.exact.relaxation import Relaxation
from bitpeak._algorithms.exact.terms import FREE, Terms
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._search.contract import Budget, Done, Found, Search, Step, Task

# In bits of products. HiGHS cannot be interrupted, and these keep a search to a moment and a relaxation to seconds.
_MOST_WHOLE_MEMBERS, _MOST_RELAXED_MEMBERS = 300, 12_000
# Bounds a step. What is left to fix is found at the next.
_FIXING_PASSES = 4
# Cutting goes on while a round closes this share of the gap.
_GOOD_ROUND = 0.1
_GOOD_ROUND_AT_ROOT = 0.005
# Work is a rough count of nanoseconds that does not depend on the machine.
_WORK_A_PASS = 500_000
_WORK_A_MEMBER = 200  # More than it takes: a proof of a large problem is remote, and the heuristic needs the time.
_WORK_A_NODE_AND_PRODUCT = 30_000
_WORK_A_RELAXED_ENTRY = 15_000
_WORK_AN_EVALUATION = 100


class Tree(Search):
    """The current node is `fixed`. `branches` has the variables whose other side is open, the first at depth 1."""

    stored_as = "exact.tree"
    stored = "relaxation fixed depths branches other_bounds node_bound relaxed_bound work"

    def __init__(self, task: Task) -> None:
        self._terms = terms = Terms.of(task.problem)
        self._grain = Grain(terms.magnitudes, terms.constant)
        is_relaxable = 0 < terms.products.nnz <= _MOST_RELAXED_MEMBERS
        self.relaxation = Relaxation(terms, task.rng) if is_relaxable else None
        self.fixed: Array = np.full(task.problem.size, FREE, np.int8)
        self.depths: Array = np.zeros(task.problem.size, np.int32)
        self.branches: list[int] = []
        self.other_bounds: list[float] = []
        self.node_bound = self._grain.rounded(terms.bound())
        self.relaxed_bound = math.inf
        self.work = 0

    def bound(self) -> float:
        return max(self.node_bound, *self.other_bounds, -sys.float_info.max)

    def step(self, budget: Budget) -> Step:
        while self._is_closed(budget.best_score):
            if not self.branches:
                return Done("optimal")
            self._backtrack()
        before, rest = self.work, self._simplified()
        self._lower(rest.bound())
        point = None if self._is_closed(budget.best_score) else self._explore(rest, budget)
        evaluations = min((self.work - before) // _WORK_AN_EVALUATION, budget.evaluations_left)
        return Found(None if point is None else point[None], evaluations)

    def _explore(self, rest: Terms, budget: Budget) -> Bits | None:
        """Close the node, tighten it or split it. Returns a point of it that may be good."""
        seconds = max(budget.seconds_left, 0.01)
        if not len(rest.weights):
            self.node_bound = -math.inf
            return self._point(rest.linear > 0)
        if rest.products.nnz <= _MOST_WHOLE_MEMBERS:
            return self._solve_whole(rest, seconds)
        if self.relaxation is not None:
            return self._relax(rest, self.relaxation, budget.best_score, seconds)
        self._branch(rest, None)
        return None

    def _solve_whole(self, rest: Terms, seconds: float) -> Bits | None:
        answer = solve_whole(rest, seconds)
        self.work += (answer.nodes + 10) * len(rest.weights) * _WORK_A_NODE_AND_PRODUCT
        self._lower(answer.bound)
        point = None if answer.x is None else self._point(answer.x)
        self._branch(rest, answer.x)  # If the bound is met, the next step closes both sides at once.
        return point

    def _relax(self, rest: Terms, relaxation: Relaxation, best: float, seconds: float) -> Bits | None:
        relaxed = relaxation.solve(self.fixed, seconds)
        self.work += relaxation.entries * _WORK_A_RELAXED_ENTRY
        if relaxed is None:
            self._branch(rest, None)
            return None
        x, before = relaxed.columns[: len(self.fixed)], self.relaxed_bound
        point, self.relaxed_bound = self._point(x), relaxed.bound
        self._lower(relaxed.bound)
        if self._is_closed(best):
            return point
        is_decided = (relaxed.gains != 0) & (relaxed.bound - np.abs(relaxed.gains) <= best)
        self._fix(is_decided, relaxed.gains > 0)
        good_round = _GOOD_ROUND if self.branches else _GOOD_ROUND_AT_ROOT
        is_worthwhile = before - relaxed.bound >= good_round * (relaxed.bound - best)
        if not (is_worthwhile and relaxation.tighten(relaxed)):
            self._branch(rest, x)
        return point

    def _simplified(self) -> Terms:
        """What is left to decide at this node, after fixing the variables that have a dominant bit."""
        for _ in range(_FIXING_PASSES):
            rest = self._terms.given(self.fixed)
            self.work += _WORK_A_PASS + _WORK_A_MEMBER * (self._terms.products.nnz + len(self.fixed))
            bits = rest.dominant_bits()
            if not (is_dominant := (bits != FREE) & (self.fixed == FREE)).any():
                break
            self._fix(is_dominant, bits)
        else:
            rest = self._terms.given(self.fixed)
        return rest.merged() if rest.products.nnz <= _MOST_RELAXED_MEMBERS else rest

    def _is_closed(self, best: float) -> bool:
        return self.node_bound <= best + self._grain.tolerance

    def _lower(self, bound: float) -> None:
        self.node_bound = min(self.node_bound, self._grain.rounded(bound))

    def _point(self, x: Array) -> Bits:
        return np.where(self.fixed == FREE, x > 0.5, self.fixed).astype(np.uint8)

    def _fix(self, which: Array, bits: Array) -> None:
        self.fixed[which], self.depths[which] = bits[which], len(self.branches)

    def _branch(self, rest: Terms, x: Floats | None) -> None:
        """Split on a variable that weighs much and that `x` leaves undecided. Its likelier side comes first."""
        lean = np.sign(rest.linear + rest.products.T @ (rest.weights / 2)) / 4 if x is None else x - 0.5
        merit = np.where(self.fixed == FREE, rest.influence * (0.501 - np.abs(lean)), -1)
        variable = int(merit.argmax())
        if self.fixed[variable] == FREE:
            self.branches.append(variable)
            self.other_bounds.append(self.node_bound)
            self.fixed[variable], self.depths[variable] = lean[variable] > 0, len(self.branches)
        self.relaxed_bound = math.inf

    def _backtrack(self) -> None:
        """Enter the other side of the last branch."""
        variable, depth = self.branches[-1], len(self.branches)
        other_bit = 1 - self.fixed[variable]
        self.fixed[self.depths >= depth] = FREE
        self.fixed[variable] = other_bit
        # The other side is all that is left of the parent, so it takes the parent's place.
        self.branches.pop()
        self.depths[variable], self.node_bound = depth - 1, self.other_bounds.pop()
        self.relaxed_bound = math.inf
