"""What the walks search: the problem's dense matrix as it is, or its graph, perhaps with variables removed."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bitpeak._algorithms.quadratic.form import Building, Form, add_dense, matrix_pieces, row_pieces
from bitpeak._algorithms.quadratic.graph import Rows, graph_of
from bitpeak._algorithms.quadratic.precision import CHAIN_TYPES, LARGEST_UNROUNDED_SIZE, Precision, Range, measure
from bitpeak._algorithms.quadratic.presolve import Reduction, reduce
from bitpeak._base.arrays import Bits, Floats
from bitpeak._jit.compiler import kernel
from bitpeak._problems.base import Algebraic

# An array with fewer entries is made a graph: that costs a few passes, and allows presolve and sparse flips.
_DENSE_SHARE = 0.15
# The figures that these rows give only steer temperatures and shares, so a quarter's error does no harm.
_SAMPLED_ROWS = 16
# Beyond this size a pass takes a millisecond or more, and only the smallest of weights add up within 16 bits.
_LARGEST_MEASURED = 1024


@dataclass(frozen=True)
class Model:
    form: Form
    reduction: Reduction | None
    """None for a dense matrix."""
    range: Range
    strengths: tuple[Floats, Floats] | None
    """For each row of a graph, its Euclidean length and its strongest coupling."""
    constant: float
    """The problem's score at the model's point of zeros, where the model's own score is zero."""

    @property
    def size(self) -> int:
        return self.range.size

    @property
    def rows(self) -> Rows | None:
        return None if self.reduction is None else self.reduction.graph.rows

    @property
    def degree(self) -> float:
        return self.size - 1 if self.rows is None else len(self.rows.columns) / max(1, self.size)

    @cached_property
    def is_exact(self) -> bool:
        """Whether every walk works in integers that round nothing, so that its scores are the problem's."""
        return self.range.fits(np.int32, np.int32)

    @cached_property
    def precision(self) -> Precision:
        """That of a single chain."""
        return self.range.precision(*CHAIN_TYPES)

    @cached_property
    def row_norm(self) -> float:
        """The Euclidean length of a typical row of couplings."""
        if self.strengths:
            return _quantiles(self.strengths[0], 0.5)[0]
        scale, rows = self._sample
        return scale * _quantiles(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 0.5)[0]

    @cached_property
    def strongest(self) -> list[float]:
        """The median and the upper decile of the variables' strongest couplings."""
        if self.strengths:
            return _quantiles(self.strengths[1], 0.5, 0.9)
        chosen = np.arange(0, self.size, 1 + self.size // (4 * _SAMPLED_ROWS))
        rows = self.form.matrix[chosen]
        rows[np.arange(len(chosen)), chosen] = 0
        # Columns are slow to read, and are taken to add as much as rows.
        return _quantiles(np.maximum(rows.max(axis=1), -1.0 * rows.min(axis=1)) * (2 * abs(self.form.factor)), 0.5, 0.9)

    @property
    def spread(self) -> float:
        """Heavy tails make this large."""
        return self.strongest[1] / self.strongest[0]

    @cached_property
    def tilt(self) -> float:
        """The field on a typical spin, against the pull of its neighbours. It is 0 for a cut, and near 1 at random."""
        (scale, rows), linear = self._sample, (self.rows or self.form).linear[:: 1 + self.size // _SAMPLED_ROWS]
        return float(np.abs(2 * linear + scale * rows.sum(axis=1)).sum()) / len(rows) / self.row_norm

    @cached_property
    def coherence(self) -> float:
        """How alike rows are, as their mean squared cosine over that of unrelated rows. Low rank makes this large."""
        scale, rows = self._sample
        cosines = np.square(rows @ rows.T * (scale / self.row_norm) ** 2)
        return float(cosines.sum() - cosines.trace()) * self.size / math.perm(len(rows), 2)

    @cached_property
    def _sample(self) -> tuple[float, Floats]:
        """A unit that keeps squares in range, and some whole rows of couplings in it: for a small or dense model."""
        stride = 1 + self.size // _SAMPLED_ROWS
        if self.rows is None:
            rows = np.add(self.form.matrix[::stride], self.form.matrix[:, ::stride].T, dtype=np.float64, order="C")
            np.fill_diagonal(rows[:, ::stride], 0)
        else:
            (starts, columns, weights, _), rows = self.rows, np.zeros((len(range(0, self.size, stride)), self.size))
            for row, i in zip(rows, range(0, self.size, stride), strict=True):
                row[columns[starts[i] : starts[i + 1]]] = weights[starts[i] : starts[i + 1]]
        factor, largest = 1.0 if self.rows else self.form.factor, float(max(rows.max(), -rows.min())) or 1.0
        rows /= math.copysign(largest, factor)
        return largest * abs(factor), rows

    def expand(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.expand(point)

    def restrict(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.restrict(point)


def model_of(problem: Algebraic, form: Form, *, presolves: bool) -> Building[Model]:
    if form.is_dense and (sample := form.matrix[:: 1 + form.size // 64]).size * _DENSE_SHARE < np.count_nonzero(sample):
        reduction, strengths, origin = None, None, np.zeros(form.size, np.uint8)
        extent = yield from _measure_dense(form)
    else:
        graph = yield from graph_of(form)
        reduction = (yield from reduce(graph)) if presolves else Reduction(graph, graph)
        origin = reduction.origin()
        extent, strengths = yield from _measure_rows(reduction.graph.rows)
    yield
    return Model(form, reduction, extent, strengths, problem._sign * float(problem._values(origin[None])[0]))


def _quantiles(sizes: Floats, *shares: float) -> list[float]:
    """Of a sample of those that are not zero."""
    sizes = np.sort(sizes[:: 1 + len(sizes) // 1024])
    sizes = sizes[sizes > 0]
    return [float(sizes[int(share * len(sizes))]) if len(sizes) else 1.0 for share in shares]


def _measure_dense(form: Form) -> Building[Range]:
    """The largest entry bounds the fields too. A pass for closer bounds is made only if it may narrow the numbers."""
    factor, linear = abs(form.factor), np.abs(form.linear)
    coupling = 2 * factor * form.largest
    loose = coupling, coupling * form.size + float(linear.max())
    extent = yield from measure(form.matrix.ravel(), factor, form.linear, loose)
    types = extent.precision(*CHAIN_TYPES)
    if types.fields is np.int16 or (types.couplings is np.int16 and (not extent.unit or form.size > _LARGEST_MEASURED)):
        return extent
    if not extent.unit and form.size <= LARGEST_UNROUNDED_SIZE:
        return extent
    sums, ones, largest = np.zeros(form.size), np.ones(form.size), 0.0
    for piece in matrix_pieces(form.matrix):
        largest = max(largest, add_dense(form.matrix, piece.start, piece.stop, ones, -1.0, sums))
        yield
    return replace(extent, largest_coupling=2 * factor * largest, largest_field=float((factor * sums + linear).max()))


def _measure_rows(rows: Rows) -> Building[tuple[Range, tuple[Floats, Floats]]]:
    norms, strongest, largest_field = np.zeros(len(rows.linear)), np.zeros(len(rows.linear)), 0.0
    for piece in row_pieces(rows.starts):
        largest_field = max(largest_field, _survey_rows(rows, piece.start, piece.stop, norms, strongest))
        yield
    largest = float(strongest.max(initial=0)), largest_field
    return (yield from measure(rows.weights, 1.0, rows.linear, largest)), (norms, strongest)


@kernel
def _survey_rows(rows: Rows, first: int, last: int, norms: Floats, strongest: Floats) -> float:
    """Find each row's length and largest coupling, and return the largest field that any of them can have."""
    starts, _, weights, linear = rows
    largest_field = 0.0
    for i in range(first, last):
        signed, total, squares, largest = 0.0, 0.0, 0.0, 0.0
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            signed += weights[entry]
            total += abs(weights[entry])
            squares += weights[entry] ** 2
            largest = max(largest, abs(weights[entry]))
        # The bounds stand in where the squares overflow or vanish.
        norms[i], strongest[i] = max(largest, min(np.sqrt(squares), total)), largest
        largest_field = max(largest_field, abs(linear[i] + signed / 2) + total / 2)
    return largest_field
