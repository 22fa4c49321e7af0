"""The values that each option can take, as users give them in Python or JSON."""

import math
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.errors import InputError

Values = range | tuple[Any, ...]
"""A range is ordered, and a tuple holds categories."""

# Each category takes a bit of every stored point.
_MOST_CATEGORIES = 10_000
_FORMS = 'a list such as ["O1", "O2"], or whole numbers as a range or {"from": 1, "to": 8}'


def checked_options(options: Any) -> dict[Hashable, Values]:
    if not isinstance(options, Mapping) or not options:
        raise InputError(f"options is {checks.shown(options)}; give each option's name, and for it {_FORMS}")
    return {name: _values(f"options[{checks.shown(name)}]", given) for name, given in options.items()}


def plain_values(values: Values) -> Any:
    """As JSON, in the form that `checked_options` takes."""
    if isinstance(values, tuple):
        return list(values)
    return {"from": values[0], "to": values[-1]} | ({} if values.step == 1 else {"step": values.step})


def identity(value: Hashable) -> Hashable:
    """A key under which True is not 1, as it is in Python."""
    return isinstance(value, bool), value


def _values(field: str, given: Any) -> Values:
    if isinstance(given, Mapping) and {"from", "to"} <= given.keys() <= {"from", "to", "step"}:
        first, last, step = (
            checks.integer(f"{field}.{key}", given.get(key, 1), -checks.LARGEST_COUNT) for key in ("from", "to", "step")
        )
        if not step:
            raise InputError(f"{field}.step is 0; give another whole number")
        given = range(first, last + (1 if step > 0 else -1), step)
    # The order of a set can change from one process to the next, and with it the meaning of stored points.
    elif isinstance(given, str | bytes | Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"{field} is {checks.shown(given)}; give {_FORMS}")
    values = given if isinstance(given, range) else _categories(field, given)
    if not values:
        raise InputError(f"{field} has no values; give at least one")
    return values


def _categories(field: str, given: Iterable[Any]) -> tuple[Any, ...]:
    values: dict[Hashable, Any] = {}
    for item in given:
        value = item.item() if isinstance(item, np.generic) else item
        if not (value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))):
            raise InputError(f"{field} holds {checks.shown(value)}; give strings, finite numbers, booleans or null")
        if identity(value) in values:
            raise InputError(f"{field} has {checks.shown(value)} twice; give each value once")
        if len(values) == _MOST_CATEGORIES:
            raise InputError(f"{field} has too many values; give at most {_MOST_CATEGORIES}, or a range")
        values[identity(value)] = value
    return tuple(values.values())
