"""A matrix in the form that recovery takes apart: symmetric sparse couplings, a linear part, and to be minimized."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Array, Bits, Floats, Indices, random_points
from bitpeak._jit.compiler import kernel
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo

# What is left of a subtraction counts as zero below this share of what was subtracted.
ROUNDING = 1e-11
_DESCENTS = 8


@dataclass(frozen=True, eq=False)
class Quadratic:
    """linear @ x + x @ couplings @ x / 2 + constant, with nothing on the diagonal."""

    couplings: sparse.csr_array
    linear: Floats
    constant: float

    @classmethod
    def of(cls, problem: Qubo | Ising) -> Self:
        qubo = problem._as_qubo()
        matrix = qubo._matrix.astype(np.float64) * -problem._sign
        return cls.split(sparse.csr_array(matrix + matrix.T), np.zeros(problem.size), -problem._sign * qubo.offset)

    @classmethod
    def split(cls, twice: sparse.csr_array, linear: Floats, constant: float) -> Self:
        """`twice` is symmetric and may have a diagonal. It is changed."""
        diagonal = twice.diagonal()
        twice.data[twice.indices == _rows_of(twice)] = 0
        twice.eliminate_zeros()
        return cls(twice, linear + diagonal / 2, constant)

    @property
    def size(self) -> int:
        return len(self.linear)

    @cached_property
    def rows(self) -> Indices:
        """The row of each entry of the couplings."""
        return _rows_of(self.couplings)

    def without(self, rows: sparse.csr_array, totals: Floats, weights: Floats) -> Self:
        """Less weights @ (rows @ x - totals)^2."""
        squares = sparse.csr_array(rows.T @ sparse.diags_array(2 * weights) @ rows)
        rest = sparse.csr_array(self.couplings - squares)
        sizes = np.sqrt(squares.diagonal())  # No entry of the squares exceeds the product of two of these.
        rest.data[np.abs(rest.data) < ROUNDING * sizes[_rows_of(rest)] * sizes[rest.indices]] = 0
        pull = rows.T @ (2 * weights * totals)
        left = self.split(rest, self.linear + pull, self.constant - float(weights @ totals**2))
        left.linear[np.abs(left.linear) < ROUNDING * np.abs(pull)] = 0
        return left

    def on(self, variables: Indices) -> Self:
        return type(self)(self.couplings[variables][:, variables], self.linear[variables], self.constant)

    @cached_property
    def local_minima(self) -> Bits:
        """A few of them. A penalty that is worth recovering holds in nearly all."""
        points = random_points(rng := np.random.default_rng(0), _DESCENTS, self.size)
        arrays = self.couplings.indptr.astype(np.int64), self.couplings.indices.astype(np.int32), self.couplings.data
        for point in points:
            _descend(*arrays, self.linear + self.couplings @ point, rng.permutation(self.size), point)
        return points


def _rows_of(matrix: sparse.csr_array) -> Indices:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


@kernel(_nrt=False)
def _descend(starts: Indices, columns: Array, couplings: Floats, fields: Floats, order: Indices, point: Bits) -> None:
    # Few passes settle a penalty, and rounding must not keep a tie going for ever.
    for _ in range(20):
        flips = 0
        for i in order:
            step = 1.0 - 2.0 * point[i]
            if step * fields[i] < 0:
                point[i] ^= 1
                flips += 1
                for entry in range(starts[i], starts[i + 1]):
                    fields[columns[entry]] += step * couplings[entry]
        if not flips:
            return
