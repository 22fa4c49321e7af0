"""Evaluations that a user imports, as JSON."""

import math
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._formats.point_columns import PointColumns
from bitpeak._formats.point_headers import DETAILS


def from_json(items: Any, columns: PointColumns) -> tuple[Bits, Floats]:
    """The points and their values, with NaN for a point that failed."""
    point = '"assignment": {...}' if columns.encoding else '"x": [0, 1, ...]'
    mend = f'give items of the form {{{point}, "value": 1.5}}'
    if not isinstance(items, list):
        raise InputError(f"items is {checks.shown(items)}; {mend}")
    points, values = bytearray(), []
    for index, item in enumerate(items):
        field, keys = f"items[{index}]", item.keys() - DETAILS if isinstance(item, dict) else set()
        if not {"value"} < keys <= {"value", "x", "assignment"}:
            raise InputError(f"{field} is {checks.shown(item)}; {mend}")
        forms = {read(f"{field}.{key}", item[key], columns) for key, read in _READERS.items() if key in item}
        if len(forms) > 1:
            raise InputError(f"{field} has an x that is not its assignment; leave one of them out")
        points += forms.pop()
        values.append(math.nan if item["value"] is None else checks.number(f"{field}.value", item["value"]))
    return np.frombuffer(points, np.uint8).reshape(-1, columns.size), np.array(values, np.float64)


def _from_bits(field: str, x: Any, columns: PointColumns) -> bytes:
    if not (isinstance(x, list) and len(x) == columns.size == x.count(0) + x.count(1)):
        raise InputError(f"{field} is {checks.shown(x)}; give {columns.size} values of 0 or 1")
    return bytes(map(bool, x))


def _from_assignment(field: str, assignment: Any, columns: PointColumns) -> bytes:
    keys = columns.names if columns.is_named else list(map(str, range(columns.size)))
    if not isinstance(assignment, dict) or assignment.keys() != set(keys):
        raise InputError(f"{field} is {checks.shown(assignment)}; give a value for each of {checks.shown(keys)}")
    values = [assignment[key] for key in keys]
    if encoding := columns.encoding:
        return encoding.points(field, [dict(zip(encoding.names, values, strict=True))]).tobytes()
    return _from_bits(field, values, columns)


_READERS = {"x": _from_bits, "assignment": _from_assignment}
