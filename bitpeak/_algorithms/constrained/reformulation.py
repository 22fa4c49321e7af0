"""From a problem's bits to a model's variables and back: digits become one number, and slack bits leave their row."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bitpeak._algorithms.constrained.model import IntegerProgram
from bitpeak._algorithms.constrained.primal_dual import ScaledProgram
from bitpeak._algorithms.constrained.structure import Grid, grid_of, is_one_hot
from bitpeak._algorithms.exact.grain import Grain
from bitpeak._algorithms.exact.terms import split_by_order
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._problems.base import Algebraic
from bitpeak._problems.encoding import Encoding

# Each takes some 30 microseconds whenever a point is reported. Further slacks stay ordinary variables.
_MOST_SLACKS = 1000


class Slack(NamedTuple):
    """Variables that only take up what the others leave of an equality, in rising order of weight."""

    variables: Indices
    weights: Floats
    row: sparse.csr_array
    total: float


class Reformulation:
    """Without `squares`, digits that occur in products stay bits, so that the model can be linearized."""

    def __init__(self, problem: Algebraic, *, squares: bool = True) -> None:
        self.problem = problem
        model = _over_bits(problem)
        coefficients = np.abs(np.concatenate([model.linear, sparse.triu(model.pairs).data, model.weights]))
        self.grain = Grain(coefficients[coefficients > 0], model.constant)
        self._owners, self._places = np.arange(problem.size), np.zeros(problem.size, np.int64)
        if problem._encoding is not None and (problem._encoding.counts[problem._encoding.is_ordered] > 2).any():
            model = self._with_numbers(model, problem._encoding, squares)
        self._slacks = _slacks(model)
        self._tops = model.tops
        self._is_kept = np.ones(model.size, bool)
        self.model = self._without_slacks(model) if self._slacks else model
        self.box = self.model.tightened(self.model.box)
        """None proves that no point is feasible."""

    @cached_property
    def tight(self) -> IntegerProgram:
        return self.model.within(self.box or self.model.box)

    @cached_property
    def grid(self) -> Grid | None:
        """The model as a quadratic assignment, if it is one."""
        return grid_of(self.tight, self.box) if self.box and is_one_hot(self.tight) else None

    @property
    def is_reassignable(self) -> bool:
        """Whether the score is quadratic, and each variable is in just one row, which is one-hot."""
        return (
            self.box is not None and is_one_hot(self.tight) and bool((self.tight.matrix.sign().sum(axis=0) == 1).all())
        )

    @cached_property
    def program(self) -> ScaledProgram:
        return ScaledProgram.of(self.model, self.box or self.model.box)

    def levels(self, points: Bits) -> Floats:
        worth = np.ldexp(1.0, self._places)
        levels = np.array([np.bincount(self._owners, worth * x) for x in points], np.float64)
        return levels.reshape(len(points), len(self._tops))[:, self._is_kept]

    def bits(self, points: Floats) -> Bits:
        levels = np.zeros((len(points), len(self._tops)))
        levels[:, self._is_kept] = points
        for slack in self._slacks.values():
            left = slack.total - levels[:, slack.row.indices] @ slack.row.data
            for variable, weight in zip(slack.variables[::-1], slack.weights[::-1], strict=True):
                levels[:, variable] = np.clip(left // weight, 0, self._tops[variable])
                left -= weight * levels[:, variable]
        return np.ascontiguousarray(levels.astype(np.int64)[:, self._owners] >> self._places & 1, np.uint8)

    def _with_numbers(self, model: IntegerProgram, encoding: Encoding, squares: bool) -> IntegerProgram:
        """Digits are joined if the score and all rows see only the number that they make up."""
        is_number = encoding.is_ordered & (encoding.counts > 2)
        merged = self._joined(model, encoding, is_number)
        digits = self._digits()
        curved = digits @ merged.pairs @ digits.T
        own = curved.diagonal()
        is_odd = (abs(merged.matrix @ digits.T - model.matrix).sum(axis=0) > 0) | (model.products.sum(axis=0) > 0)
        is_odd |= np.abs(digits @ merged.linear + own / 2 - model.linear) > 1e-13 * (np.abs(model.linear) + np.abs(own))
        differences = abs(curved - sparse.diags_array(own) - model.pairs) - 1e-13 * abs(model.pairs)
        is_odd |= (differences > 0).sum(axis=1) > 0 if squares else np.diff(model.pairs.indptr) > 0
        is_split = is_number & (np.bincount(encoding.owners, is_odd[: len(encoding.owners)], len(is_number)) > 0)
        return self._joined(model, encoding, is_number & ~is_split) if is_split.any() else merged

    def _joined(self, model: IntegerProgram, encoding: Encoding, is_number: Array) -> IntegerProgram:
        held = np.flatnonzero(is_number[encoding.owners])
        self._places[:] = 0
        self._places[held] = held - encoding.starts[encoding.owners[held]]
        self._owners = np.cumsum(self._places == 0) - 1
        firsts, seconds = np.flatnonzero(self._places == 0), np.flatnonzero(self._places == 1)
        tops, squares = np.ones(len(firsts)), np.zeros(len(firsts))
        tops[self._owners[seconds]] = encoding.counts[is_number] - 1
        squares[self._owners[seconds]] = model.pairs.diagonal(1)[seconds - 1] / 4
        pairs = sparse.csr_array(model.pairs[firsts][:, firsts] + sparse.diags_array(2 * squares))
        pairs.eliminate_zeros()
        columns = {"products": model.products[:, firsts], "matrix": model.matrix[:, firsts]}
        return replace(model, tops=tops, linear=model.linear[firsts] - squares, pairs=pairs, **columns)

    def _digits(self) -> sparse.csr_array:
        return sparse.csr_array((np.ldexp(1.0, self._places), self._owners, np.arange(len(self._owners) + 1)))

    def _without_slacks(self, model: IntegerProgram) -> IntegerProgram:
        """A slack's cost passes to the others in its row."""
        least, most, linear, constant = model.least.copy(), model.most.copy(), model.linear.copy(), model.constant
        for number, slack in self._slacks.items():
            room, cost = (
                slack.weights @ model.tops[slack.variables],
                model.linear[slack.variables[0]] / slack.weights[0],
            )
            if model.matrix[number, slack.variables[0]] > 0:
                least[number] -= room
            else:
                most[number] += room
            linear[slack.row.indices] -= cost * slack.row.data
            constant += cost * slack.total
            self._is_kept[slack.variables] = False
        kept = self._is_kept
        objective = constant, linear[kept], model.pairs[kept][:, kept], model.products[:, kept], model.weights
        return IntegerProgram(model.tops[kept], *objective, model.matrix[:, kept], least, most)


def _over_bits(problem: Algebraic) -> IntegerProgram:
    rows = problem._constraints
    assert rows is not None
    # Rows that are too large for doubles are widened by what rounding may do to them, and checked exactly later.
    rounding = np.zeros(len(rows))
    rounding[list(rows.exact)] = 1e-14 * abs(rows.matrix[list(rows.exact)]).sum(axis=1)
    return IntegerProgram(
        np.ones(problem.size), *split_by_order(problem), rows.matrix, rows.least - rounding, rows.most + rounding
    )


def _slacks(model: IntegerProgram) -> dict[int, Slack]:
    """By row. A slack's variables are in no other row or product, cost the same a unit, and can make up any amount."""
    matrix, slacks = model.matrix, {}
    is_alone = np.bincount(matrix.indices, minlength=model.size) == 1
    is_alone &= (np.diff(model.pairs.indptr) == 0) & (model.products.sum(axis=0) == 0)
    is_fit = (model.least == model.most) & ~model.is_counting & (abs(matrix) @ is_alone > 0)
    for number in np.flatnonzero(is_fit)[:_MOST_SLACKS].tolist():
        part = slice(*matrix.indptr[number : number + 2])
        columns, weights = matrix.indices[part], matrix.data[part]
        unit = np.gcd.reduce(np.append(weights, model.least[number]).astype(np.int64))
        own = np.flatnonzero(is_alone[columns])
        own = own[np.lexsort((np.abs(model.linear[columns[own]]), np.abs(weights[own])))]
        sign, costs = np.sign(weights[own[0]]), model.linear[columns[own]] / weights[own]
        own = own[(sign * weights[own] > 0) & (costs == costs[0])]
        sizes = sign * weights[own]
        spans = sizes * model.tops[columns[own]]
        own = own[np.logical_and.accumulate(sizes <= unit + np.cumsum(spans) - spans)]
        if 0 < len(own) < len(columns) and model.tops[columns[own]].sum() > 1:
            others = np.setdiff1d(np.arange(len(columns)), own)
            row = sparse.csr_array((sign * weights[others], columns[others], [0, len(others)]), (1, model.size))
            slacks[number] = Slack(columns[own], sizes[: len(own)], row, sign * model.least[number])
    return slacks
