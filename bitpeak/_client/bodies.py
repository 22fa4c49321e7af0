"""Problems on their way to the service, and points on their way back."""

import gzip
import json
import math
import os
from base64 import b64decode
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._client.connection import Connection, Request, json_body, path_of
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import Opaque
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.labels import hashable_label, plain_label
from bitpeak._run.result import Solution

_PACKED = "application/vnd.bitpeak.problem"
_SAMPLE_BYTES = 2**16


def upload_request(problem: Any, query: Mapping[str, Any]) -> Request:
    if isinstance(problem, str | os.PathLike):
        query = {**query, "filename": Path(problem).name[-200:]}
        problem = Path(problem).expanduser().read_bytes()
    if isinstance(problem, bytes):
        body, media_type = problem, "application/octet-stream"
    elif isinstance(problem, Algebraic):
        from bitpeak._problems.codec import dump_problem  # Brings numba, which `bitpeak jobs` does without.

        body, media_type = dump_problem(problem), _PACKED
    else:
        body, media_type = json_body(described(problem)), "application/json"
    headers = {"Content-Type": media_type}
    if _is_compressible(body):
        body, headers["Content-Encoding"] = gzip.compress(body, 1), "gzip"
    return Request("POST", "/v1/problems", {**query, "brief": "true"}, body, headers)


def _is_compressible(body: bytes) -> bool:
    if len(body) < 4 * _SAMPLE_BYTES:
        return False
    sample = b"".join(body[start : start + _SAMPLE_BYTES // 4] for start in range(0, len(body), len(body) // 4))
    return len(gzip.compress(sample, 1)) < 0.7 * len(sample)


def described(problem: Any) -> Mapping[str, Any]:
    """The JSON of a problem that is not uploaded as bytes. A black box becomes an objective that pulls its work."""
    if isinstance(problem, Opaque):
        space = problem._space_as_json()
        space = _with_text_keys(space) if "options" in space else space
        return {"type": "external", "sense": problem.sense, "cache": problem.cache} | space
    if not isinstance(problem, Mapping):
        mend = "give a bitpeak.Qubo, Ising, Polynomial, BlackBox or Choices, a problem's JSON as a dict, or its id"
        raise InputError(f"problem is {checks.shown(problem)}; {mend}")
    return problem


def _with_text_keys(space: dict[str, Any]) -> dict[str, Any]:
    """JSON's keys are strings, so an option with another name goes by that name's JSON, in constraints too."""
    keys = {name: name if isinstance(name, str) else json.dumps(plain_label(name)) for name in space["options"]}
    if len(set(keys.values())) < len(keys):
        raise InputError('options has names that are equal as text, such as 1 and "1"; rename one')

    def renamed(variable: Any) -> Any:
        if (label := hashable_label(variable)) in keys:
            return keys[label]
        return [renamed(variable[0]), variable[1]] if isinstance(variable, list) else variable

    for row in space.get("constraints", ()):
        row["terms"] = [[renamed(variable), weight] for variable, weight in row["terms"]]
    return space | {"options": {keys[name]: values for name, values in space["options"].items()}}


def starting_points(problem: Any, initial: Any) -> Any:
    """Assignments become rows here if they can, because JSON has no tuples for keys."""
    return problem._points("initial", initial) if isinstance(problem, Problem) and initial is not None else initial


class Naming(NamedTuple):
    """What a problem's bits stand for."""

    variables: Sequence[Hashable] | None
    encoding: Encoding | None

    @classmethod
    def fetched(cls, connection: Connection, problem_id: str) -> Self:
        reply = connection.get(f"{path_of('problem', problem_id)}/variables")
        names, encoding = reply["variables"], reply.get("encoding")
        return cls(names and tuple(map(hashable_label, names)), encoding and Encoding.from_tree(encoding))

    def solution(self, value: float | None, x: Bits) -> Solution:
        decode = self.encoding.assignment if self.encoding else None
        return Solution(math.nan if value is None else float(value), x, self.variables, decode)

    def shown(self, points: Bits) -> Any:
        return self.encoding.assignments(points) if self.encoding else points


def solutions_of(connection: Connection, path: str, size: int, naming: Naming) -> list[Solution]:
    return [
        naming.solution(item["value"], np.unpackbits(np.frombuffer(b64decode(item["bits"]), np.uint8), count=size))
        for item in connection.items(f"{path}/solutions", packed="true")
    ]


def evaluations_of(connection: Connection, path: str, size: int, naming: Naming) -> tuple[Any, Floats]:
    pairs = [(bytes(item["x"]), item["value"]) for item in connection.items(f"{path}/evaluations", limit=10_000)]
    points = np.frombuffer(bytearray().join(x for x, _ in pairs), np.uint8).reshape(-1, size)
    return naming.shown(points), np.array([value for _, value in pairs], np.float64)
