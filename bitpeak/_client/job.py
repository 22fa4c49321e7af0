"""One job on a service."""

import math
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import Any, Self

import numpy as np
import orjson
from urllib3.exceptions import HTTPError

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats
from bitpeak._client import bodies
from bitpeak._client.connection import Connection, Request, json_body, path_of
from bitpeak._client.errors import JobError, ServiceError
from bitpeak._problems.base import Problem
from bitpeak._problems.black_box import BlackBox, checked_values
from bitpeak._run.result import Progress, Result, Solution

ACTIVE = ("queued", "running")
_BRIEF = {"brief": "true"}
# Shorter than the minute after which proxies drop a silent connection.
_HOLD_SECONDS = 25.0
_PROGRESS_SECONDS = 0.25


class Job:
    """A handle on a job, from `Client.submit` or `Client.job`. Everything but its ids is fetched when asked for."""

    def __init__(
        self,
        connection: Connection,
        fields: dict[str, Any],
        function: Callable[[Bits], Any] | None = None,
        submitted: Problem | None = None,
    ) -> None:
        self.id: str = fields["id"]
        self.problem_id: str = fields["problem_id"]
        self._connection = connection
        self._path = path_of("job", self.id)
        self._size: int = fields["size"]
        self._function = submitted.function if isinstance(submitted, BlackBox) else function
        self._variables: Sequence[Hashable] | None = submitted.variables if submitted else None
        # A job that was joined later may have other evaluators, which this one's trouble must not stop.
        self._pauses_on_error = isinstance(submitted, BlackBox)
        # What an interrupted `wait` left in hand, so that the next one neither waits nor pays for it again.
        self._batch: tuple[str, Bits] | None = None
        self._values: Floats | None = None
        self._paused_by_wait = False

    @property
    def status(self) -> str:
        return self.info(brief=True)["status"]

    def info(self, *, brief: bool = False) -> dict[str, Any]:
        """The job's fields as the service has them now. `brief` leaves out the points."""
        return self._connection.get(self._path, **_BRIEF if brief else {})

    def wait(self, timeout: float | None = None, *, progress: Callable[[Progress], object] | None = None) -> Result:
        """The result, once the job is neither queued nor running. This outlives any restart of the service.

        After `timeout` seconds it raises TimeoutError, and the job goes on. A job that failed raises JobError. A
        submitted BlackBox is evaluated here; should it raise, the job is paused until the next `wait`.
        """
        deadline = math.inf if timeout is None else time.monotonic() + checks.number("timeout", timeout)
        try:
            fields = self._follow(deadline, progress)
        except ServiceError as error:
            if time.monotonic() < deadline:
                raise
            raise TimeoutError(f"job {self.id} could not be read for {timeout} s: {error}") from None
        if fields["status"] in ACTIVE:
            raise TimeoutError(f"job {self.id} is still {fields['status']} after {timeout} s; wait again")
        if fields["status"] == "failed":
            raise JobError(f"job {self.id} failed: {fields['error']}")
        return self._result(fields)

    def _follow(self, deadline: float, progress: Callable[[Progress], object] | None) -> dict[str, Any]:
        if self._paused_by_wait:
            self.resume()
        while True:
            hold = max(0.0, min(_PROGRESS_SECONDS if progress else _HOLD_SECONDS, deadline - time.monotonic()))
            if self._function:
                self._evaluate_for(self._function, hold, deadline)
                hold = 0.0
            query = _BRIEF | {"wait": f"{hold:.3f}"}
            fields = self._connection.json(Request("GET", self._path, query, held=hold, deadline=deadline))
            if progress:
                progress(_progress_of(fields))
            if fields["status"] not in ACTIVE or time.monotonic() >= deadline:
                return fields

    def _evaluate_for(self, function: Callable[[Bits], Any], seconds: float, deadline: float) -> None:
        until = time.monotonic() + seconds
        while batch := self._batch or self._ask(max(0.0, until - time.monotonic()), deadline):
            self._batch = batch_id, points = batch
            if self._values is None:
                try:
                    self._values = checked_values(function(points.copy()), len(points))
                except BaseException:
                    if self._pauses_on_error:
                        self._hold()
                    raise
            self._tell(batch_id, self._values, deadline)
            self._batch = self._values = None
            if time.monotonic() >= until:
                return

    def _hold(self) -> None:
        """Stop the job's clock while nobody evaluates."""
        with suppress(ServiceError):
            self._connection.send(Request("POST", f"{self._path}/pause", _BRIEF, deadline=time.monotonic() + 3))
            self._paused_by_wait = True

    def result(self) -> Result:
        """The result so far, without waiting. Where the job has no stop reason, its status stands in."""
        return self._result(self.info(brief=True))

    def _result(self, fields: dict[str, Any]) -> Result:
        if not (solutions := self.solutions()):
            raise JobError(f"job {self.id} is {fields['status']} and has found no solution")
        marginals = self._connection.get(f"{self._path}/marginals")["marginals"]
        return Result(
            solutions=solutions,
            evaluations=fields["evaluations"],
            seconds=fields["seconds"],
            stop_reason=fields["stop_reason"] or fields["status"],
            seed=fields["seed"],
            history=self.history(),
            bound=fields["bound"],
            marginals=None if marginals is None else np.array(marginals, np.float64),
        )

    def solutions(self) -> list[Solution]:
        """The best distinct solutions so far, best first."""
        self._variables = self._variables or bodies.variables_of(self._connection, self.problem_id)
        return bodies.solutions_of(self._connection, self._path, self._size, self._variables)

    def history(self) -> list[dict[str, Any]]:
        return list(self._connection.items(f"{self._path}/history"))

    def checkpoints(self) -> list[dict[str, Any]]:
        return list(self._connection.items(f"{self._path}/checkpoints"))

    def evaluations(self) -> tuple[Bits, Floats]:
        """The points that this job paid for, and their values, with NaN where a point failed."""
        return bodies.evaluations_from(self._connection.items(f"{self._path}/evaluations", limit=10_000), self._size)

    def events(self) -> Iterator[dict[str, Any]]:
        """The job's fields without points, at once and after each change, until it is neither queued nor running."""
        request = Request("GET", f"{self._path}/events", _BRIEF, deadline=math.inf, streamed=True)
        while True:
            with suppress(HTTPError), self._connection.send(request) as stream:
                rest = b""
                while piece := stream.read1(2**16):
                    *lines, rest = (rest + piece).split(b"\n")
                    for fields in (orjson.loads(line[5:]) for line in lines if line.startswith(b"data:")):
                        yield fields
                        if fields["status"] not in ACTIVE:
                            return
            time.sleep(_PROGRESS_SECONDS)

    def pause(self) -> Self:
        return self._act("pause", {})

    def cancel(self) -> Self:
        return self._act("cancel", {})

    def resume(
        self, time_limit: float | None = None, max_evaluations: int | None = None, target: float | None = None
    ) -> Self:
        """Go on with a paused, succeeded, failed or cancelled job. Limits are totals; those not given stay."""
        limits = {"time_limit": time_limit, "max_evaluations": max_evaluations, "target": target}
        return self._act("resume", {name: limit for name, limit in limits.items() if limit is not None})

    def _act(self, act: str, fields: dict[str, Any]) -> Self:
        self._connection.send(Request("POST", f"{self._path}/{act}", _BRIEF, json_body(fields)))
        self._paused_by_wait = False
        return self

    def delete(self) -> None:
        """Stop and delete the job. Its problem keeps the solutions and evaluations."""
        self._connection.send(Request("DELETE", self._path))

    def ask(self, wait: float = 0) -> tuple[str, Bits] | None:
        """A batch's id and points, or None if there is nothing to evaluate within `wait` seconds."""
        return self._ask(checks.number("wait", wait), None)

    def _ask(self, wait: float, deadline: float | None) -> tuple[str, Bits] | None:
        request = Request("POST", f"{self._path}/ask", body=json_body({"wait": wait}), held=wait, deadline=deadline)
        batch = self._connection.json(request)
        return batch and (batch["batch_id"], np.array(batch["x"], np.uint8))

    def tell(self, batch_id: str, values: Any) -> None:
        """Hand in a batch's values, with None or NaN for a point that failed. Telling a batch again is harmless."""
        self._tell(batch_id, checked_values(values, len(np.atleast_1d(np.asarray(values, object)))), None)

    def _tell(self, batch_id: str, values: Floats, deadline: float | None) -> None:
        body = orjson.dumps({"batch_id": batch_id, "values": values.tolist()})  # NaN becomes null.
        self._connection.send(Request("POST", f"{self._path}/tell", body=body, deadline=deadline))

    def __repr__(self) -> str:
        return f"Job({self.id!r})"


def _progress_of(fields: dict[str, Any]) -> Progress:
    value = fields["best"] and fields["best"]["value"]
    return Progress(value, fields["evaluations"], fields["seconds"], fields["time_limit"], fields["max_evaluations"])
