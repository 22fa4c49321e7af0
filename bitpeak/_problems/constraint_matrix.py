"""All constraints of a problem as one sparse matrix with two bounds, and the check of points against it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple, Self

import numpy as np
import scipy  # It loads scipy.sparse at first use, which the client does without.

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._base.errors import InputError

# A row with fractions may miss a bound by this share of the bound, or of its smallest weight if that is larger.
TOLERANCE = 1e-9
# Doubles add whole numbers exactly up to here.
_LARGEST_EXACT = 2**53
_LARGEST_TOTAL = 1e300
_CELLS_AT_ONCE = 2**22


class Row(NamedTuple):
    """lower <= the sum of each weight times its bit <= upper. Python's integers stay exact at any size."""

    weights: dict[int, Any]
    lower: Any
    upper: Any
    name: str | None = None


@dataclass(frozen=True, eq=False)
class ConstraintMatrix:
    """lower <= matrix @ x <= upper. Make one with `of` or `from_rows`."""

    matrix: "scipy.sparse.csr_array"
    """Doubles with int32 indices, sorted, with no repeats and no zeros."""
    lower: Floats
    upper: Floats
    names: dict[int, str] = field(default_factory=dict)
    exact: dict[int, Row] = field(default_factory=dict)
    """The rows of whole numbers that are too large for doubles. The matrix holds them rounded."""

    @classmethod
    def of(
        cls,
        matrix: Any,
        lower: Any,
        upper: Any,
        names: dict[int, str] | None = None,
        exact: dict[int, Row] | None = None,
    ) -> Self:
        rows = scipy.sparse.csr_array(matrix, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
        lower, upper = (np.full(rows.shape[0], bound, np.float64) + 0.0 for bound in (lower, upper))
        with np.errstate(over="ignore"):
            totals = abs(rows).sum(axis=1)
        if len(wrong := np.flatnonzero(~(totals < _LARGEST_TOTAL) | ~(lower < math.inf) | ~(upper > -math.inf))):
            mend = "give finite weights and bounds, of a size below 1e300"
            raise InputError(f"constraint {(names or {}).get(wrong[0], wrong[0])} cannot be used; {mend}")
        made = cls(rows, lower, upper, names or {}, dict(exact or {}))
        for number in np.flatnonzero(made.is_whole & (totals >= _LARGEST_EXACT)).tolist():
            made.exact.setdefault(number, _as_integers(made.row(number)))
        return made

    @classmethod
    def from_rows(cls, rows: Iterable[Row], size: int) -> Self:
        rows = list(rows)
        starts = np.cumsum([0, *(len(row.weights) for row in rows)])
        try:
            columns = np.fromiter(chain.from_iterable(row.weights for row in rows), np.int64)
            weights = np.fromiter(chain.from_iterable(row.weights.values() for row in rows), np.float64)
            lower, upper = [float(row.lower) for row in rows], [float(row.upper) for row in rows]
        except OverflowError:
            raise InputError("a constraint has a number beyond 1e300; scale it down") from None
        names = {number: row.name for number, row in enumerate(rows) if row.name is not None}
        made = cls.of(scipy.sparse.csr_array((weights, columns, starts), shape=(len(rows), size)), lower, upper, names)
        made.exact.update({number: _as_integers(rows[number]) for number in made.exact})
        return made

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        if len(parts := [part for part in parts if len(part)] or parts) == 1:
            return parts[0]
        placed = list(zip(parts, np.cumsum([0, *map(len, parts)]).tolist(), strict=False))
        return cls.of(
            scipy.sparse.vstack([part.matrix for part in parts], "csr"),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            {first + number: name for part, first in placed for number, name in part.names.items()},
            {first + number: row for part, first in placed for number, row in part.exact.items()},
        )

    def __len__(self) -> int:
        return len(self.lower)

    def first(self, count: int) -> Self:
        names = {number: name for number, name in self.names.items() if number < count}
        exact = {number: row for number, row in self.exact.items() if number < count}
        return self.of(self.matrix[:count], self.lower[:count], self.upper[:count], names, exact)

    def row(self, number: int) -> Row:
        if number in self.exact:
            return self.exact[number]._replace(name=self.names.get(number))
        part = slice(*self.matrix.indptr[number : number + 2])
        weights = dict(zip(self.matrix.indices[part].tolist(), self.matrix.data[part].tolist(), strict=True))
        return Row(weights, float(self.lower[number]), float(self.upper[number]), self.names.get(number))

    @cached_property
    def is_whole(self) -> Array:
        """The rows in which all numbers are whole, and which must hold exactly."""
        fractions = self._by_row(np.maximum, np.abs(self.matrix.data - np.round(self.matrix.data)))
        return (fractions == 0) & (self.lower == np.round(self.lower)) & (self.upper == np.round(self.upper))

    @cached_property
    def least(self) -> Floats:
        """The lower bounds, widened by the tolerance. Searches should test against this and `most`."""
        return self.lower - self._tolerance(self.lower)

    @cached_property
    def most(self) -> Floats:
        return self.upper + self._tolerance(self.upper)

    @cached_property
    def scales(self) -> Floats:
        """Each row's largest weight, which makes the violations of different rows comparable."""
        largest = self._by_row(np.maximum, np.abs(self.matrix.data))
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def is_contradictory(self) -> bool:
        """Whether some row holds at no point, whatever the others say."""
        low, high = (self._by_row(np.add, side(self.matrix.data, 0)) for side in (np.minimum, np.maximum))
        fails = np.maximum(low, self.least) > np.minimum(high, self.most)
        fails[list(self.exact)] = False
        return bool(fails.any())

    def excess(self, points: Bits) -> Floats:
        """For each point and row, by how much the row is broken, or 0."""
        sums = (self.matrix @ points.T.astype(np.float64)).T
        excess = np.where(sums < self.least, self.lower - sums, np.where(sums > self.most, sums - self.upper, 0.0))
        for number, row in self.exact.items():
            totals = points[:, list(row.weights)].astype(object) @ np.array(list(row.weights.values()), object)
            excess[:, number] = [max(row.lower - total, total - row.upper, 0) for total in totals]
        return excess

    def distances(self, points: Bits) -> Floats:
        """How far each point is from feasible, roughly in flips. It is 0 exactly where all rows hold."""
        stride = max(1, _CELLS_AT_ONCE // max(self.matrix.shape))
        parts = (self.excess(points[start : start + stride]) for start in range(0, len(points), stride))
        return np.concatenate([np.empty(0), *((excess / self.scales).sum(axis=1) for excess in parts)])

    def holds(self, points: Bits) -> Array:
        return self.distances(points) == 0

    def nearer(self, point: Bits) -> Bits:
        """The point after flips that each lower its distance most. This is for messages, so its work is bounded."""
        point, entries = point.copy(), self.matrix.tocoo()
        rows, bits = entries.coords

        def breach(sums: Floats) -> Floats:
            return np.maximum(np.maximum(self.lower[rows] - sums, sums - self.upper[rows]), 0) / self.scales[rows]

        for _ in range(min(len(point), _CELLS_AT_ONCE // (entries.nnz + 1))):
            sums = (self.matrix @ point.astype(np.float64))[rows]
            gains = np.bincount(bits, breach(sums) - breach(sums + entries.data * (1.0 - 2 * point[bits])), len(point))
            if gains.max() <= TOLERANCE:
                break
            point[gains.argmax()] ^= 1
        return point

    def to_tree(self) -> dict[str, Any]:
        """The form that the container stores."""
        return {
            "rows": [self.matrix.data, self.matrix.indices, self.matrix.indptr],
            "bounds": [self.lower, self.upper],
            "names": sorted(self.names.items()),
            "exact": [[number, sorted(row.weights.items()), *row[1:3]] for number, row in sorted(self.exact.items())],
        }

    @classmethod
    def from_tree(cls, tree: dict[str, Any], matrix: "scipy.sparse.csr_array") -> Self:
        """`matrix` is the tree's rows, checked. All else is checked here."""
        if any(bound.shape != matrix.shape[:1] for bound in tree["bounds"]):
            raise ValueError("its bounds do not match its rows")
        made = cls.of(matrix, *tree["bounds"])
        for number, name in tree["names"]:
            made.names[checks.integer("a row", number, 0, len(made) - 1)] = str(name)
        for number, weights, lower, upper in tree["exact"]:
            row, rounded = _as_integers(Row(dict(weights), lower, upper)), made.exact[number]
            if _as_doubles(row) != _as_doubles(rounded):
                raise ValueError("its exact rows do not match its matrix")
            made.exact[number] = row
        return made

    def _tolerance(self, bounds: Floats) -> Floats:
        smallest = self._by_row(np.minimum, np.abs(self.matrix.data))
        return np.where(self.is_whole | np.isinf(bounds), 0.0, TOLERANCE * np.maximum(np.abs(bounds), smallest))

    def _by_row(self, operation: np.ufunc, entries: Floats) -> Floats:
        """0 for an empty row."""
        outcome, is_filled = np.zeros(len(self)), np.diff(self.matrix.indptr) > 0
        outcome[is_filled] = operation.reduceat(entries, self.matrix.indptr[:-1][is_filled])
        return outcome


def _as_integers(row: Row) -> Row:
    lower, upper = (bound if abs(bound) == math.inf else int(bound) for bound in row[1:3])
    return Row({int(bit): int(weight) for bit, weight in row.weights.items() if weight}, lower, upper)


def _as_doubles(row: Row) -> Row:
    return Row({bit: float(weight) for bit, weight in row.weights.items()}, float(row.lower), float(row.upper))
