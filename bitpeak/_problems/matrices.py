"""From the many ways to give a square matrix to the two that problems keep: a dense array, or sparse rows."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats, pack
from bitpeak._base.errors import InputError
from bitpeak._problems import evaluation
from bitpeak._problems.labels import Labels

# Dense: C order, in the narrowest of int8, int16, int32 and float64 that loses nothing.
# Sparse: float64 weights and int32 indices, sorted, with no repeats and no zeros.
Matrix: TypeAlias = Array | sparse.csr_array


def square(field: str, given: Any) -> Matrix:
    """A checked copy of nested lists, an array or a scipy.sparse matrix."""
    matrix = given if sparse.issparse(given) else _as_array(field, given)
    if 0 in matrix.shape:
        raise InputError(f"{field} is empty; give a square matrix with at least one row")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{field} is not square: its shape is {matrix.shape}; give as many columns as rows")
    if matrix.dtype.kind not in "biuf":
        raise InputError(f"{field} holds {matrix.dtype} entries; give real numbers")
    return _sparse_rows(field, matrix) if sparse.issparse(matrix) else _narrowest(field, matrix)


def pair_labels(field: str, terms: Mapping[Any, Any]) -> Iterator[Hashable]:
    for pair in terms:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"{field} has the key {checks.shown(pair)}; give pairs such as ('a', 'b') or ('a', 'a')")
        yield from pair


def as_pairs(terms: list[tuple[tuple[Hashable, ...], float]]) -> tuple[dict[Any, float], float]:
    """Products of up to two bits as {(u, v): weight}, and their constant."""
    pairs: dict[Any, float] = defaultdict(float)
    for members, weight in terms:
        if len(members) > 2:
            raise InputError("matrix is a dimod polynomial of a higher order; give it to bitpeak.Polynomial")
        pairs[members[:1] + members[-1:]] += weight
    return pairs, pairs.pop((), 0.0)


def from_pairs(field: str, terms: Mapping[Any, Any], labels: Labels) -> sparse.csr_array:
    weights = [checks.number(f"{field}[{pair!r}]", weight) for pair, weight in terms.items()]
    cells = np.array([(labels.positions[u], labels.positions[v]) for u, v in terms], np.int64).reshape(-1, 2)
    size = len(labels.positions)
    return _sparse_rows(field, sparse.coo_array((weights, (cells[:, 0], cells[:, 1])), shape=(size, size)))


def quadratic_form(matrix: Matrix, points: Bits, low: int) -> Floats:
    """v'Mv for each point, where v is 1 at a set bit and `low` elsewhere."""
    if points.shape[1] <= evaluation.TINY_SIZE:
        cells, vectors = (
            matrix if isinstance(matrix, np.ndarray) else matrix.toarray(),
            low + (1 - low) * points.astype(np.int8),
        )
        return evaluation.tiny_form(lambda some: some[:, :, None] * some[:, None, :], cells, vectors)
    if not isinstance(matrix, np.ndarray):
        return evaluation.sparse_form(matrix.indptr, matrix.indices, matrix.data, points, low)
    # A lane adds a 64th of a row, so 32 bits hold the sums of 16-bit entries for any matrix that fits in memory.
    values, like = np.zeros(len(points)), np.empty(0, np.int32 if matrix.itemsize < 4 else np.float64)
    evaluation.dense_form(matrix, pack(points), low, like, values)
    return values


def entry_count(matrix: Matrix) -> int:
    return int(np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz)


def largest(matrix: Matrix) -> float:
    """The largest absolute value of an entry."""
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    return max(float(entries.max(initial=0)), -float(entries.min(initial=0)))


def largest_coupling(matrix: Matrix) -> float:
    """No entry off the diagonal is larger. A cut's diagonal is far above its couplings."""
    size = matrix.shape[0]
    return largest(matrix.ravel()[1:].reshape(size - 1, size + 1)[:, :-1] if isinstance(matrix, np.ndarray) else matrix)


def magnitude(matrix: Matrix) -> float:
    """An upper bound on the sum of the entries' absolute values."""
    return largest(matrix) * matrix.size


def cancels(matrix: Matrix) -> bool:
    """Whether M + M' is zero. The first entry nearly always settles that."""
    if isinstance(matrix, np.ndarray):
        return all(np.array_equal(matrix[i], -matrix[:, i].astype(np.float64)) for i in range(len(matrix)))
    if not matrix.nnz:
        return True
    row = np.searchsorted(matrix.indptr, 0, side="right") - 1
    return bool(matrix[matrix.indices[0], row] == -matrix.data[0]) and not (matrix + matrix.T).count_nonzero()


def _as_array(field: str, given: Any) -> Array:
    if hasattr(given, "mask") and np.ma.is_masked(given):
        raise InputError(f"{field} has masked entries; fill them first")
    try:
        matrix = np.asarray(given)
    except ValueError:
        for index, row in enumerate(given):
            if not hasattr(row, "__len__") or len(row) != len(given):
                mend = f"give {len(given)} numbers in each of the {len(given)} rows"
                raise InputError(f"{field} is ragged: row {index} is {checks.shown(row)}; {mend}") from None
        raise InputError(f"{field} is nested too deeply; give rows of numbers") from None
    if matrix.ndim == 2 and matrix.dtype.kind in "OUS":
        cells = np.ndenumerate(np.asarray(given, dtype=object))
        return np.reshape([checks.number(f"{field}[{i}][{j}]", cell) for (i, j), cell in cells], matrix.shape)
    return matrix


def _narrowest(field: str, matrix: Array) -> Array:
    low, high = float(matrix.min()), float(matrix.max())
    if not np.isfinite([low, high]).all():
        i, j = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"{field}[{i}][{j}] is {matrix[i, j]}; give a finite number")
    for dtype in (np.int8, np.int16, np.int32):
        if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
            narrow = matrix.astype(dtype, order="C")
            if matrix.dtype.kind != "f" or np.array_equal(narrow, matrix):
                return narrow
            break
    return matrix.astype(np.float64, order="C")


def _sparse_rows(field: str, matrix: Any) -> sparse.csr_array:
    # Repeats are summed as doubles: a narrow integer type would wrap around.
    if matrix.format == "coo":
        rows = sparse.csr_array((matrix.data.astype(np.float64, copy=False), matrix.coords), shape=matrix.shape)
    else:
        rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    if (wrong := np.flatnonzero(~np.isfinite(rows.data))).size:
        i, j = np.searchsorted(rows.indptr, wrong[0], side="right") - 1, rows.indices[wrong[0]]
        raise InputError(f"{field}[{i}][{j}] is {rows.data[wrong[0]]}; give a finite number")
    if max(rows.nnz, rows.shape[0]) >= 2**31:
        raise InputError(f"{field} is too large; give fewer than 2^31 variables and entries")
    rows.indices, rows.indptr = rows.indices.astype(np.int32, copy=False), rows.indptr.astype(np.int32, copy=False)
    return rows
