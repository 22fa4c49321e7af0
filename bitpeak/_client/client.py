"""The service's problems and its list of jobs."""

import os
import uuid
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import numpy as np
import orjson

from bitpeak._base import checks
from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from bitpeak._client import bodies
from bitpeak._client.connection import Connection, Request, given, json_body, path_of
from bitpeak._client.job import Job
from bitpeak._client.objective import InProcess, Objective
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.black_box import Local, Opaque, checked_values
from bitpeak._run.result import Solution

DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A connection to a bitpeak service. It may be shared between threads, and pickled with its key.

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
        concurrency: int | None = None,
        ordered: bool = True,
        workers: int | None = None,
    ) -> Job:
        """Start a job, with the options of `bitpeak.solve`, on a problem, a problem's JSON, or a stored one's id.

        A BlackBox or Choices stays here: `job.wait()` evaluates it, on `concurrency` threads. With the `problem_id` of
        an earlier job on the same function, none of that job's evaluations is paid for again. The same
        `idempotency_key` gives the same job.
        """
        if batch_size is None and isinstance(problem, Problem) and not problem._takes_batches:
            batch_size = 1  # As in `solve`. The service cannot know that a batch would gain nothing.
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
            "ordered": None if ordered is True else ordered,
            "workers": workers,
        }
        key = uuid.uuid4().hex if idempotency_key is None else idempotency_key
        if not isinstance(key, str) or not key.isascii() or not key.isprintable():
            raise InputError(f"idempotency_key is {checks.shown(key)}; give a string of plain ASCII characters")
        concurrency = None if concurrency is None else checks.integer("concurrency", concurrency, 1)
        body = json_body(given(options) | self._problem_fields(problem, problem_id, concurrency))
        reply = self._connection.json(Request("POST", "/v1/jobs", {"brief": "true"}, body, {"Idempotency-Key": key}))
        objective = InProcess(problem.function, concurrency or 1) if isinstance(problem, Local) else None
        return Job(self._connection, reply, objective, problem if isinstance(problem, Problem) else None)

    def _problem_fields(self, problem: Any, problem_id: str | None, concurrency: int | None) -> dict[str, Any]:
        if problem_id is not None:
            self._check_same_space(problem, problem_id)
        elif isinstance(problem, Algebraic):
            if (concurrency or 1) > 1:
                raise InputError("concurrency is for a black box; to search a matrix on more cores give threads")
            return {"problem_id": self.upload(problem)["id"]}
        elif not isinstance(problem, str):
            return {"problem": {**bodies.described(problem), **given({"concurrency": concurrency})}}
        if concurrency is not None:
            self.update_problem(problem_id or problem, concurrency=concurrency)
        return {"problem_id": problem_id or problem}

    def _check_same_space(self, problem: Any, problem_id: str) -> None:
        stored = self.problem(problem_id)
        if isinstance(problem, Opaque):
            own = {"size": problem.size, "constraint_count": problem._stated, **bodies.described(problem)}
            fields = ("type", "size", "sense", "options", "constraint_count")
            if all(repr(stored.get(field) or None) == repr(own.get(field) or None) for field in fields):
                return
        mend = "must name an earlier job's black box with this sense, size, options and constraints; leave it out"
        raise InputError(f"problem_id {mend}")

    def job(self, id: str, function: Callable[[Any], Any] | Local | None = None, *, concurrency: int = 1) -> Job:
        """An existing job. With `function`, its `wait` evaluates that job's points here, on `concurrency` threads."""
        function = function.function if isinstance(function, Local) else function
        slots = checks.integer("concurrency", concurrency, 1)
        return self._job(id, None if function is None else InProcess(function, slots))

    def _job(self, id: str, objective: Objective | None) -> Job:
        return Job(self._connection, self._connection.get(path_of("job", id), brief="true"), objective)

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
        *,
        graph_problem: str | None = None,
    ) -> dict[str, Any]:
        """Store a problem, its JSON, or a file by path or as bytes. The reply has its `id` and how it was read.

        `graph_problem` is what `bitpeak.read` calls `problem`.
        """
        query = {"format": format, "sense": sense, "index": index, "problem": graph_problem}
        return self._connection.json(bodies.upload_request(problem, query))

    def problem(self, id: str, *, brief: bool = False) -> dict[str, Any]:
        """A problem's fields, with its `best` solution over all jobs. `brief` leaves out names and points."""
        return self._connection.get(path_of("problem", id), brief="true" if brief else None)

    def problems(self) -> Iterator[dict[str, Any]]:
        """The problems' fields without names and points, newest first."""
        return self._connection.items("/v1/problems", brief="true")

    def update_problem(self, id: str, **fields: Any) -> dict[str, Any]:
        """Change a remote objective's `timeout`, `concurrency`, `url`, `headers` or `secret`. Running jobs follow."""
        return self._connection.json(Request("PATCH", path_of("problem", id), body=json_body(fields)))

    def delete_problem(self, id: str) -> None:
        """Delete a problem with its jobs, solutions and evaluations."""
        self._connection.send(Request("DELETE", path_of("problem", id)))

    def solutions(self, problem_id: str) -> list[Solution]:
        """The best distinct solutions that any job has found, best first."""
        return bodies.solutions_of(self._connection, path_of("problem", problem_id), *self._space(problem_id))

    def evaluations(self, problem_id: str) -> tuple[Any, Floats]:
        """Every evaluated point, as rows of bits or as dicts of options, and the values, with NaN where one failed."""
        return bodies.evaluations_of(self._connection, path_of("problem", problem_id), *self._space(problem_id))

    def _space(self, problem_id: str) -> tuple[int, bodies.Naming]:
        return self.problem(problem_id, brief=True)["size"], bodies.Naming.fetched(self._connection, problem_id)

    def import_evaluations(self, problem_id: str, x: Any, values: Any, *, replace: bool = False) -> dict[str, int]:
        """Add evaluations that were made elsewhere. The reply counts those `imported` and those `skipped` as known.

        `x` is rows of bits, or dicts. With `replace`, known points get the new values, and count as `corrected`.
        """
        problem = self.problem(problem_id, brief=True)
        x = [x] if isinstance(x, Mapping) else x
        if isinstance(x, list | tuple) and all(isinstance(point, Mapping) for point in x):
            points: list[dict[str, Any]] = [{"assignment": dict(point)} for point in x]
        else:
            points = [{"x": point} for point in checks.points("x", x, problem["size"])]
        pairs = zip(points, checked_values(np.atleast_1d(values), len(points)), strict=True)
        items = [point | {"value": value} for point, value in pairs]
        body = orjson.dumps({"items": items}, option=orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS)
        # Without the cache a repeated import would count twice.
        path, repeatable = f"{path_of('problem', problem_id)}/evaluations", problem.get("cache", True)
        query = {"replace": "true" if replace else None}
        return self._connection.json(Request("POST", path, query, body, repeatable=repeatable))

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
