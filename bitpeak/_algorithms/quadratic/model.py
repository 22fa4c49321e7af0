"""What the walks search: the problem's dense matrix as it is, or its graph, perhaps with variables removed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bitpeak._algorithms.quadratic import precision
from bitpeak._algorithms.quadratic.form import Building, Form, matrix_pieces, row_pieces
from bitpeak._algorithms.quadratic.graph import Rows, graph_of
from bitpeak._algorithms.quadratic.presolve import Reduction, reduce
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._jit.compiler import kernel
from bitpeak._problems.base import Algebraic

# An array with fewer entries is made a graph: that costs a few passes, and allows presolve and sparse flips.
_DENSE_SHARE = 0.15
# The figures that these rows give only steer temperatures and shares, so a quarter's error does no harm.
_SAMPLED_ROWS = 16


@dataclass(frozen=True)
class Model:
    form: Form
    reduction: Reduction | None
    """None for a dense matrix."""
    range: precision.Range
    row_norm: float
    """The Euclidean length of a typical row of couplings."""
    spread: float
    """Of the variables' strongest couplings, the upper decile over the median. Heavy tails make this large."""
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
    def tilt(self) -> float:
        """The field on a typical spin, against the pull of its neighbours. It is 0 for a cut, and near 1 at random."""
        chosen = np.arange(0, self.size, 1 + self.size // _SAMPLED_ROWS)
        if self.rows is None:
            linear, sums = self.form.linear, self.form.factor * _couplings_of(self.form.matrix, chosen).sum(axis=1)
        else:
            starts, _, weights, linear = self.rows
            sums = np.array([weights[starts[i] : starts[i + 1]].sum() for i in chosen])
        return float(np.abs(2 * linear[chosen] + sums).mean()) / self.row_norm

    def expand(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.expand(point)

    def restrict(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.restrict(point)


def model_of(problem: Algebraic, form: Form, *, presolves: bool) -> Building[Model]:
    if form.is_dense and (sample := form.matrix[:: 1 + form.size // 64]).size * _DENSE_SHARE < np.count_nonzero(sample):
        reduction, origin = None, np.zeros(form.size, np.uint8)
        extent, norms, strongest = yield from _measure_dense(form)
    else:
        graph = yield from graph_of(form)
        reduction = (yield from reduce(graph)) if presolves else Reduction(graph, graph)
        origin = reduction.origin()
        extent, norms, strongest = yield from _measure_rows(reduction.graph.rows)
    yield
    spread = _quantile(strongest, 0.9) / _quantile(strongest, 0.5)
    constant = problem._sign * float(problem._values(origin[None])[0])
    return Model(form, reduction, extent, _quantile(norms, 0.5), spread, constant)


def _quantile(sizes: Floats, share: float) -> float:
    """Of a sample of those that are not zero."""
    sizes = np.sort(sizes[:: 1 + len(sizes) // 1024])
    sizes = sizes[sizes > 0]
    return float(sizes[int(share * len(sizes))]) if len(sizes) else 1.0


def _measure_dense(form: Form) -> Building[tuple[precision.Range, Floats, Floats]]:
    matrix, factor = form.matrix, abs(form.factor)
    sums, strongest = np.zeros(form.size), np.zeros(form.size)
    for piece in matrix_pieces(matrix):
        _add_strengths(matrix, piece.start, piece.stop, sums, strongest)
        yield
    scale = float(strongest.max()) or 1.0
    largest = 2 * factor * scale, float((factor * sums + np.abs(form.linear)).max())
    extent = yield from precision.measure(matrix.ravel(), factor, form.linear, largest)
    rows = _couplings_of(matrix, np.arange(0, form.size, 1 + form.size // _SAMPLED_ROWS))
    return extent, factor * scale * np.sqrt(np.square(rows / scale).sum(axis=1)), strongest


def _couplings_of(matrix: Array, chosen: Indices) -> Floats:
    """Some rows of M + M', without the diagonal."""
    rows = matrix[chosen].astype(np.float64) + matrix[:, chosen].T
    rows[np.arange(len(chosen)), chosen] = 0
    return rows


def _measure_rows(rows: Rows) -> Building[tuple[precision.Range, Floats, Floats]]:
    norms, strongest, largest_field = np.zeros(len(rows.linear)), np.zeros(len(rows.linear)), 0.0
    for piece in row_pieces(rows.starts):
        largest_field = max(largest_field, _survey_rows(rows, piece.start, piece.stop, norms, strongest))
        yield
    largest = float(strongest.max(initial=0)), largest_field
    return (yield from precision.measure(rows.weights, 1.0, rows.linear, largest)), norms, strongest


@kernel(fastmath=True)
def _add_strengths(matrix: Array, first: int, last: int, sums: Floats, strongest: Floats) -> None:
    """Add the size of each coupling to the sums of its row and its column, and note each column's largest."""
    for i in range(first, last):
        total = 0.0
        for j in range(len(sums)):
            strength = abs(np.float64(matrix[i, j])) if j != i else 0.0
            total += strength
            sums[j] += strength
            strongest[j] = max(strongest[j], strength)
        sums[i] += total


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
