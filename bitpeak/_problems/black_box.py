"""Problems that are known only through their values."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._problems import constraints as stated
from bitpeak._problems.base import Problem
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.labels import plain_label
from bitpeak._problems.options import checked_options, plain_values


class Opaque(Problem):
    """A black box whose values come from whoever drives the run: a function, a URL or a pulling evaluator."""

    _kind = "black_box"
    _is_remote = True

    def __init__(
        self,
        size: int | None,
        sense: str | None,
        cache: bool = True,
        variables: Iterable[Hashable] | None = None,
        concurrency: int = 1,
        constraints: Any = None,
        options: Any = None,
    ) -> None:
        variables = None if variables is None else tuple(variables)
        self._given_constraints = rows = stated.listed(constraints)
        encoding = None
        if options is not None:
            if size is not None or variables is not None:
                raise InputError("options takes the place of size and variables; give one or the other")
            encoding = Encoding(checked_options(options))
            rows = [stated.over_options(rows, encoding)]
            size = encoding.size
        elif size is None and not variables:
            raise InputError("size is missing; give the number of bits")
        super().__init__(len(variables or ()) if size is None else size, sense, variables)
        self._constrain(rows, encoding)
        self.cache = checks.boolean("cache", cache)
        self._concurrency = concurrency

    @property
    def _is_noisy(self) -> bool:  # type: ignore[override]
        return not self.cache

    def _arguments(self, points: Bits) -> Any:
        """The points as their evaluator sees them. A copy keeps the run safe from one that writes into its argument."""
        return self._encoding.assignments(points) if self._encoding else points.copy()

    def _space_as_json(self) -> dict[str, Any]:
        """The fields of a remote problem that say which points there are. The constructor takes them back."""
        if self._encoding:
            names: Any = self._encoding.names
            space = {"options": dict(zip(names, map(plain_values, self._encoding.values), strict=True))}
        else:
            names = self.variables or range(self.size)
            space = {"size": self.size, "variables": self.variables and [plain_label(name) for name in names]}  # type: ignore[dict-item]
        rows = [constraint._as_json() for constraint in stated.one_by_one(self._given_constraints, names)]
        return space | {"constraints": rows} if rows else space


class Local(Opaque):
    """A black box with a function in this process."""

    _is_remote = False
    function: Callable[[Any], Any]

    @property
    def _objective(self) -> Callable[[Any], Any]:
        """From `_arguments` to their values. It can be pickled if the user's function can."""
        return self.function if self._takes_batches else partial(_call_on_each, self.function)


class BlackBox(Local):
    """A Python function from an (n, size) uint8 array to n values.

    None, NaN or an infinity marks a point that failed. Turn `cache` off if the same point can give different values.
    The function is never shown a point that breaks one of the `constraints`.
    """

    def __init__(
        self,
        function: Callable[[Bits], Any],
        size: int | None = None,
        sense: str | None = None,
        cache: bool = True,
        variables: Iterable[Hashable] | None = None,
        constraints: Any = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function is {checks.shown(function)}; give a function from rows of bits to values")
        super().__init__(size, sense, cache, variables, constraints=constraints)
        self.function = function


class Choices(Local):
    """A Python function from one dict of options to its value.

    `options` gives each option's values: a list of strings, numbers, booleans or None, or a range, which is ordered.
    Failed points, `cache` and `constraints` are as for BlackBox.
    """

    _takes_batches = False

    def __init__(
        self,
        function: Callable[[dict[Any, Any]], Any],
        options: Mapping[Any, Any] | None = None,
        sense: str | None = None,
        cache: bool = True,
        constraints: Any = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function is {checks.shown(function)}; give a function from a dict of options to a value")
        self.options = checked_options(options)
        super().__init__(None, sense, cache, constraints=constraints, options=self.options)
        self.function = function


def _call_on_each(function: Callable[[Any], Any], assignments: list[dict[Any, Any]]) -> list[Any]:
    return [function(assignment) for assignment in assignments]


def checked_values(answer: Any, count: int) -> Floats:
    """An objective's answer for `count` points, with NaN for each point that failed."""
    mend = "answer with one number for each row of x, or null for a point that failed"
    try:
        values = np.asanyarray(answer)
        if answer is None or values.dtype.kind not in "biufO":
            raise TypeError
        if values.dtype.kind == "O" and any(isinstance(value, str | bytes) for value in values.flat):
            raise TypeError
        values = values.astype(np.float64)
        values = np.asarray(values.filled(np.nan) if hasattr(values, "mask") else values)
    except (TypeError, ValueError, OverflowError):
        raise ObjectiveError(f"values is {checks.shown(answer)}; {mend}") from None
    if values.size != count or (values.ndim > 1 and len(values) != count):
        raise ObjectiveError(f"values has {values.size} entries for a batch of {count} points; {mend}")
    values[np.isinf(values)] = np.nan
    return values.reshape(count)
