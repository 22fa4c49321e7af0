"""What all problems share."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._problems import constraints as stated
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.foreign import by_label, is_a
from bitpeak._problems.labels import checked_names

# Searches add and double coefficients, which must stay clear of the largest double, 1.8e308.
_LARGEST_TOTAL = 1e300


class Problem:
    """A function of `size` bits, with a sense, and perhaps constraints and names for its variables."""

    _kind: ClassVar[str]
    _has_coefficients: ClassVar[bool] = False
    _is_remote = False
    """Its values come from outside this process."""
    _is_noisy = False
    _is_constant = False
    _takes_spins = False
    """Users may give its points as -1 and +1."""
    _takes_batches = True
    """A call of its objective may be quicker for each point the more points it gets."""
    _concurrency = 1
    _encoding: Encoding | None = None
    """How its variables are held in the bits, unless they are the bits."""
    _constraints: ConstraintMatrix | None = None
    """The user's rows, which are the first `_stated`, and then the encoding's. None if every point is allowed."""
    _stated = 0

    def __init__(self, size: int, sense: str | None, variables: Iterable[Hashable] | None) -> None:
        if sense is None:
            raise InputError('sense is missing; give "min" or "max"')
        self.sense = checks.choice("sense", sense, ("min", "max"))
        self.size = checks.integer("size", size, 1, 2**31 - 1)
        self.variables = None if variables is None else checked_names(variables)
        if self.variables is not None and len(self.variables) != self.size:
            raise InputError(f"variables has {len(self.variables)} names for {size} variables; give one name each")

    def violations(self, x: Any) -> dict[str | int, float]:
        """By how much one point breaks each constraint, under its name or position. Empty if the point is feasible."""
        if len(points := self._points("x", x)) != 1:
            raise InputError(f"x has {len(points)} points; give one")
        if self._constraints is None:
            return {}
        excess = self._constraints.excess(points)[0]
        return {self._constraints.names.get(row, row): float(excess[row]) for row in np.flatnonzero(excess).tolist()}

    @property
    def _searched_as(self) -> str:
        """The package of `_algorithms` that serves this problem."""
        return "black_box"

    @property
    def _sign(self) -> float:
        """Searches always maximize a score, which is the value times this."""
        return 1.0 if self.sense == "max" else -1.0

    def _constrain(self, constraints: Any, encoding: Encoding | None = None) -> None:
        """Part of constructing a problem. The constraints are over its bits, which an encoding names."""
        if encoding is not None:
            if encoding.size != self.size:
                raise InputError(f"the variables take {encoding.size} bits, and the problem has {self.size}")
            self._encoding, self.variables = encoding, tuple(encoding.bit_names())
        if not (items := stated.listed(constraints)) and encoding is None:
            return
        rows = stated.over_bits(items, self.variables, self.size)
        if twice := [name for name, count in Counter(rows.names.values()).items() if count > 1]:
            raise InputError(f"constraints has the name {checks.shown(twice[0])} twice; give each its own name")
        self._stated = len(rows)
        if encoding is not None:
            rows = ConstraintMatrix.stacked([rows, ConstraintMatrix.from_rows(encoding.rows(), self.size)])
        self._constraints = rows if len(rows) else None

    def _allows(self, points: Bits) -> Array:
        return np.ones(len(points), bool) if self._constraints is None else self._constraints.holds(points)

    def _points(self, field: str, given: Any) -> Bits:
        """A user's point or points, each a row of bits or a mapping from variable to value."""
        if self._encoding and is_a(given, "pandas", "Series", "DataFrame"):
            given = given.to_dict() if given.ndim == 1 else given.to_dict("records")
        names = self.variables or range(self.size)
        if isinstance(given, Mapping):
            given = [given]
        if isinstance(given, list | tuple) and given and all(isinstance(point, Mapping) for point in given):
            if self._encoding:
                return self._encoding.points(field, given)
            try:
                given = [[point[name] for name in names] for point in given]
            except KeyError as error:
                raise InputError(f"{field} lacks the variable {error}; give every variable a bit") from None
        elif isinstance(given, list | tuple) and given and is_a(given[0], "pandas", "Series"):
            return np.concatenate([self._points(field, point) for point in given])
        elif is_a(given, "dimod", "SampleSet"):
            return self._points(field, list(given.samples(sorted_by=None)))
        return checks.points(field, by_label(field, given, names), self.size, or_spins=self._takes_spins)

    def _parts(self) -> dict[str, Any]:
        """The coefficients, under the names that they are stored by."""
        return {}

    def __repr__(self) -> str:
        constraints = f", constraints={self._stated}" if self._stated else ""
        return f"{type(self).__name__}(size={self.size}, sense={self.sense!r}{constraints})"


class Algebraic(Problem, ABC):
    """A problem given by its coefficients, so that it is cheap to evaluate and searches may look inside."""

    _has_coefficients = True
    _searched_freely_as: ClassVar[str]

    def __init__(self, size: int, sense: str | None, offset: float, variables: Iterable[Hashable] | None) -> None:
        super().__init__(size, sense, variables)
        self.offset = checks.number("offset", offset)

    def evaluate(self, x: Any) -> Any:
        """The value of one point, as a float, or of several rows, as an array. Constraints play no part in it."""
        values = self._values(self._points("x", x))
        is_one = isinstance(x, Mapping) or (x.ndim == 1 if hasattr(x, "ndim") else np.isscalar(next(iter(x))))
        return float(values[0]) if is_one else values

    @property
    def _searched_as(self) -> str:
        return self._searched_freely_as if self._constraints is None else "constrained"

    @abstractmethod
    def _values(self, points: Bits) -> Floats:
        """The values of C-ordered rows of bits."""

    @property
    @abstractmethod
    def _entries(self) -> int:
        """How many coefficients are not zero."""

    @property
    @abstractmethod
    def _cost(self) -> int:
        """Roughly the multiplications that one point's value takes."""

    def _check_range(self, field: str, total: float) -> None:
        """`total` bounds the sum of the coefficients' sizes."""
        if not total + abs(self.offset) < _LARGEST_TOTAL:
            raise InputError(f"{field} has entries so large that their sum may overflow; scale the problem down")
