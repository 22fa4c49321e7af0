"""Problems on their way to the service, and points on their way back."""

import base64
import gzip
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._client.connection import Connection, Request, json_body, path_of
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import BlackBox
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
        from bitpeak._problems.codec import dump_problem  # Brings scipy and numba, which `bitpeak jobs` does without.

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
    if isinstance(problem, BlackBox):
        from bitpeak._problems.labels import plain_label

        names = problem.variables and [plain_label(name) for name in problem.variables]
        return {
            "type": "external",
            "sense": problem.sense,
            "size": problem.size,
            "cache": problem.cache,
            "variables": names,
        }
    if not isinstance(problem, Mapping):
        mend = "give a bitpeak.Qubo, Ising, Polynomial or BlackBox, a problem's JSON as a dict, or a problem's id"
        raise InputError(f"problem is {checks.shown(problem)}; {mend}")
    return problem


def starting_points(problem: Any, initial: Any) -> Any:
    """Assignments become rows here if they can, because JSON has no tuples for keys."""
    return problem._points("initial", initial) if isinstance(problem, Problem) and initial is not None else initial


def variables_of(connection: Connection, problem_id: str) -> Sequence[Hashable] | None:
    names = connection.get(f"{path_of('problem', problem_id)}/variables")["variables"]
    return names and _as_tuples(names)


def _as_tuples(name: Any) -> Any:
    return tuple(map(_as_tuples, name)) if isinstance(name, list) else name


def solutions_of(connection: Connection, path: str, size: int, names: Sequence[Hashable] | None) -> list[Solution]:
    return [
        Solution(
            float(item["value"]),
            np.unpackbits(np.frombuffer(base64.b64decode(item["bits"]), np.uint8), count=size),
            names,
        )
        for item in connection.items(f"{path}/solutions", packed="true")
    ]


def evaluations_from(items: Iterable[Any], size: int) -> tuple[Bits, Floats]:
    pairs = [(bytes(item["x"]), item["value"]) for item in items]
    points = np.frombuffer(bytearray().join(x for x, _ in pairs), np.uint8).reshape(-1, size)
    return points, np.array([value for _, value in pairs], np.float64)
