"""The sparse lower triangle in which a family keeps its dependencies."""

import numpy as np

from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._base.state import Stateful
from bitpeak._jit.compiler import kernel, subkernel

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

    def blend(self, old: "Links", lag: float) -> None:
        """Become 1 - `lag` times these links plus `lag` times the old ones, cut back to the strongest."""
        if lag:
            _blend(self.partners, self.values, old.partners, old.values, lag)


@subkernel
def insert(partners: Array, values: Floats, partner: int, value: float) -> None:
    """Put a link in its place in a row that has the strongest first. The weakest drops out."""
    slot = len(values)
    while slot > 0 and abs(values[slot - 1]) < abs(value):
        slot -= 1
        if slot + 1 < len(values):
            partners[slot + 1], values[slot + 1] = partners[slot], values[slot]
    if slot < len(values):
        partners[slot], values[slot] = partner, value


@kernel
def _blend(partners: Array, values: Floats, old_partners: Array, old_values: Floats, lag: float) -> None:
    sums, candidates = np.zeros(max(partners.max(), old_partners.max()) + 1), np.empty(2 * values.shape[1], np.int64)
    for row in range(len(partners)):
        count = 0
        for slot in range(values.shape[1]):
            for partner, value in (
                (partners[row, slot], (1 - lag) * values[row, slot]),
                (old_partners[row, slot], lag * old_values[row, slot]),
            ):
                if partner >= 0:
                    sums[partner] += value
                    candidates[count], count = partner, count + 1
            partners[row, slot], values[row, slot] = -1, 0.0
        for place, partner in enumerate(candidates[:count]):
            if abs(sums[partner]) >= _NEGLIGIBLE:
                insert(partners[row, : place + 1], values[row, : place + 1], partner, sums[partner])
            sums[partner] = 0.0
