"""The entries that a sparse file lists, and the matrices that they can stand for."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Array, Floats
from bitpeak._formats.definition import Content
from bitpeak._formats.errors import line_error


def sparse_matrix(size: int, rows: Array, columns: Array, weights: Floats) -> sparse.coo_array:
    """A matrix with its own copy of the weights. Sorting entries here is far quicker than scipy's scattering them."""
    index_bits, position_bits = (size - 1).bit_length(), len(rows).bit_length()
    if (rows[1:] >= rows[:-1]).all() or 2 * index_bits + position_bits > 64:
        return sparse.coo_array((weights.copy(), (rows, columns)), shape=(size, size))
    # One number holds the row, the column and the entry's position, because sort is far quicker than argsort.
    keys = rows.astype(np.uint64)
    for part, bits in ((columns, index_bits), (np.arange(len(rows), dtype=np.int32), position_bits)):
        keys <<= bits
        np.bitwise_or(keys, part, out=keys, dtype=np.uint64, casting="unsafe")
    keys.sort()
    rows, columns = np.empty((2, len(keys)), np.int32)
    np.right_shift(keys, position_bits + index_bits, out=rows, casting="unsafe")
    np.right_shift(keys, position_bits, out=columns, casting="unsafe")
    columns &= (1 << index_bits) - 1
    keys &= (1 << position_bits) - 1
    return sparse.coo_array((weights[keys.view(np.int64)], (rows, columns)), shape=(size, size))


@dataclass(frozen=True)
class Entries:
    """Positions that count from 0, weights, and the line of each entry."""

    size: int
    rows: Array
    columns: Array
    weights: Floats
    lines: Array

    def __len__(self) -> int:
        return len(self.weights)

    def where(self, chosen: Array) -> "Entries":
        if chosen.all():
            return self
        return Entries(self.size, self.rows[chosen], self.columns[chosen], self.weights[chosen], self.lines[chosen])

    def matrix(self) -> sparse.coo_array:
        return sparse_matrix(self.size, self.rows, self.columns, self.weights)

    def upper(self, factor: float = 1.0) -> sparse.coo_array:
        """The triangular matrix in which an entry off the diagonal adds factor * v * xi * xj."""
        ends = np.minimum(self.rows, self.columns), np.maximum(self.rows, self.columns)
        matrix = sparse_matrix(self.size, *ends, self.weights)
        with np.errstate(over="ignore"):  # The problem refuses an infinite entry, and names it.
            np.multiply(matrix.data, factor, out=matrix.data, where=matrix.row != matrix.col)
        return matrix

    def as_model(self, spins: bool) -> Content:
        """dimod's meaning: the diagonal holds the linear terms, and the energy is minimized."""
        if not spins:
            return Content(self.upper(), len(self), "min")
        linear = self.rows == self.columns
        fields = np.bincount(self.rows[linear], self.weights[linear], self.size).astype(np.float64)
        return Content(self.where(~linear).upper(), len(self), "min", fields=fields)

    def first_mirrored(self) -> int | None:
        """The first entry (i, j) off the diagonal that follows an entry (j, i)."""
        above, below = np.flatnonzero(self.rows < self.columns), np.flatnonzero(self.rows > self.columns)
        if not len(above) or not len(below):
            return None
        cells = np.minimum(self.rows, self.columns).astype(np.int64) * self.size + np.maximum(self.rows, self.columns)
        ordered = np.sort(cells)
        if not (ordered[1:] == ordered[:-1]).any():  # Ten times quicker than finding out where.
            return None
        _, in_above, in_below = np.intersect1d(cells[above], cells[below], return_indices=True)
        return int(np.maximum(above[in_above], below[in_below]).min()) if len(in_above) else None

    def is_symmetric(self) -> bool:
        if np.count_nonzero(self.rows < self.columns) != np.count_nonzero(self.rows > self.columns):
            return False
        matrix = self.matrix().tocsr()
        return not (matrix != matrix.T).nnz

    def refuse_mirrored(self) -> None:
        """Where each entry stands for its mirror image too, listing both could mean either v or 2v."""
        if (entry := self.first_mirrored()) is not None:
            i, j = self.rows[entry] + 1, self.columns[entry] + 1
            cause = f"the pair {i} {j} was already listed as {j} {i}, so it would count twice"
            raise line_error(self.lines[entry], f"{cause}; this format lists each pair once, so keep one triangle")

    def refuse_both_triangles(self) -> None:
        """Repeats add up, but a whole symmetric matrix was surely not meant to be doubled."""
        if self.is_symmetric():
            self.refuse_mirrored()
