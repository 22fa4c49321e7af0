"""Quadratic problems over bits."""

from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats, Indices
from bitpeak._problems import foreign, matrices
from bitpeak._problems.base import Algebraic
from bitpeak._problems.labels import Labels


class Qubo(Algebraic):
    """The function x'Qx + offset, with Q as given: nothing is doubled or mirrored.

    `matrix` is nested lists, an array, a scipy.sparse matrix (which stays sparse), a mapping {(u, v): weight}, a
    pandas frame or a dimod model. `variables` names the rows; for the last three it also sets their order, which
    otherwise is that of the frame's rows or of the sorted labels. `constraints` is a list of Constraint or of SciPy's
    LinearConstraint.
    """

    _kind = "qubo"
    _searched_freely_as = "quadratic"

    def __init__(
        self,
        matrix: Any,
        sense: str | None = None,
        offset: float = 0,
        variables: Iterable[Hashable] | None = None,
        constraints: Any = None,
    ) -> None:
        if model := foreign.dimod_terms(matrix):
            terms, self._takes_spins = model
            matrix, constant = matrices.as_pairs(terms)
            offset = checks.number("offset", offset) + constant
        matrix, variables = foreign.square_by_label("matrix", matrix, None if variables is None else tuple(variables))
        if isinstance(matrix, Mapping) and not sparse.issparse(matrix):
            labels = Labels.of("matrix", matrices.pair_labels("matrix", matrix), variables)
            self._matrix: matrices.Matrix = matrices.from_pairs("matrix", matrix, labels)
            variables = labels.names
        else:
            self._matrix = matrices.square("matrix", matrix)
        super().__init__(self._matrix.shape[0], sense, offset, variables)
        self._largest = matrices.largest_coupling(self._matrix)
        own = matrices.largest(self._matrix.diagonal()) if isinstance(self._matrix, np.ndarray) else 0
        self._check_range("matrix", max(self._largest, own) * self._matrix.size)
        self._is_constant = matrices.cancels(self._matrix)
        self._constrain(constraints)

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

    def _parts(self) -> dict[str, Any]:
        return {"matrix": self._matrix}

    def _values(self, points: Bits) -> Floats:
        return matrices.quadratic_form(self._matrix, points, low=0) + self.offset

    def _spin_fields(self, chosen: Indices, rows: Floats) -> Floats:
        """The fields of these variables as spins, on the scale of `rows`, which are their rows of M + M'."""
        return rows.sum(axis=1)

    def _as_qubo(self) -> "Qubo":
        return self
