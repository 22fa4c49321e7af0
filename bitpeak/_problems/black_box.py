"""Problems that are known only through their values."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._problems.base import Problem


class Opaque(Problem):
    """A black box whose values come from whoever drives the run: a function, a URL or a pulling evaluator."""

    _kind = "black_box"
    _searched_as = "black_box"

    def __init__(
        self,
        size: int,
        sense: str | None,
        cache: bool = True,
        variables: Iterable[Hashable] | None = None,
        concurrency: int = 1,
    ) -> None:
        super().__init__(size, sense, variables)
        self.cache = checks.boolean("cache", cache)
        self._concurrency = concurrency


class BlackBox(Opaque):
    """A Python function from an (n, size) uint8 array to n values.

    None, NaN or an infinity marks a point that failed. Turn `cache` off if the same point can give different values.
    """

    def __init__(
        self,
        function: Callable[[Bits], Any],
        size: int | None = None,
        sense: str | None = None,
        cache: bool = True,
        variables: Iterable[Hashable] | None = None,
    ) -> None:
        if not callable(function):
            raise InputError(f"function is {checks.shown(function)}; give a function from rows of bits to values")
        variables = None if variables is None else tuple(variables)
        if size is None and not variables:
            raise InputError("size is missing; give the number of bits")
        super().__init__(len(variables or ()) if size is None else size, sense, cache, variables)
        self.function = function


def checked_values(answer: Any, count: int) -> Floats:
    """An objective's answer for `count` points, with NaN for each point that failed."""
    mend = "answer with one number for each row of x, or null for a point that failed"
    try:
        values = np.asarray(answer)
        if answer is None or values.dtype.kind not in "biufO":
            raise TypeError
        if values.dtype.kind == "O" and any(isinstance(value, str | bytes) for value in values.flat):
            raise TypeError
        values = values.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ObjectiveError(f"values is {checks.shown(answer)}; {mend}") from None
    if values.size != count or (values.ndim > 1 and len(values) != count):
        raise ObjectiveError(f"values has {values.size} entries for a batch of {count} points; {mend}")
    values[np.isinf(values)] = np.nan
    return values.reshape(count)
