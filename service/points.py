"""Points as JSON, made with array operations because a point may have a million bits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from bitpeak._base.arrays import Bits, Indices
from bitpeak._formats.point_columns import PointColumns
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.labels import hashable_label


def assignment_keys(variables: Sequence[Any]) -> list[str]:
    """The key of each variable in an assignment: a string as it is, and any other name as its JSON."""
    return [name if isinstance(name, str) else orjson.dumps(name).decode() for name in variables]


def options_view(encoding: dict[str, Any] | None) -> dict[str, Any] | None:
    """From a stored encoding."""
    return encoding and dict(zip(assignment_keys(encoding["names"]), encoding["values"], strict=True))


class PointWriter:
    """Writes the points of one problem, from its stored names and encoding."""

    def __init__(self, size: int, variables: Sequence[Any] | None, encoding: dict[str, Any] | None) -> None:
        self._size = size
        self._variables = variables
        self._encoding = Encoding.from_tree(encoding) if encoding else None

    @cached_property
    def columns(self) -> PointColumns:
        return PointColumns(self._size, self._variables and list(map(hashable_label, self._variables)), self._encoding)

    def solution(self, value: float, x: Bits) -> dict[str, Any]:
        if self._encoding:
            return {"value": value, "x": x, "assignment": self._assignments(x[None])[0]}
        zeros, digits = self._template
        assignment = zeros.copy()
        assignment[digits] += x
        return {"value": value, "x": x, "assignment": orjson.Fragment(assignment.tobytes())}

    def batch(self, points: Bits) -> dict[str, Any]:
        return {"x": points, "assignments": self._assignments(points)} if self._encoding else {"x": points}

    def each(self, points: Bits) -> list[dict[str, Any]]:
        if not self._encoding:
            return [{"x": x} for x in points]
        return [{"x": x, "assignment": named} for x, named in zip(points, self._assignments(points), strict=True)]

    def _assignments(self, points: Bits) -> list[dict[str, Any]]:
        assert self._encoding is not None
        keys = self.columns.names
        return [dict(zip(keys, named.values(), strict=True)) for named in self._encoding.assignments(points)]

    @cached_property
    def _template(self) -> tuple[Bits, Indices]:
        """The text of the assignment of all zeros, and where its digits are."""
        keys = assignment_keys(self._variables) if self._variables else list(map(str, range(self._size)))
        zeros, ones = (np.frombuffer(orjson.dumps(dict.fromkeys(keys, bit)), np.uint8) for bit in (0, 1))
        return zeros, np.flatnonzero(zeros != ones)
