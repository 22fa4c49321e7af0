"""Quadratic problems over spins."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats, Indices
from bitpeak._base.errors import InputError
from bitpeak._problems import evaluation, foreign, matrices
from bitpeak._problems.base import Algebraic
from bitpeak._problems.labels import Labels
from bitpeak._problems.qubo import Qubo


class Ising(Algebraic):
    """The function h's + s'Js + offset, where the bit 1 is the spin +1 and the bit 0 is the spin -1.

    `h` is a sequence or a mapping {u: field}. `J` is a square matrix in any form that Qubo takes, used as given.
    Points may be given as spins or as bits. `constraints` count bits, never spins.
    """

    _kind = "ising"
    _searched_freely_as = "quadratic"
    _takes_spins = True

    def __init__(
        self,
        h: Any,
        J: Any,
        sense: str | None = None,
        offset: float = 0,
        variables: Iterable[Hashable] | None = None,
        constraints: Any = None,
    ) -> None:
        if isinstance(J, list | tuple) and not J:
            J = {}
        J, variables = foreign.square_by_label("J", J, None if variables is None else tuple(variables))
        if isinstance(J, Mapping) and not sparse.issparse(J):
            h = (
                h.to_dict()
                if foreign.is_a(h, "pandas", "Series") and (variables is None or foreign.labels_of(h))
                else h
            )
            if not isinstance(h, Mapping):
                h = _by_label(_fields(h), variables)
            labels = Labels.of("h or J", chain(h, matrices.pair_labels("J", J)), variables)
            self._matrix: matrices.Matrix = matrices.from_pairs("J", J, labels)
            variables = labels.names
        else:
            self._matrix = matrices.square("J", J)
            variables = variables or foreign.labels_of(h)
        super().__init__(self._matrix.shape[0], sense, offset, variables)
        if isinstance(h, Mapping):
            h = [h.get(name, 0) for name in Labels.of("h", h, self.variables or range(self.size)).positions]
        self._fields = _fields(foreign.by_label("h", h, self.variables or range(self.size)))
        if len(self._fields) != self.size:
            raise InputError(f"h has {len(self._fields)} fields for the {self.size} rows of J; give one field a row")
        largest_field = float(np.abs(self._fields).max())
        self._largest = matrices.largest(self._matrix)
        self._check_range("h or J", 16 * (self._largest * self._matrix.size + largest_field * self.size))
        self._is_constant = not largest_field and matrices.cancels(self._matrix)
        self._constrain(constraints)

    @cached_property
    def _entries(self) -> int:
        return matrices.entry_count(self._matrix) + int(np.count_nonzero(self._fields))

    @property
    def _cost(self) -> int:
        return self._matrix.size + self.size

    def _parts(self) -> dict[str, Any]:
        return {"h": self._fields, "J": self._matrix}

    def _values(self, points: Bits) -> Floats:
        if self.size <= evaluation.TINY_SIZE:
            linear = evaluation.tiny_form(lambda some: 2.0 * some - 1, self._fields, points)
        else:
            linear = evaluation.linear_form(self._fields, points, -1)
        return matrices.quadratic_form(self._matrix, points, low=-1) + linear + self.offset

    def _spin_fields(self, chosen: Indices, rows: Floats) -> Floats:
        return self._fields[chosen]

    def _as_qubo(self) -> Qubo:
        """The same function of bits, from s = 2x - 1. For searching only: it has no constraints, and may round."""
        couplings = self._matrix.astype(np.float64)
        linear = 2 * (self._fields - couplings.sum(axis=0) - couplings.sum(axis=1))
        diagonal = np.diag(linear) if isinstance(couplings, np.ndarray) else sparse.diags_array(linear)
        return Qubo(4 * couplings + diagonal, self.sense, self.offset + couplings.sum() - self._fields.sum())


def _fields(h: Any) -> Floats:
    if isinstance(h, np.ndarray) and h.ndim == 1 and h.dtype.kind in "iuf" and np.isfinite(h).all():
        return h.astype(np.float64)
    if not isinstance(h, Iterable):
        raise InputError(f"h is {checks.shown(h)}; give one number for each spin")
    return np.array([checks.number(f"h[{index}]", field) for index, field in enumerate(h)], np.float64)


def _by_label(fields: Floats, variables: Sequence[Hashable] | None) -> dict[Hashable, float]:
    if variables is not None and len(fields) not in (0, len(variables)):
        raise InputError(f"h has {len(fields)} fields for {len(variables)} variables; give one field each")
    return dict(zip(variables or range(len(fields)), fields.tolist(), strict=False))
