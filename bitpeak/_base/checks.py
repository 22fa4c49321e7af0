"""Checks of single values, with errors that name the field and the mend."""

import math
import numbers
import reprlib
from collections.abc import Collection
from decimal import Decimal

import numpy as np

from bitpeak._base.arrays import Bits
from bitpeak._base.errors import InputError

LARGEST_COUNT = 2**63 - 1


def shown(value: object) -> str:
    """A short form of a user's value, for an error message."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def number(field: str, value: object) -> float:
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        try:
            if math.isfinite(value):
                return float(value)
        except (OverflowError, ValueError):
            pass
    raise InputError(f"{field} is {shown(value)}; give a finite number")


def positive(field: str, value: object) -> float:
    if (checked := number(field, value)) <= 0:
        raise InputError(f"{field} is {shown(value)}; give a number above 0")
    return checked


def integer(field: str, value: object, least: int, most: int = LARGEST_COUNT) -> int:
    # People write budgets as 1e6, so a whole float counts.
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    too_large = isinstance(value, int) and value > most
    span = f"from {least} to {most}" if too_large or most < LARGEST_COUNT else f"of at least {least}"
    raise InputError(f"{field} is {shown(value)}; give a whole number {span}")


def boolean(field: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} is {shown(value)}; give true or false")
    return bool(value)


def choice(field: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{field} is {shown(value)}; choose one of {', '.join(choices)}")
    return value


def points(field: str, value: object, size: int, *, or_spins: bool = False) -> Bits:
    """One point or several, as rows of 0 and 1."""
    mend = f"give {size} values of 0 or 1, or several such rows"
    try:
        rows = np.asarray(value)
        if rows.dtype.kind == "O":  # A frame whose columns differ in type.
            rows = np.array(rows.tolist())
    except ValueError:
        raise InputError(f"{field} has rows of different lengths; {mend}") from None
    if rows.ndim not in (1, 2) or rows.dtype.kind not in "biuf":
        raise InputError(f"{field} is {shown(value)}; {mend}")
    rows = np.atleast_2d(rows)
    if rows.shape[1] != size:
        raise InputError(f"{field} has {rows.shape[1]} values a point; {mend}")
    if or_spins:
        rows = np.where((np.abs(rows.astype(np.float64)) == 1).all(axis=1, keepdims=True), rows > 0, rows)
    if (wrong := rows[(rows != 0) & (rows != 1)]).size:
        raise InputError(f"{field} holds {shown(wrong[0])}; {mend}")
    return np.array(rows, np.uint8, order="C")
