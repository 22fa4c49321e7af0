"""Finding a user's function, and calling it the way it wants to be called."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._client.objective import Points
from bitpeak._problems.black_box import Local, checked_values

_NAMES_OF_BATCHES = ("X", "xs", "batch", "points", "rows", "population")


class Function:
    """A function of a point or of a batch. `takes_batch` is None until that is known."""

    def __init__(self, reference: str, takes_batch: bool | None) -> None:
        found = _imported(reference)
        self._name = reference
        self._function = found.function if isinstance(found, Local) else found
        self._takes_batch = found._takes_batches if isinstance(found, Local) else takes_batch
        if not callable(self._function):
            raise InputError(f"{reference} is {checks.shown(found)}; name a function")

    def values_of(self, points: Points) -> Iterator[Floats]:
        """Those of all points at once, or of each as it is known."""
        x = points.x
        if points.assignments is not None:
            if self._takes_batch:
                yield checked_values(self._call(points.assignments), len(points))
            else:
                yield from map(self._as_point, points.assignments)
            return
        if self._takes_batch is None:
            yield self._try_both_ways(x[:1])
            x = x[1:]
        if not self._takes_batch:
            yield from map(self._as_point, x)
        elif len(x):
            yield self._as_batch(x)

    def _try_both_ways(self, point: Bits) -> Floats:
        """With a single point neither kind of answer passes for the other, and the call that works is not wasted."""
        errors = {}
        for takes_batch in (True, False) if _first_parameter(self._function) in _NAMES_OF_BATCHES else (False, True):
            try:
                values = self._as_batch(point, strict=True) if takes_batch else self._as_point(point[0])
            except ObjectiveError as error:
                errors[takes_batch] = error
            else:
                self._takes_batch = takes_batch
                return values
        if str(errors[False]) == str(errors[True]):
            raise errors[False]
        raise ObjectiveError(f"given one point, {errors[False]}. Given a batch, {errors[True]}")

    def _as_batch(self, points: Bits, strict: bool = False) -> Floats:
        answer = self._call(points.copy())
        if strict and np.isscalar(answer):
            raise ObjectiveError(f"{self._name} returned {checks.shown(answer)}, not a list of values")
        return checked_values(answer, len(points))

    def _as_point(self, point: Any) -> Floats:
        # As uint8, plain code such as sum(x) or x[0] - x[1] would wrap around.
        answer = self._call(point if isinstance(point, dict) else point.astype(np.int64))
        try:
            return checked_values([answer], 1)
        except ObjectiveError:
            raise ObjectiveError(f"{self._name} returned {checks.shown(answer)}, not one number") from None

    def _call(self, argument: Any) -> Any:
        try:
            return self._function(argument)
        except (Exception, SystemExit) as error:
            raise ObjectiveError(f"{self._name} raised {_described(error)}") from None


def _first_parameter(function: Callable[..., Any]) -> str | None:
    try:
        return next(iter(inspect.signature(function).parameters), None)
    except (TypeError, ValueError):  # Compiled functions may have no signature.
        return None


def _imported(reference: str) -> Any:
    module, _, name = reference.rpartition(":")
    if not module or not name:
        raise InputError(f"{reference!r} names no function; write MODULE:FUNCTION, as in model:score")
    folder = Path.cwd()
    if module.endswith(".py"):
        if not Path(module).is_file():
            raise InputError(f"there is no file {module}; check the path")
        folder, module = Path(module).resolve().parent, Path(module).stem
    sys.path.insert(0, str(folder))
    try:
        found = import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(f"{module} cannot be imported: {_described(error)}") from None
    try:
        return reduce(getattr, name.split("."), found)
    except AttributeError:
        raise InputError(f"{getattr(found, '__file__', module)} has no {name!r}; check the name") from None


def _described(error: BaseException) -> str:
    """An exception in one line, with the innermost place in the user's own code."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if not frame.filename.startswith(("<", sys.prefix, sys.base_prefix))]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
