"""One job on a service."""

import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, Self

import numpy as np
import orjson
from urllib3.exceptions import HTTPError

from bitpeak._base import checks
from bitpeak._base.arrays import Floats
from bitpeak._base.errors import BitpeakError, InfeasibleError
from bitpeak._client import bodies
from bitpeak._client.connection import Connection, Request, given, json_body, path_of
from bitpeak._client.errors import JobError, ServiceError
from bitpeak._client.held_batches import HeldBatches, ask_request, batch_path, own_name, tell_request
from bitpeak._client.objective import Objective
from bitpeak._client.puller import Puller
from bitpeak._problems.base import Problem
from bitpeak._problems.black_box import checked_values
from bitpeak._problems.labels import hashable_label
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
        objective: Objective | None = None,
        submitted: Problem | None = None,
    ) -> None:
        self.id: str = fields["id"]
        self.problem_id: str = fields["problem_id"]
        self._connection = connection
        self._path = path_of("job", self.id)
        self._size: int = fields["size"]
        self._is_ordered, self._batch_size = fields["ordered"], fields["batch_size"]
        self._objective, self._submitted = objective, submitted
        self._paused_by_wait = False

    @cached_property
    def _naming(self) -> bodies.Naming:
        if self._submitted:
            return bodies.Naming(self._submitted.variables, self._submitted._encoding)
        return bodies.Naming.fetched(self._connection, self.problem_id)

    @cached_property
    def _batches(self) -> HeldBatches:
        """It outlasts a `wait`, so that values which could not be sent are not paid for again."""
        return HeldBatches(self._connection, self._path, self._submitted._encoding if self._submitted else None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_batches"}

    @property
    def status(self) -> str:
        return self.info(brief=True)["status"]

    def info(self, *, brief: bool = False) -> dict[str, Any]:
        """The job's fields as the service has them now. `brief` leaves out the points."""
        return self._connection.get(self._path, **_BRIEF if brief else {})

    def wait(self, timeout: float | None = None, *, progress: Callable[[Progress], object] | None = None) -> Result:
        """The result, once the job is neither queued nor running. This outlives any restart of the service.

        After `timeout` seconds it raises TimeoutError, and the job goes on. A job that failed raises JobError, or
        InfeasibleError. A submitted black box is evaluated here; should it raise, the job is paused until the next
        `wait`.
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
            raise self._failure()
        return self._result(fields)

    def _follow(self, deadline: float, progress: Callable[[Progress], object] | None) -> dict[str, Any]:
        if self._paused_by_wait:
            self.resume()
        if self._objective is None:
            return self._watch(deadline, progress, None)
        # A job that was joined later may have other evaluators, which this one's trouble must not stop.
        on_trouble = self._hold if self._submitted else None
        objective = self._objective
        is_pointwise = objective.takes_single_points or (self._batch_size == 1 and not objective.is_in_process)
        with Puller(self._batches, objective, deadline, is_pointwise and not self._is_ordered, on_trouble) as puller:
            fields = self._watch(deadline, progress, puller)
            if fields["status"] != "cancelled" and fields["stop_reason"] != "time_limit":
                puller.finish()
        return fields

    def _watch(
        self, deadline: float, progress: Callable[[Progress], object] | None, puller: Puller | None
    ) -> dict[str, Any]:
        while True:
            hold = max(0.0, min(_PROGRESS_SECONDS if progress else _HOLD_SECONDS, deadline - time.monotonic()))
            if puller:
                puller.serve(hold)
                hold = 0.0
            query = _BRIEF | {"wait": f"{hold:.3f}"}
            fields = self._connection.json(Request("GET", self._path, query, held=hold, deadline=deadline))
            if progress:
                progress(_progress_of(fields))
            if fields["status"] not in ACTIVE or time.monotonic() >= deadline:
                return fields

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
            if fields["status"] == "failed" and isinstance(error := self._failure(), InfeasibleError):
                raise error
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

    def _failure(self) -> BitpeakError:
        fields = self.info()
        message = f"job {self.id} failed: {fields['error']}"
        if fields.get("proved") is None:
            return JobError(message)
        closest = fields["closest"]
        closest = closest and self._naming.solution(closest["value"], np.array(closest["x"], np.uint8))
        # JSON's keys cannot tell a position from a name that is made of digits. The problem can, where it is at hand.
        violations = {int(key) if key.isdecimal() else key: by for key, by in (fields["violations"] or {}).items()}
        violations = self._submitted.violations(closest.x) if self._submitted and closest else violations
        return InfeasibleError(message, closest, violations, fields["proved"])

    def solutions(self) -> list[Solution]:
        """The best distinct solutions so far, best first."""
        return bodies.solutions_of(self._connection, self._path, self._size, self._naming)

    def history(self) -> list[dict[str, Any]]:
        return list(self._connection.items(f"{self._path}/history"))

    def effects(self) -> list[dict[str, Any]]:
        """Which variables of a remote objective matter, as `Result.effects` describes."""
        items = self._connection.get(f"{self._path}/effects")["items"]
        return [item | {"variable": hashable_label(item["variable"])} for item in items]

    def checkpoints(self) -> list[dict[str, Any]]:
        return list(self._connection.items(f"{self._path}/checkpoints"))

    def evaluations(self) -> tuple[Any, Floats]:
        """The points that this job paid for, in the form of `ask`, and their values, with NaN where one failed."""
        return bodies.evaluations_of(self._connection, self._path, self._size, self._naming)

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
        return self._act("resume", given(limits))

    def _act(self, act: str, fields: dict[str, Any]) -> Self:
        self._connection.send(Request("POST", f"{self._path}/{act}", _BRIEF, json_body(fields)))
        self._paused_by_wait = False
        return self

    def delete(self) -> None:
        """Stop and delete the job. Its problem keeps the solutions and evaluations."""
        self._connection.send(Request("DELETE", self._path))

    def ask(self, wait: float = 0, *, count: int | None = None, evaluator: str | None = None) -> tuple[str, Any] | None:
        """A batch's id and points, or None if there is nothing to evaluate within `wait` seconds.

        The points are rows of bits, or dicts where the problem has options. With `count` there are that many, and
        they stay yours until you tell or release them, unless the problem has a `timeout`.
        """
        if (batch := self._ask(checks.number("wait", wait), count, evaluator)) is None:
            return None
        x = np.array(batch["x"], np.uint8)
        return batch["batch_id"], self._naming.shown(x) if batch.get("assignments") else x

    def _ask(self, wait: float, count: int | None, evaluator: str | None) -> Any:
        fields = {"wait": wait, "count": count, "evaluator": evaluator or own_name()}
        return self._connection.json(ask_request(self._path, uuid.uuid4().hex, fields))

    def tell(
        self, batch_id: str, values: Any, *, rows: Any = None, errors: Any = None, evaluator: str | None = None
    ) -> None:
        """Hand in values for a batch, or for its `rows`. None or NaN marks a point that failed, and `errors` says why.

        A row's first value counts, so telling it again is harmless.
        """
        checked = checked_values(values, len(np.atleast_1d(np.asarray(values, object))))
        rows = list(rows) if isinstance(rows, range) else rows
        self._connection.send(tell_request(self._path, batch_id, checked.tolist(), rows, errors, evaluator))

    def batches(self) -> list[dict[str, Any]]:
        """The batches that lack values, with their points, their `state`, and since when they are with whom."""
        return list(self._connection.items(f"{self._path}/batches"))

    def renew(self, batch_id: str, timeout: float | None = None) -> None:
        """Keep a batch for another `timeout` seconds, by default the problem's."""
        self._connection.post(batch_path(self._path, batch_id, "renew"), timeout=timeout)

    def release(self, batch_id: str, error: str | None = None) -> None:
        """Give a batch back, to be offered again at once. With `error` this counts as a try that its points lost."""
        self._connection.post(batch_path(self._path, batch_id, "release"), error=error)

    def __repr__(self) -> str:
        return f"Job({self.id!r})"


def _progress_of(fields: dict[str, Any]) -> Progress:
    value = fields["best"] and fields["best"]["value"]
    return Progress(value, fields["evaluations"], fields["seconds"], fields["time_limit"], fields["max_evaluations"])
