"""The batches that an evaluator has in hand: asking for them, keeping them, telling their values, giving them back."""

import math
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import numpy as np

from bitpeak._client.connection import Connection, Request, given, json_body
from bitpeak._client.errors import ConflictError, NotFoundError, ServiceError
from bitpeak._client.objective import Measurement, Points
from bitpeak._problems.encoding import Encoding

# What the service gives a batch by default. One that is asked for by count would otherwise never expire.
_HOLD_SECONDS = 30.0
# The service may search for this long before it answers an ask by count.
_COUNT_SECONDS = 60.0
# Two renewals in a row may be lost.
_RENEWALS_A_TIMEOUT = 3
# How long a request may be tried that must not hold up other batches, or the end of the process.
BRIEF_SECONDS = 3.0


def own_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def batch_path(job_path: str, batch_id: str, act: str) -> str:
    return f"{job_path}/batches/{quote(str(batch_id), safe='')}/{act}"


def ask_request(job_path: str, key: str, fields: dict[str, Any], deadline: float | None = None) -> Request:
    """The same `key` gives the same batch, so a reply that is lost strands nothing."""
    held = max(fields["wait"], _COUNT_SECONDS if fields.get("count") else 0)
    return Request("POST", f"{job_path}/ask", {}, json_body(given(fields)), {"Idempotency-Key": key}, held, deadline)


def tell_request(
    job_path: str,
    batch_id: str,
    values: list[float],
    rows: Any,
    errors: Any,
    evaluator: str | None,
    deadline: float | None = None,
) -> Request:
    numbers = [None if math.isnan(value) else value for value in values]
    fields = {"batch_id": batch_id, "values": numbers, "rows": rows, "errors": errors, "evaluator": evaluator}
    return Request("POST", f"{job_path}/tell", body=json_body(given(fields)), deadline=deadline)


@dataclass(eq=False)
class HeldBatch:
    batch_id: str
    points: Points
    seconds: float
    renewed: float = field(default_factory=time.monotonic)
    untold: dict[int, Measurement] = field(default_factory=dict)
    told: int = 0
    is_wanted: bool = True


class HeldBatches:
    """Any thread may use it, but only one may `ask` at a time."""

    def __init__(self, connection: Connection, job_path: str, encoding: Encoding | None) -> None:
        self._connection, self._path, self._encoding = connection, job_path, encoding
        self._key = uuid.uuid4().hex
        self._in_hand: list[HeldBatch] = []
        self._lock = threading.Lock()

    def ask(self, wait: float, deadline: float, count: int | None = None) -> HeldBatch | None:
        """A batch to evaluate. One that is in hand already, and was offered again after an outage, counts as none."""
        fields = {"wait": wait, "evaluator": own_name(), "count": count, "timeout": count and _HOLD_SECONDS}
        batch = self._connection.json(ask_request(self._path, self._key, fields, deadline))
        self._key = uuid.uuid4().hex
        if batch is None or any(held.batch_id == batch["batch_id"] for held in self._in_hand):
            return None
        x = np.array(batch["x"], np.uint8)
        assignments = self._encoding.assignments(x) if self._encoding else batch.get("assignments")
        held = HeldBatch(
            batch["batch_id"], Points(x, assignments, batch.get("variables")), batch["timeout"] or math.inf
        )
        with self._lock:
            self._in_hand.append(held)
        return held

    def note(self, held: HeldBatch, first: int, measured: list[Measurement]) -> None:
        with self._lock:
            held.untold.update(enumerate(measured, first))

    def tell(self, held: HeldBatch, deadline: float) -> None:
        """Send what was noted. Until the service has it, it stays noted, so two threads may both send it."""
        with self._lock:
            untold = dict(held.untold)
        if not untold:
            return
        values, errors = map(list, zip(*untold.values(), strict=True))
        why = errors if any(errors) else None
        self._connection.send(tell_request(self._path, held.batch_id, values, list(untold), why, own_name(), deadline))
        with self._lock:
            held.told += sum(held.untold.pop(row, None) is not None for row in untold)
            if held.told == len(held.points) and held in self._in_hand:
                self._in_hand.remove(held)

    def keep(self) -> None:
        """Tell what is left to tell and renew what is due. What fails is tried at the next call."""
        for held in list(self._in_hand):
            with suppress(ServiceError):
                self.tell(held, time.monotonic() + BRIEF_SECONDS)
                if held.is_wanted and (now := time.monotonic()) > held.renewed + held.seconds / _RENEWALS_A_TIMEOUT:
                    try:
                        held.seconds = self._act(held, "renew", now + BRIEF_SECONDS)["timeout"] or math.inf
                    except (ConflictError, NotFoundError):
                        held.is_wanted = False
                        self._forget(held)
                    held.renewed = now

    def release(self, deadline: float, faults: dict[HeldBatch, str]) -> None:
        """Give back all batches. Those whose values cannot be sent now stay for a later call."""
        for held in list(self._in_hand):
            with suppress(ServiceError):
                self.tell(held, deadline)
                if self._forget(held):
                    self._act(held, "release", deadline, error=faults.get(held))

    def _forget(self, held: HeldBatch) -> bool:
        with self._lock:
            if was_held := held in self._in_hand:
                self._in_hand.remove(held)
        return was_held

    def _act(self, held: HeldBatch, act: str, deadline: float, **fields: Any) -> Any:
        body = json_body(given(fields | {"evaluator": own_name()}))
        path = batch_path(self._path, held.batch_id, act)
        return self._connection.json(Request("POST", path, body=body, deadline=deadline))
