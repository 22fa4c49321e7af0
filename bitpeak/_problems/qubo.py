"""Quadratic problems over bits."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Bits, Floats
from bitpeak._problems import matrices
from bitpeak._problems.base import Algebraic
from bitpeak._problems.labels import Labels


class Qubo(Algebraic):
    """The function x'Qx + offset, with Q as given: nothing is doubled or mirrored.

    `matrix` is nested lists, an array, a scipy.sparse matrix (which stays sparse), or a mapping {(u, v): weight}.
    `variables` names the rows; for a mapping it also sets their order, which otherwise is that of the sorted labels.
    """

    _kind = "qubo"
    _searched_as = "quadratic"

    def __init__(
        self, matrix: Any, sense: str | None = None, offset: float = 0, variables: Iterable[Hashable] | None = None
    ) -> None:
        if isinstance(matrix, Mapping) and not sparse.issparse(matrix):
            labels = Labels.of("matrix", matrices.pair_labels("matrix", matrix), variables)
            self._matrix: matrices.Matrix = matrices.from_pairs("matrix", matrix, labels)
            variables = labels.names
        else:
            self._matrix = matrices.square("matrix", matrix)
        super().__init__(self._matrix.shape[0], sense, offset, variables)
        self._check_range("matrix", matrices.magnitude(self._matrix))

    @property
    def matrix(self) -> Any:
        """A copy of Q in doubles: an array, or a scipy.sparse.csr_array if it was given sparse."""
        return self._matrix.astype(np.float64)

    @cached_property
    def _entries(self) -> int:
        return matrices.entry_count(self._matrix)

    @property
    def _cost(self) -> int:
        return self._matrix.size + self.size

    def _values(self, points: Bits) -> Floats:
        return matrices.quadratic_form(self._matrix, points, low=0) + self.offset
