"""The service's problems and its list of jobs."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import numpy as np
import orjson

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import InputError
from bitpeak._client import bodies
from bitpeak._client.connection import Connection, Request, json_body, path_of
from bitpeak._client.job import Job
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import BlackBox, checked_values
from bitpeak._run.result import Solution

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to a bitpeak service. It may be shared between threads.

    `url` and `api_key` default to BITPEAK_URL and BITPEAK_API_KEY. One reply may take `timeout` seconds. A request
    whose failure may pass is tried again for `retry_seconds`, and is never carried out twice.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, timeout: float = 120, retry_seconds: float = 60
    ) -> None:
        self._connection = Connection(
            url or os.environ.get("BITPEAK_URL") or DEFAULT_URL,
            os.environ.get("BITPEAK_API_KEY") if api_key is None else api_key,
            checks.positive("timeout", timeout),
            checks.number("retry_seconds", retry_seconds),
        )

    @property
    def url(self) -> str:
        return self._connection.url

    def submit(
        self,
        problem: Problem | Mapping[str, Any] | str,
        algorithm: str = "auto",
        params: Mapping[str, Any] | None = None,
        seed: int | None = None,
        time_limit: float | None = None,
        max_evaluations: int | None = None,
        target: float | None = None,
        batch_size: int | None = None,
        initial: Any = None,
        top_k: int = 10,
        threads: int | None = None,
        *,
        name: str | None = None,
        notify_url: str | None = None,
        notify_secret: str | None = None,
        problem_id: str | None = None,
        idempotency_key: str | None = None,
    ) -> Job:
        """Start a job, with the options of `bitpeak.solve`, on a problem, a problem's JSON, or a stored one's id.

        A BlackBox stays here: `job.wait()` evaluates it. With the `problem_id` of an earlier job on the same function,
        none of that job's evaluations is paid for again. The same `idempotency_key` gives the same job.
        """
        options = {
            "algorithm": algorithm,
            "params": params,
            "seed": seed,
            "time_limit": time_limit,
            "max_evaluations": max_evaluations,
            "target": target,
            "batch_size": batch_size,
            "initial": bodies.starting_points(problem, initial),
            "top_k": top_k,
            "threads": threads,
            "name": name,
            "notify_url": notify_url,
            "notify_secret": notify_secret,
        }
        key = uuid.uuid4().hex if idempotency_key is None else idempotency_key
        if not isinstance(key, str) or not key.isascii() or not key.isprintable():
            raise InputError(f"idempotency_key is {checks.shown(key)}; give a string of plain ASCII characters")
        given = {option: value for option, value in options.items() if value is not None}
        body = json_body(given | self._problem_fields(problem, problem_id))
        reply = self._connection.json(Request("POST", "/v1/jobs", {"brief": "true"}, body, {"Idempotency-Key": key}))
        return Job(self._connection, reply, submitted=problem if isinstance(problem, Problem) else None)

    def _problem_fields(self, problem: Any, problem_id: str | None) -> dict[str, Any]:
        if problem_id is None:
            if isinstance(problem, Algebraic):
                problem = self.upload(problem)["id"]
            return {"problem_id": problem} if isinstance(problem, str) else {"problem": bodies.described(problem)}
        stored = self.problem(problem_id, brief=True)
        if not isinstance(problem, BlackBox) or any(
            stored[field] != bodies.described(problem)[field] for field in ("type", "size", "sense")
        ):
            raise InputError("problem_id must name an earlier job's BlackBox of this size and sense; leave it out")
        return {"problem_id": problem_id}

    def job(self, id: str, function: Callable[[Bits], Any] | BlackBox | None = None) -> Job:
        """An existing job. With `function`, its `wait` evaluates that job's batches here."""
        reply = self._connection.get(path_of("job", id), brief="true")
        return Job(self._connection, reply, function.function if isinstance(function, BlackBox) else function)

    def jobs(
        self,
        *,
        status: str | None = None,
        problem_id: str | None = None,
        name: str | None = None,
        search: str | None = None,
    ) -> Iterator[dict[str, Any]]:
        """The jobs' fields without their points, newest first. `search` is a part of the name, in any case."""
        filters = {"status": status, "problem_id": problem_id, "name": name, "search": search}
        return self._connection.items("/v1/jobs", brief="true", **filters)

    def upload(
        self,
        problem: Problem | Mapping[str, Any] | str | os.PathLike[str] | bytes,
        format: str | None = None,
        sense: str | None = None,
        index: int | None = None,
    ) -> dict[str, Any]:
        """Store a problem, its JSON, or a file by path or as bytes. The reply has its `id` and how it was read."""
        return self._connection.json(bodies.upload_request(problem, {"format": format, "sense": sense, "index": index}))

    def problem(self, id: str, *, brief: bool = False) -> dict[str, Any]:
        """A problem's fields, with its `best` solution over all jobs. `brief` leaves out names and points."""
        return self._connection.get(path_of("problem", id), brief="true" if brief else None)

    def problems(self) -> Iterator[dict[str, Any]]:
        """The problems' fields without names and points, newest first."""
        return self._connection.items("/v1/problems", brief="true")

    def delete_problem(self, id: str) -> None:
        """Delete a problem with its jobs, solutions and evaluations."""
        self._connection.send(Request("DELETE", path_of("problem", id)))

    def solutions(self, problem_id: str) -> list[Solution]:
        """The best distinct solutions that any job has found, best first."""
        size, names = self.problem(problem_id, brief=True)["size"], bodies.variables_of(self._connection, problem_id)
        return bodies.solutions_of(self._connection, path_of("problem", problem_id), size, names)

    def evaluations(self, problem_id: str) -> tuple[Bits, Floats]:
        """Every point that was evaluated for a remote objective, and the values, with NaN where a point failed."""
        items = self._connection.items(f"{path_of('problem', problem_id)}/evaluations", limit=10_000)
        return bodies.evaluations_from(items, self.problem(problem_id, brief=True)["size"])

    def import_evaluations(self, problem_id: str, x: Any, values: Any) -> dict[str, int]:
        """Add evaluations that were made elsewhere. The reply counts those `imported` and those `skipped` as known."""
        problem = self.problem(problem_id, brief=True)
        points = checks.points("x", x, problem["size"])
        pairs = zip(points, checked_values(np.atleast_1d(values), len(points)), strict=True)
        items = [{"x": point, "value": value} for point, value in pairs]
        body = orjson.dumps({"items": items}, option=orjson.OPT_SERIALIZE_NUMPY)
        # Without the cache a repeated import would count twice.
        path, repeatable = f"{path_of('problem', problem_id)}/evaluations", problem.get("cache", True)
        return self._connection.json(Request("POST", path, body=body, repeatable=repeatable))

    def health(self) -> dict[str, Any]:
        """The service's `version`, and the state of its `database` and `broker`."""
        return self._connection.get("/healthz") | self._connection.get("/readyz")

    def metrics(self) -> str:
        """The Prometheus metrics, as text."""
        return self._connection.send(Request("GET", "/metrics")).data.decode()

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"
