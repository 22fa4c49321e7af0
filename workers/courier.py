"""Carrying a job's batches to its callback, each request on a thread of its own, and storing what comes of them."""

import json
import random
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Any

import orjson
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Floats
from bitpeak._base.errors import BitpeakError, ObjectiveError
from bitpeak._problems.black_box import checked_values
from models import batches, counters
from models.batches import Offer
from models.columns import utc_now
from models.database import UNAVAILABLE
from workers.endpoint import Address, DeliveryError, Endpoint
from workers.lease import Lease

DEFAULT_TIMEOUT = 30.0
_LONGEST_BACKOFF = 300.0
_SHORTEST_HOLD = 5.0


@dataclass
class Errand:
    """A stored batch that awaits its values. Times are on the monotonic clock."""

    offer: Offer
    due: float = 0.0
    failures: int = 0
    sent: float = 0.0
    request: "Future[Floats | None] | None" = None


def backoff(first_seconds: float, failures: int) -> float:
    """Doubling, and spread out so that the jobs which failed together do not come back together."""
    return min(_LONGEST_BACKOFF, first_seconds * 2.0 ** min(failures - 1, 30)) * random.uniform(0.5, 1.0)


class Courier:
    def __init__(
        self, lease: Lease, variables: list[Any] | None, counts: Counter[str], wake: Callable[[], None]
    ) -> None:
        job, settings = lease.job, lease.backend.settings
        assert job.problem.url is not None
        self._lease = lease
        self._counts = counts
        self._wake = wake
        self._timeout = job.problem.timeout or DEFAULT_TIMEOUT
        self._names = {} if variables is None else {"variables": orjson.Fragment(json.dumps(variables))}
        address = Address("the callback url", job.problem.url, job.problem.secret, job.problem.headers)
        self._endpoint = Endpoint(address, lease.backend.guard, self._timeout, settings.max_answer_bytes)
        self._threads = ThreadPoolExecutor(job.problem.concurrency, thread_name_prefix="bitpeak-callback")
        self._batches, self._retries = job.callback_batches, job.callback_retries
        self._latency = job.callback_seconds or 0.0

    def send(self, errand: Errand) -> None:
        errand.sent, errand.request = time.monotonic(), self._threads.submit(self._evaluate, errand.offer)
        errand.request.add_done_callback(lambda _: self._wake())

    def receive(self, errand: Errand) -> None:
        """Store what came of a finished request. Raises ObjectiveError if the job cannot go on."""
        assert errand.request is not None
        request, errand.request = errand.request, None
        try:
            values = request.result()
        except DeliveryError as error:
            self._retry(errand, error)
            return
        self._batches, self._latency, errand.failures = self._batches + 1, time.monotonic() - errand.sent, 0
        self._counts.update(counters.callback_answered(self._latency))
        job, batch_id = self._lease.job, errand.offer.batch_id
        health = {"callback_batches": self._batches, "callback_seconds": self._latency}
        if values is None:
            promise = partial(batches.promise, job_id=job.id, batch_id=batch_id, timeout=self._timeout)
            errand.due = time.monotonic() + self._lease.write(promise, health)
        else:
            self._lease.write(
                lambda session: batches.store_values(session, job, batch_id, values), health | {"attempts": 0}
            )
            errand.due = float("inf")

    def let_go(self, errands: list[Errand]) -> None:
        """The job stops while these requests are out. They are paid for, so their values are stored when they come."""
        # A resumed job waits for a request that looks alive, but not for one that hangs.
        hold = min(self._timeout, max(_SHORTEST_HOLD, 2 * self._latency))

        def reserve(session: Session) -> None:
            for errand in errands:
                batches.postpone(
                    session, self._lease.job.id, errand.offer.batch_id, errand.sent + hold - time.monotonic()
                )

        if errands and not self._lease.stopping.is_set():
            self._lease.write(reserve)
        for errand in errands:
            assert errand.request is not None
            errand.request.add_done_callback(partial(self._store_late, errand.offer.batch_id))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._endpoint.close()

    def _evaluate(self, offer: Offer) -> Floats | None:
        """None if the values will come through `tell`."""
        job_id = self._lease.job.id
        message = {"job_id": job_id, "batch_id": offer.batch_id, "x": offer.points, **self._names}
        body = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)
        status, answer = self._endpoint.post(f"{job_id}-{offer.batch_id}", body)
        return None if status == 202 else _values(answer, len(offer.points))

    def _retry(self, errand: Errand, error: DeliveryError) -> None:
        settings, job_id = self._lease.backend.settings, self._lease.job.id
        errand.failures += 1
        self._counts["callback_failures"] += 1
        goes_on = error.may_pass and errand.failures < settings.callback_tries
        self._retries += goes_on
        seconds = (
            max(error.retry_after, backoff(settings.callback_backoff_seconds, errand.failures)) if goes_on else 0.0
        )
        health = {"callback_retries": self._retries, "callback_error": str(error), "callback_error_at": utc_now()}
        self._lease.write(lambda session: batches.postpone(session, job_id, errand.offer.batch_id, seconds), health)
        errand.due = time.monotonic() + seconds
        if not goes_on:
            tries = f" ({errand.failures} tries)" if error.may_pass else ""
            raise ObjectiveError(f"{error}{tries}; resume the job once that is mended")
        self._lease.log.warning("batch %s goes out again in %.1f s: %s", errand.offer.batch_id, seconds, error)

    def _store_late(self, batch_id: str, request: "Future[Floats | None]") -> None:
        if request.cancelled() or request.exception() or (values := request.result()) is None:
            return
        try:
            self._lease.backend.tell(self._lease.job.id, batch_id, values)
        except (BitpeakError, *UNAVAILABLE):
            self._lease.log.warning("the late values of batch %s could not be stored", batch_id)


def wait_for(errands: list[Errand], seconds: float) -> None:
    wait([errand.request for errand in errands if errand.request], seconds)


def _values(answer: bytes, count: int) -> Floats:
    try:
        try:
            parsed = orjson.loads(answer)
        except orjson.JSONDecodeError:
            parsed = json.loads(answer)  # It is slower, but reads NaN and Infinity.
        values = parsed["values"]
    except (ValueError, LookupError, TypeError, RecursionError):
        mend = 'answer {"values": [...]}, with one number or null for each row of x'
        raise DeliveryError(f"the callback's answer is not a JSON object with values; {mend}", may_pass=False) from None
    try:
        return checked_values(values, count)
    except ObjectiveError as error:
        raise DeliveryError(f"in the callback's answer, {error}", may_pass=False) from None
