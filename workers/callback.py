"""Posting a job's batches to its callback, each request on a thread of its own, and storing what comes of them."""

import json
import math
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import orjson
from sqlalchemy.orm import Session

from bitpeak._base.arrays import Bits
from bitpeak._base.errors import BitpeakError, ObjectiveError
from bitpeak._problems.base import Problem
from bitpeak._problems.labels import plain_label
from models import answers, batches, counters, jobs
from models.batches import Asker, Offer
from models.columns import utc_now
from models.database import UNAVAILABLE
from models.evaluations import Answer
from models.tables import Job
from workers.addresses import Target
from workers.backend import DEFAULT_TIMEOUT
from workers.endpoint import Address, DeliveryError, Endpoint
from workers.lease import Lease
from workers.retries import Retries, Verdict

_SHORTEST_HOLD = 5.0
# A pool starts threads only as it needs them, and the problem's concurrency can rise.
_MOST_REQUESTS = 1024


@dataclass(frozen=True)
class _Request:
    offer: Offer
    sent: float
    answer: "Future[Answer | None]"
    """None if the values will come through `tell`."""


class Callback:
    def __init__(self, lease: Lease, problem: Problem, counts: Counter[str], wake: Callable[[], None]) -> None:
        self._lease, self._problem, self._counts, self._wake = lease, problem, counts, wake
        job = lease.job
        self._names = {}
        if problem.variables is not None and problem._encoding is None:
            self._names = {"variables": orjson.Fragment(json.dumps([plain_label(name) for name in problem.variables]))}
        self._threads = ThreadPoolExecutor(_MOST_REQUESTS, thread_name_prefix="bitpeak-callback")
        self._requests: dict[str, _Request] = {}
        self._fresh: set[str] = set()
        self._retries = Retries(lease.backend.settings, job.callback_batches)
        self._retry_count, self._latency = job.callback_retries, job.callback_seconds or 0.0
        self._endpoint = self._connected(job.problem)

    @property
    def is_busy(self) -> bool:
        return bool(self._requests) or self._retries.is_troubled

    def follow(self, orders: Any) -> None:
        """Take up changes to the problem. Requests that are under way go on as they began."""
        if self._settings != [getattr(orders, name) for name in jobs.CHANGEABLE]:
            self._endpoint.close()
            self._endpoint = self._connected(orders)

    def claim(self, batch_id: str) -> dict[str, Any]:
        """The columns of a new batch that is about to be sent, which spare it a second write."""
        self._fresh.add(batch_id)
        return {"evaluator": self._host, "offers": 1}

    def send(self) -> float:
        """Post the batches that are due, as far as `concurrency` allows. Returns the seconds until more are due."""
        offers = self._lease.read(partial(batches.awaited, job=self._lease.job))
        self._retries.keep_only({offer.batch_id for offer in offers})
        idle = [offer for offer in offers if offer.batch_id not in self._requests]
        taken = len(self._requests) + sum(offer.evaluator is not None and not offer.is_due for offer in idle)
        if (quiet := self._retries.seconds_of_quiet) > 0:
            return quiet
        due = sorted((offer for offer in idle if offer.is_due), key=lambda offer: self._retries.rank(offer.batch_id))
        for offer in due[: max(0, self._concurrency - taken)]:
            self._post(offer)
        return min((offer.wait for offer in idle if offer.wait is not None and offer.wait > 0), default=math.inf)

    def receive(self) -> bool:
        """Store what came of the finished requests, if any. Raises ObjectiveError if the job cannot go on."""
        done, failure = [request for request in self._requests.values() if request.answer.done()], None
        for request in done:
            del self._requests[request.offer.batch_id]
            try:
                self._store(request, request.answer.result())
            except DeliveryError as error:
                failure = self._retry(request.offer, error) or failure
        if failure:
            raise failure
        return bool(done)

    def let_go(self, seconds: float) -> None:
        """The job stops. Requests get a moment; as they are paid for, later values are stored when they come."""
        wait([request.answer for request in self._requests.values()], seconds)
        with suppress(ObjectiveError):
            self.receive()
        requests, self._requests = list(self._requests.values()), {}
        # A resumed job waits for a request that looks alive, but not for one that hangs.
        hold = min(self._timeout, max(_SHORTEST_HOLD, 2 * self._latency))

        def reserve(session: Session) -> None:
            for request in requests:
                if (offer := batches.find(session, self._lease.job, request.offer.batch_id)).wait is not None:
                    batches.update(session, offer, request.sent + hold - time.monotonic())

        if requests and not self._lease.stopping.is_set():
            self._lease.write(reserve)
        if self._fresh:
            self._lease.write(self._disclaim)
        for request in requests:
            request.answer.add_done_callback(partial(self._store_late, request.offer.batch_id))

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._endpoint.close()

    def _disclaim(self, session: Session) -> None:
        for offer in batches.awaited(session, self._lease.job):
            if offer.batch_id in self._fresh:
                batches.put_back(session, offer, 0.0, offers=0)

    def _connected(self, problem: Any) -> Endpoint:
        backend = self._lease.backend
        self._settings = [getattr(problem, name) for name in jobs.CHANGEABLE]
        self._timeout, self._concurrency = problem.timeout or DEFAULT_TIMEOUT, problem.concurrency
        address = Address("the callback url", problem.url, problem.secret, problem.headers)
        self._host = Target.of(address.field, address.url).host
        return Endpoint(address, backend.guard, self._timeout, backend.settings.max_answer_bytes)

    def _post(self, offer: Offer) -> None:
        job = self._lease.job

        def take(session: Session) -> Offer | None:
            current = batches.find(session, job, offer.batch_id)
            return batches.take(session, job, current, Asker(self._host), 0.0) if current.is_due else None

        taken = offer if offer.batch_id in self._fresh and offer.told is None else self._lease.write(take)
        self._fresh.discard(offer.batch_id)
        if taken is not None:
            patience = self._retries.patience(taken.batch_id, self._timeout)
            answer = self._threads.submit(self._evaluate, self._endpoint, taken, patience)
            self._requests[taken.batch_id] = _Request(taken, time.monotonic(), answer)
            answer.add_done_callback(lambda _: self._wake())

    def _evaluate(self, endpoint: Endpoint, offer: Offer, patience: float) -> Answer | None:
        job_id, encoding = self._lease.job.id, self._problem._encoding
        message = {"job_id": job_id, "batch_id": offer.batch_id, "x": offer.points, **self._names}
        if encoding is not None:
            message["assignments"] = encoding.assignments(offer.points)
        body = orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY)
        status, reply = endpoint.post(f"{job_id}-{offer.batch_id}", body, patience, self._lease.confirm)
        return None if status == 202 else _answer(reply, offer.points)

    def _store(self, request: _Request, answer: Answer | None) -> None:
        job, batch_id, self._latency = self._lease.job, request.offer.batch_id, time.monotonic() - request.sent
        self._retries.note_answer(batch_id, self._latency)
        self._counts.update(counters.callback_answered(self._latency))
        health = {"callback_batches": self._retries.answers, "callback_seconds": self._latency}

        def promise(session: Session) -> None:
            # It may have been answered, renewed or released already.
            if (offer := batches.find(session, job, batch_id)).is_due and offer.evaluator is not None:
                batches.update(session, offer, batches.holding_time(self._timeout, offer.offers))

        if answer is None:
            self._lease.write(promise, health)
        else:
            self._lease.write(lambda session: _tell(session, job, batch_id, answer), health | {"attempts": 0})

    def _retry(self, offer: Offer, error: DeliveryError) -> ObjectiveError | None:
        job = self._lease.job
        verdict, seconds, tries = self._retries.judge(offer, error)
        self._counts["callback_failures"] += 1
        self._retry_count += verdict in (Verdict.RETRY, Verdict.SINGLE_OUT)
        cause = f"{error} ({tries} tries)" if error.may_pass else str(error)

        def act(session: Session) -> list[Offer]:
            if (current := batches.find(session, job, offer.batch_id)).wait is None:
                return []
            if verdict is Verdict.SINGLE_OUT:
                return batches.single_out(session, job, current)
            if verdict is Verdict.GIVE_UP:
                batches.give_up(session, job, current, cause)
            elif error.is_timeout and verdict is Verdict.RETRY:
                # It keeps its place among the requests for a while, as the callback may still be working on it.
                batches.update(session, current, max(seconds, self._timeout), losses=current.losses + 1)
            elif error.is_timeout or error.is_crash:
                batches.put_back(session, current, seconds, losses=current.losses + 1)
            else:
                batches.put_back(session, current, seconds, offers=max(0, current.offers - 1))
            return []

        health = {"callback_retries": self._retry_count, "callback_error": str(error), "callback_error_at": utc_now()}
        self._retries.note_singles(offer.batch_id, [single.batch_id for single in self._lease.write(act, health)])
        if verdict is Verdict.FAIL:
            return ObjectiveError(f"{cause}; resume the job once that is mended")
        self._lease.log.warning("batch %s %s: %s", offer.batch_id, verdict.value, error)
        return None

    def _store_late(self, batch_id: str, request: "Future[Answer | None]") -> None:
        if request.cancelled() or request.exception() or (answer := request.result()) is None:
            return
        try:
            with self._lease.backend.steering() as session:
                _tell(session, jobs.locked_job(session, self._lease.job.id), batch_id, answer)
        except (BitpeakError, *UNAVAILABLE):
            self._lease.log.warning("the late values of batch %s could not be stored", batch_id)


def _tell(session: Session, job: Job, batch_id: str, answer: Answer) -> None:
    answers.tell(session, job, batches.find(session, job, batch_id), np.arange(len(answer)), answer)


def _answer(reply: bytes, points: Bits) -> Answer:
    try:
        try:
            parsed = orjson.loads(reply)
        except orjson.JSONDecodeError:
            parsed = json.loads(reply)  # It is slower, but reads NaN and Infinity.
        values, errors = parsed["values"], parsed.get("errors")
    except (ValueError, LookupError, TypeError, RecursionError):
        mend = 'answer {"values": [...]}, with one number or null for each row of x'
        raise DeliveryError(f"the callback's answer is not a JSON object with values; {mend}", may_pass=False) from None
    try:
        answer = answers.checked_answer(points, values)
    except ObjectiveError as error:
        raise DeliveryError(f"in the callback's answer, {error}", may_pass=False) from None
    # A callback may have a field of that name for its own use, so one of another form is passed over.
    with suppress(ObjectiveError):
        answer = answers.checked_answer(points, values, errors) if errors else answer
    return answer
