"""The sparse lower triangle in which a family keeps its dependencies."""

import numpy as np

from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._base.state import Stateful

# A link this weak changes a chance by a quarter of a per cent.
_NEGLIGIBLE = 0.01


class Links(Stateful):
    """For each row, a few earlier components with a value each. Unused slots come last, with partner -1 and value 0."""

    stored = "partners values"

    def __init__(self, rows: int, width: int) -> None:
        self.partners: Array = np.full((rows, width), -1, np.int32)
        self.values: Floats = np.zeros((rows, width))

    @staticmethod
    def of(partners: Array, values: Floats) -> "Links":
        links = Links(0, 0)
        links.partners, links.values = partners, values
        return links

    def __getitem__(self, rows: Indices) -> "Links":
        return Links.of(self.partners[rows], self.values[rows])

    def __setitem__(self, rows: Indices, links: "Links") -> None:
        self.partners[rows], self.values[rows] = links.partners, links.values

    def times(self, vector: Floats) -> Floats:
        """The product of this matrix and a vector."""
        return (self.values * vector[self.partners]).sum(axis=1)

    def values_at(self, partners: Array) -> Floats:
        """Row by row, the values for other partners; 0 where there is no such link."""
        values = np.zeros(partners.shape)
        rows = np.flatnonzero((partners[:, 0] >= 0) & (self.partners[:, 0] >= 0))
        values[rows] = np.einsum("rij,rj->ri", partners[rows, :, None] == self.partners[rows, None], self.values[rows])
        return values

    def blended(self, old: "Links", lag: float) -> "Links":
        """1 - `lag` times these links plus `lag` times the old ones, cut back to the strongest."""
        if not lag:
            return self
        only_old = np.where(self.values_at(old.partners) == 0, old.values, 0)
        values = np.hstack([(1 - lag) * self.values + lag * old.values_at(self.partners), lag * only_old])
        order = np.argsort(-np.abs(values), axis=1, kind="stable")[:, : self.values.shape[1]]
        values = np.take_along_axis(values, order, axis=1)
        partners = np.take_along_axis(np.hstack([self.partners, old.partners]), order, axis=1)
        kept = np.abs(values) >= _NEGLIGIBLE
        return Links.of(np.where(kept, partners, np.int32(-1)), values * kept)
