"""A model over bounded integers, as files and dimod state it, and the same model as a problem over bits."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Protocol

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._problems.base import Algebraic
from bitpeak._problems.constraint_matrix import TOLERANCE, ConstraintMatrix
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.integer_bounds import derived_bounds, rounds_allowed
from bitpeak._problems.linear_forms import LinearForms, Terms, most_negations, negations
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

_LARGEST_VALUE = 2**52
_LARGEST_EXACT = 2**53
# A term or a name in a Python container takes the memory of about this many entries of a sparse matrix.
_ENTRIES_AN_OBJECT = 8
_CONTINUOUS = "is continuous, and no equation fixes it; declare it binary or integer, or use a MIP solver"


class SizeLimits(Protocol):
    """A short model can stand for a huge problem. These raise before its memory is spent."""

    def check_size(self, size: int) -> None: ...
    def check_entries(self, count: float) -> None: ...


@dataclass(frozen=True)
class IntegerModel:
    """x'Qx + c'x + offset under linear rows. A column is a variable, or else one of the `products` of variables."""

    names: Sequence[Hashable]
    lower: Floats
    upper: Floats
    linear: Floats
    rows: ConstraintMatrix
    quadratic: sparse.csr_array | None = None
    offset: float = 0.0
    continuous: Sequence[int] = ()
    spins: Sequence[int] = ()
    products: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """The factors of these columns. The factor ~v stands for 1 minus variable v."""

    @property
    def entries(self) -> int:
        pairs = 0 if self.quadratic is None else self.quadratic.nnz
        return int(np.count_nonzero(self.linear) + pairs + self.rows.matrix.nnz)

    def problem(self, sense: str, limits: SizeLimits | None = None) -> Algebraic:
        return Translation(self, sense, limits).problem


class Translation:
    """Writes each column as a constant plus weighted bits, and puts that into the objective and the rows."""

    def __init__(self, model: IntegerModel, sense: str, limits: SizeLimits | None = None) -> None:
        self._model, self._limits, self._objects = model, limits, 0
        self._linear = model.linear.copy()
        with np.errstate(all="ignore"):  # The problem refuses what is not finite, and names it.
            self._hold_integers()
            terms = self._hold_products()
            rows = self._rows_in_bits(self._hold_continuous())
            self.problem = self._objective(sense, terms)
        self.problem._constrain(rows if len(rows) else None, self._encoding)

    def values(self, points: Bits) -> Floats:
        """For each point, the value of each variable's column, also where it is continuous."""
        return (self._weights @ points.T).T + self._constants

    def _hold_integers(self) -> None:
        model, count = self._model, len(self._model.names)
        is_whole = np.ones(count, bool)
        is_whole[[*model.continuous, *model.products]] = False
        lower = np.where(is_whole, np.ceil(model.lower - TOLERANCE), model.lower)
        upper = np.where(is_whole, np.floor(model.upper + TOLERANCE), model.upper)
        self._refuse(~(lower <= upper) | (np.isinf(lower) & (lower == upper)), "has no value in its bounds; widen them")
        if not is_whole.any():
            self._refuse(lower < upper, _CONTINUOUS)
            raise InputError("the model has no binary or integer variable; give at least one")
        lower, upper = derived_bounds(model.rows, lower, upper, is_whole)
        is_wide = ~(np.maximum(upper - lower, np.maximum(upper, -lower)) < _LARGEST_VALUE)
        self._refuse(is_whole & is_wide, "is an unbounded integer that no row bounds; give it bounds within 2^52")
        self._variables = np.flatnonzero(is_whole)
        self._names = [model.names[column] for column in self._variables.tolist()]
        steps = np.ones(count, np.int64)
        steps[list(model.spins)] = 2
        lower, upper, steps = lower[is_whole].astype(np.int64), upper[is_whole].astype(np.int64), steps[is_whole]
        widths = np.frexp((upper - lower) // steps)[1]
        if self._limits:
            self._limits.check_size(int(widths.sum()))
        self._ranges = lower, upper + 1, steps
        self._encoding: Encoding | None = None
        if ((lower == 0) & (upper == 1)).all():  # Millions of plain bits need no encoding, and would wait for one.
            weights, constants = sparse.eye_array(len(lower), format="csr"), np.zeros(len(lower))
        else:
            weights, constants = self._encoded().number_map()
        placed = sparse.eye_array(count, format="csr")[:, self._variables]
        self._weights, self._constants = sparse.csr_array(placed @ weights), placed @ constants

    def _encoded(self) -> Encoding:
        if self._encoding is None:
            ranges = map(range, *(part.tolist() for part in self._ranges))
            self._encoding = Encoding(dict(zip(self._names, ranges, strict=True)))
        return self._encoding

    def _hold_products(self) -> Terms:
        """Give helper bits to the products that need them. The objective's other products are returned as terms."""
        model, terms = self._model, defaultdict[tuple[int, ...], float](float)
        if not model.products:
            return terms
        is_factor = np.zeros(len(model.names), bool)
        is_factor[[max(v, ~v) for v in chain.from_iterable(model.products.values())]] = True
        is_factor[self._variables] = False
        self._refuse(is_factor, "is continuous and stands in a product; declare it binary or integer")
        forms, entries = LinearForms(self._weights, self._constants, self._count_objects), []
        in_rows = set(model.rows.matrix.indices.tolist())
        most = most_negations(factors for column, factors in model.products.items() if model.linear[column])
        for column, factors in model.products.items():
            if (weight := self._linear[column]) and negations(factors) <= most:
                for bits, factor in forms.product(factors).items():
                    terms[bits] += weight * factor
                self._linear[column] = 0
            if self._linear[column] or column in in_rows:
                weights, self._constants[column] = forms.with_helper_bits(factors, self._encoded)
                entries += [(column, bit, factor) for bit, factor in weights.items()]
        if self._encoding:
            self._weights.resize(len(model.names), self._encoding.size)
        columns, places, steps = np.array(entries, np.float64).reshape(-1, 3).T
        self._weights += sparse.csr_array((steps, (columns.astype(int), places.astype(int))), self._weights.shape)
        return terms

    def _hold_continuous(self) -> ConstraintMatrix:
        """Solve an equation for each continuous variable that is not fixed. The row then holds its bounds."""
        model, rows = self._model, self._model.rows
        is_open = np.zeros(len(model.names), bool)
        is_open[list(model.continuous)] = True
        is_fixed = is_open & (model.lower == model.upper)
        self._constants[is_fixed], is_open[is_fixed] = model.lower[is_fixed], False
        if not is_open.any():
            return rows
        matrix, lower, upper = rows.matrix.copy(), rows.lower.copy(), rows.upper.copy()
        owners = np.repeat(np.arange(len(rows)), np.diff(matrix.indptr))
        for _ in range(rounds_allowed(matrix.nnz + self._weights.nnz) // 10):
            unknown = np.flatnonzero(is_open[matrix.indices] & (rows.lower == rows.upper)[owners])
            alone = unknown[np.bincount(owners[unknown])[owners[unknown]] == 1]
            if not len(alone):
                break
            columns, firsts = np.unique(matrix.indices[alone], return_index=True)
            chosen, pivots = owners[alone[firsts]], matrix.data[alone[firsts]]
            matrix.data[alone[firsts]] = 0
            solving = sparse.csr_array((1 / pivots, (columns, chosen)), shape=matrix.shape[::-1])
            self._constants += solving @ (np.nan_to_num(rows.lower) - matrix @ self._constants)
            self._weights -= self._times(solving @ matrix, self._weights)
            ends = rows.lower[chosen] - pivots * np.array([model.lower[columns], model.upper[columns]])
            lower[chosen], upper[chosen], is_open[columns] = ends.min(axis=0), ends.max(axis=0), False
        self._refuse(is_open, _CONTINUOUS)
        return ConstraintMatrix.of(matrix, lower, upper, rows.names)

    def _rows_in_bits(self, rows: ConstraintMatrix) -> ConstraintMatrix:
        # A file may use a name twice. The later rows then go by their positions.
        names = {number: name for name, number in {n: k for k, n in reversed(rows.names.items())}.items()}
        matrix, shifts = self._times(rows.matrix, self._weights), rows.matrix @ self._constants
        made = ConstraintMatrix.of(matrix, rows.lower - shifts, rows.upper - shifts, names)
        sizes = abs(rows.matrix) @ (abs(self._weights).sum(axis=1) + np.abs(self._constants))
        if not len(rounded := np.flatnonzero(rows.is_whole & (sizes >= _LARGEST_EXACT))):
            return made
        forms = LinearForms(self._weights, self._constants, self._count_objects)
        exact = {number: forms.exact_row(rows.row(number)) for number in rounded.tolist()}
        listed = ((exact.get(k) or made.row(k))._replace(name=names.get(k)) for k in range(len(rows)))
        return ConstraintMatrix.from_rows(listed, matrix.shape[1])

    def _objective(self, sense: str, terms: Terms) -> Algebraic:
        model, weights, constants, linear = self._model, self._weights, self._constants, self._linear
        size, offset = weights.shape[1], model.offset + linear @ constants + terms.pop((), 0.0)
        matrix = sparse.csr_array((size, size))
        if (quadratic := model.quadratic) is not None:
            linear += quadratic @ constants + constants @ quadratic
            offset += constants @ (quadratic @ constants)
            matrix = self._times(sparse.csr_array(weights.T), self._times(quadratic, weights))
        matrix += sparse.diags_array(linear @ weights)
        names = None if self._encoding or self._names == list(range(size)) else self._names
        if all(len(bits) <= 2 for bits, weight in terms.items() if weight):
            cells = np.array([(bits[0], bits[-1]) for bits in terms], np.int64).reshape(-1, 2).T
            matrix += sparse.coo_array((list(terms.values()), cells), shape=matrix.shape)
            return Qubo(matrix, sense, offset, names)
        pairs = matrix.tocoo()
        self._count_objects(pairs.nnz)
        for i, j, weight in zip(pairs.row.tolist(), pairs.col.tolist(), pairs.data.tolist(), strict=True):
            terms[tuple(sorted({i, j}))] += weight
        kept = sorted(bits for bits, weight in terms.items() if weight)
        starts, members = np.cumsum([0, *map(len, kept)]), np.fromiter(chain.from_iterable(kept), np.int32)
        arrays = starts, members, np.array([terms[bits] for bits in kept])
        return Polynomial._from_arrays(arrays, size, sense, offset, names)

    def _count_objects(self, count: int) -> None:
        self._objects += count
        if self._limits:
            self._limits.check_entries(_ENTRIES_AN_OBJECT * self._objects)

    def _times(self, left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
        if self._limits:
            lengths = np.diff(right.indptr).astype(np.float64)
            self._limits.check_entries(min(lengths[left.indices].sum(), left.shape[0] * right.shape[1]))
        return left @ right

    def _refuse(self, is_wrong: Array, cause: str) -> None:
        if len(wrong := np.flatnonzero(is_wrong)):
            raise InputError(f"the variable {checks.shown(self._model.names[wrong[0]])} {cause}")
