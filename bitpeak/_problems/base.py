"""What all problems share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, ClassVar

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError

# Searches add and double coefficients, which must stay clear of the largest double, 1.8e308.
_LARGEST_TOTAL = 1e300


class Problem:
    """A function of `size` bits, with a sense and perhaps names for its variables."""

    _kind: ClassVar[str]
    _searched_as: ClassVar[str]
    """The package of `_algorithms` that serves this problem."""

    def __init__(self, size: int, sense: str | None, variables: Iterable[Hashable] | None) -> None:
        if sense is None:
            raise InputError('sense is missing; give "min" or "max"')
        self.sense = checks.choice("sense", sense, ("min", "max"))
        self.size = checks.integer("size", size, 1, 2**31 - 1)
        self.variables = None if variables is None else checked_names(variables)
        if self.variables is not None and len(self.variables) != self.size:
            raise InputError(f"variables has {len(self.variables)} names for {size} variables; give one name each")

    @property
    def _sign(self) -> float:
        """Searches always maximize a score, which is the value times this."""
        return 1.0 if self.sense == "max" else -1.0

    def _points(self, field: str, given: Any) -> Bits:
        """A user's point or points, each a row of bits or a mapping from variable to bit."""
        if isinstance(given, Mapping):
            given = [given]
        if isinstance(given, list | tuple) and given and all(isinstance(point, Mapping) for point in given):
            try:
                given = [[point[name] for name in self.variables or range(self.size)] for point in given]
            except KeyError as error:
                raise InputError(f"{field} lacks the variable {error}; give every variable a bit") from None
        return checks.points(field, given, self.size)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(size={self.size}, sense={self.sense!r})"


class Algebraic(Problem, ABC):
    """A problem given by its coefficients, so that it is cheap to evaluate and searches may look inside."""

    def __init__(self, size: int, sense: str | None, offset: float, variables: Iterable[Hashable] | None) -> None:
        super().__init__(size, sense, variables)
        self.offset = checks.number("offset", offset)

    def evaluate(self, x: Any) -> Any:
        """The value of one point, as a float, or of several rows, as an array."""
        values = self._values(self._points("x", x))
        return float(values[0]) if isinstance(x, Mapping) or np.isscalar(x[0]) else values

    @abstractmethod
    def _values(self, points: Bits) -> Floats:
        """The values of C-ordered rows of bits."""

    @property
    @abstractmethod
    def _entries(self) -> int:
        """How many coefficients are not zero."""

    @property
    def _cost(self) -> int:
        """Roughly the multiplications that one point's value takes."""
        return self._entries + self.size

    def _check_range(self, field: str, total: float) -> None:
        """`total` bounds the sum of the coefficients' sizes, and is zero only if all are."""
        if not total + abs(self.offset) < _LARGEST_TOTAL:
            raise InputError(f"{field} has entries so large that their sum may overflow; scale the problem down")
        self._is_constant = total == 0


def checked_names(variables: Iterable[Hashable]) -> tuple[Hashable, ...]:
    try:
        names = tuple(name.item() if isinstance(name, np.generic) else name for name in variables)
        distinct = set(names)
    except TypeError:
        raise InputError("variables must be a list of names, such as strings, numbers or tuples") from None
    if len(distinct) < len(names):
        for name in names:
            if name not in distinct:
                raise InputError(f"variables has {checks.shown(name)} twice; give each variable its own name")
            distinct.remove(name)
    return names
