"""The callback server: a batch is posted, and its values are the answer."""

import hashlib
import logging
import signal
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from http import HTTPStatus
from itertools import chain, islice
from typing import Any

import click
import orjson
import waitress
from standardwebhooks import WebhookVerificationError

from bitpeak._base import checks
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._cli import output
from bitpeak._client.objective import Measurement, Objective, Points
from bitpeak._client.signatures import check_secret, webhook_for

_REMEMBERED_BATCHES = 256
_SPARE_THREADS = 16


def serve(objective: Objective, host: str, port: int, secret: str | None) -> None:
    try:
        check_secret("--secret", secret)
    except InputError as error:  # A stored problem may have this secret.
        output.note(f"Warning: {error}")
    app = Callback(objective, secret)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Batches that wait their turn are no news.
    try:
        server: Any = waitress.create_server(app, host=host, port=port, threads=objective.slots + _SPARE_THREADS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot listen on {host}:{port} ({error}); choose another --host or --port") from None
    bound = server.effective_listen[0][1] if hasattr(server, "effective_listen") else server.effective_port
    click.echo(f"Serving the objective at http://{f'[{host}]' if ':' in host else host}:{bound}/")

    def stop(*_: object) -> None:
        objective.close()  # waitress takes Ctrl-C itself, and then waits for the requests that are under way.
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    server.run()


class Callback:
    """A WSGI application. A batch that is sent again gets the first evaluation's values, even if that still runs."""

    def __init__(self, objective: Objective, secret: str | None) -> None:
        self._objective = objective
        self._threads = ThreadPoolExecutor(objective.slots)
        self._webhook = webhook_for(secret) if secret else None
        self._answers: dict[bytes, Future[list[Measurement]]] = {}
        self._salvaged: dict[tuple[str | None, bytes], Measurement] = {}
        self._lock = threading.Lock()

    def __call__(self, environ: dict[str, Any], start_response: Callable[..., Any]) -> Iterable[bytes]:
        status, document = self._answer(environ)
        if status != HTTPStatus.OK and environ["REQUEST_METHOD"] == "POST":
            output.note(f"Answered {status.value}: {document['detail']}")
        body = orjson.dumps(document)
        headers = [("Content-Type", "application/json"), ("Content-Length", str(len(body)))]
        start_response(f"{status.value} {status.phrase}", headers)
        return [body]

    def _answer(self, environ: dict[str, Any]) -> tuple[HTTPStatus, dict[str, Any]]:
        if environ["REQUEST_METHOD"] != "POST":
            return HTTPStatus.METHOD_NOT_ALLOWED, {"detail": 'this is a bitpeak objective; post {"x": [[0, 1, ...]]}'}
        if "HTTP_ORIGIN" in environ:
            return HTTPStatus.FORBIDDEN, {"detail": "a web page may not call the objective"}
        body = environ["wsgi.input"].read()
        if not self._is_signed(body, environ):
            return HTTPStatus.UNAUTHORIZED, {"detail": "the signature is missing, wrong or old; check secret and clock"}
        try:
            points, job_id = _batch_in(body)
            key = hashlib.sha256(body).digest()
            measured = self._measure(None, points) if job_id is None else self._once(key, job_id, points)
        except KeyboardInterrupt:
            return HTTPStatus.SERVICE_UNAVAILABLE, {"detail": "the objective is stopping"}
        except InputError as error:
            return HTTPStatus.BAD_REQUEST, {"detail": str(error)}
        except ObjectiveError as error:
            return HTTPStatus.INTERNAL_SERVER_ERROR, {"detail": str(error).encode(errors="replace").decode()}
        values, errors = zip(*measured, strict=True)
        return HTTPStatus.OK, {"values": values} | ({"errors": errors} if any(errors) else {})

    def _is_signed(self, body: bytes, environ: dict[str, Any]) -> bool:
        if self._webhook:
            parts = ("id", "timestamp", "signature")
            headers = {f"webhook-{part}": environ.get(f"HTTP_WEBHOOK_{part.upper()}", "") for part in parts}
            try:
                self._webhook.verify(body, headers)
            except (WebhookVerificationError, ValueError):
                return False
        return True

    def _once(self, key: bytes, job_id: str, points: Points) -> list[Measurement]:
        mine: Future[list[Measurement]] = Future()
        with self._lock:
            answer = self._answers.setdefault(key, mine)
            finished = (key for key, future in self._answers.items() if future.done())
            for old in list(islice(finished, max(0, len(self._answers) - _REMEMBERED_BATCHES))):
                del self._answers[old]
        if answer is mine:
            try:
                mine.set_result(self._measure(job_id, points))
            except BaseException as error:
                with self._lock:
                    self._answers.pop(key, None)
                mine.set_exception(error)
        return answer.result()

    def _measure(self, job_id: str | None, points: Points) -> list[Measurement]:
        """If a point raises, the others' values are kept for the next request that has them, in whichever batch."""
        keys = [(job_id, x.tobytes()) for x in points.x]
        known = {row: kept for row, key in enumerate(keys) if (kept := self._salvaged.pop(key, None))}
        rows = [row for row in range(len(points)) if row not in known]

        def run(share: slice) -> None:
            measured = chain.from_iterable(self._objective.measure(points[rows[share]]))
            known.update(zip(rows[share], measured, strict=True))

        calls = [self._threads.submit(run, share) for share in self._objective.shares(len(rows))]
        if errors := [error for call in calls if (error := call.exception())]:
            if job_id is not None:
                self._salvaged.update({keys[row]: measured for row, measured in known.items()})
            raise errors[0]
        return [known[row] for row in range(len(points))]


def _batch_in(body: bytes) -> tuple[Points, str | None]:
    """The points, and their job if the batch has an id by which a repeat can be known."""
    try:
        batch = orjson.loads(body)
        x = checks.points("x", batch["x"], len(batch["x"][0]))
    except (orjson.JSONDecodeError, LookupError, TypeError):
        raise InputError('the body has no points; post JSON such as {"x": [[0, 1], [1, 1]]}') from None
    assignments, variables = batch.get("assignments"), batch.get("variables")
    if assignments is not None and not (_is_list(assignments, len(x)) and all(type(a) is dict for a in assignments)):
        raise InputError("assignments does not match x; give one object for each point")
    if variables is not None and not _is_list(variables, x.shape[1]):
        raise InputError("variables does not match x; give one name for each bit")
    return Points(x, assignments, variables), str(batch.get("job_id")) if "batch_id" in batch else None


def _is_list(value: Any, length: int) -> bool:
    return isinstance(value, list) and len(value) == length
