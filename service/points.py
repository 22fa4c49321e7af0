"""Points as JSON, made with array operations because a point may have a million bits."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import orjson

from bitpeak._base.arrays import Bits, Indices


def assignment_keys(variables: Sequence[Any]) -> list[str]:
    """The key of each variable in an assignment: a string as it is, and any other name as its JSON."""
    return [name if isinstance(name, str) else orjson.dumps(name).decode() for name in variables]


class PointWriter:
    """Writes the points of one problem."""

    def __init__(self, size: int, variables: Sequence[Any] | None) -> None:
        self._size = size
        self._variables = variables

    def solution(self, value: float, x: Bits) -> dict[str, Any]:
        zeros, digits = self._template
        assignment = zeros.copy()
        assignment[digits] += x
        return {"value": value, "x": x, "assignment": orjson.Fragment(assignment.tobytes())}

    @cached_property
    def _template(self) -> tuple[Bits, Indices]:
        """The text of the assignment of all zeros, and where its digits are."""
        keys = assignment_keys(self._variables) if self._variables else list(map(str, range(self._size)))
        zeros, ones = (np.frombuffer(orjson.dumps(dict.fromkeys(keys, bit)), np.uint8) for bit in (0, 1))
        return zeros, np.flatnonzero(zeros != ones)
