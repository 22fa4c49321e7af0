"""What the walks search: the problem's dense matrix as it is, or its graph, perhaps with variables removed."""

from dataclasses import dataclass

import numpy as np

from bitpeak._algorithms.quadratic import precision
from bitpeak._algorithms.quadratic.form import ENTRIES_AT_ONCE, Building, Form, form_of, pieces, row_pieces
from bitpeak._algorithms.quadratic.graph import Rows, graph_of
from bitpeak._algorithms.quadratic.presolve import Reduction, reduce
from bitpeak._arrays import Array, Bits, Floats
from bitpeak._kernels.jit import kernel
from bitpeak._problems.base import Algebraic

_DENSE_SHARE = 0.15
_SAMPLED_ROWS = 15


@dataclass(frozen=True)
class Model:
    form: Form
    reduction: Reduction | None
    """None for a dense matrix."""
    range: precision.Range
    row_norm: float
    """The Euclidean length of a typical row of couplings."""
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

    def expand(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.expand(point)

    def restrict(self, point: Bits) -> Bits:
        return point if self.reduction is None else self.reduction.restrict(point)


def model_of(problem: Algebraic, *, presolves: bool) -> Building[Model]:
    form = form_of(problem)
    yield
    if form.is_dense and (corner := form.matrix[:: 1 + form.size // 64]).size * _DENSE_SHARE < np.count_nonzero(corner):
        reduction, origin = None, np.zeros(form.size, np.uint8)
        extent, row_norm = yield from _measure_dense(form)
    else:
        graph = yield from graph_of(form)
        reduction = (yield from reduce(graph)) if presolves else Reduction(graph, graph)
        origin = reduction.expand(np.zeros(reduction.graph.size, np.uint8))
        extent, row_norm = yield from _measure_rows(reduction.graph.rows)
    return Model(form, reduction, extent, row_norm, problem._sign * float(problem._values(origin[None])[0]))


def _measure_dense(form: Form) -> Building[tuple[precision.Range, float]]:
    matrix, factor = form.matrix, abs(form.factor)
    sums, largest = np.zeros(form.size), 0.0
    for piece in pieces(form.size, 1 + 4 * ENTRIES_AT_ONCE // form.size):
        largest = max(largest, _add_strengths(matrix, piece.start, piece.stop, sums))
        yield
    largest_field = float((factor * sums + np.abs(form.linear)).max())
    extent = yield from precision.measure(matrix.ravel(), factor, form.linear, (2 * factor * largest, largest_field))
    chosen = np.arange(0, form.size, 1 + form.size // _SAMPLED_ROWS)
    rows = matrix[chosen].astype(np.float64) + matrix[:, chosen].T
    rows[np.arange(len(chosen)), chosen] = 0
    scale = largest or 1.0
    return extent, factor * scale * _middle(np.sqrt(np.square(rows / scale).sum(axis=1)))


def _measure_rows(rows: Rows) -> Building[tuple[precision.Range, float]]:
    norms, largest = np.zeros(len(rows.linear)), np.zeros(2)
    for piece in row_pieces(rows.starts):
        _survey_rows(rows, piece.start, piece.stop, norms, largest)
        yield
    extent = yield from precision.measure(rows.weights, 1.0, rows.linear, (largest[0], largest[1]))
    return extent, _middle(norms[:: 1 + len(norms) // 512])


def _middle(norms: Floats) -> float:
    norms = np.sort(norms[norms > 0])
    return float(norms[len(norms) // 2]) if len(norms) else np.inf


@kernel(fastmath=True)
def _add_strengths(matrix: Array, first: int, last: int, sums: Floats) -> float:
    """Add the size of each entry to the sums of its row and of its column, and return the largest."""
    largest = 0.0
    for i in range(first, last):
        total = 0.0
        for j in range(len(sums)):
            strength = abs(np.float64(matrix[i, j]))
            total += strength
            sums[j] += strength
            largest = strength if strength > largest else largest
        sums[i] += total
    return largest


@kernel
def _survey_rows(rows: Rows, first: int, last: int, norms: Floats, largest: Floats) -> None:
    starts, _, weights, linear = rows
    coupling, field = largest[0], largest[1]
    for i in range(first, last):
        signed, total, squares = 0.0, 0.0, 0.0
        for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            signed += weights[entry]
            total += abs(weights[entry])
            squares += weights[entry] ** 2
            coupling = max(coupling, abs(weights[entry]))
        norms[i] = np.sqrt(squares)
        field = max(field, abs(linear[i] + signed / 2) + total / 2)
    largest[0], largest[1] = coupling, field
