"""The callback server: a batch is posted, and its values are the answer."""

import hashlib
import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from http import HTTPStatus
from typing import Any

import click
import orjson
import waitress
from standardwebhooks import WebhookVerificationError

from bitpeak._base import checks
from bitpeak._base.arrays import Bits
from bitpeak._base.errors import InputError, ObjectiveError
from bitpeak._cli import output
from bitpeak._cli.objective.processes import Evaluator
from bitpeak._client.signatures import webhook_for

_REMEMBERED_BATCHES = 256
_SPARE_THREADS = 16


def serve(evaluator: Evaluator, host: str, port: int, secret: str | None) -> None:
    app = Callback(evaluator, secret)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # Batches that wait their turn are no news.
    try:
        server: Any = waitress.create_server(app, host=host, port=port, threads=evaluator.processes + _SPARE_THREADS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot listen on {host}:{port} ({error}); choose another --host or --port") from None
    bound = server.effective_listen[0][1] if hasattr(server, "effective_listen") else server.effective_port
    click.echo(f"Serving the objective at http://{f'[{host}]' if ':' in host else host}:{bound}/")
    server.run()


class Callback:
    """A WSGI application. A batch that is sent again gets the first evaluation's values, even if that still runs."""

    def __init__(self, evaluator: Evaluator, secret: str | None) -> None:
        self._evaluator = evaluator
        self._webhook = webhook_for(secret) if secret else None
        self._answers: OrderedDict[bytes, Future[list[float]]] = OrderedDict()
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
            points, is_named = _batch_in(body)
            values = self._once(hashlib.sha256(body).digest(), points) if is_named else self._evaluator(points).tolist()
        except InputError as error:
            return HTTPStatus.BAD_REQUEST, {"detail": str(error)}
        except ObjectiveError as error:
            return HTTPStatus.INTERNAL_SERVER_ERROR, {"detail": str(error).encode(errors="replace").decode()}
        return HTTPStatus.OK, {"values": values}

    def _is_signed(self, body: bytes, environ: dict[str, Any]) -> bool:
        if self._webhook:
            parts = ("id", "timestamp", "signature")
            headers = {f"webhook-{part}": environ.get(f"HTTP_WEBHOOK_{part.upper()}", "") for part in parts}
            try:
                self._webhook.verify(body, headers)
            except (WebhookVerificationError, ValueError):
                return False
        return True

    def _once(self, key: bytes, points: Bits) -> list[float]:
        mine: Future[list[float]] = Future()
        with self._lock:
            answer = self._answers.setdefault(key, mine)
            if len(self._answers) > _REMEMBERED_BATCHES:
                self._answers.popitem(last=False)
        if answer is mine:
            try:
                mine.set_result(self._evaluator(points).tolist())
            except Exception as error:
                with self._lock:
                    self._answers.pop(key, None)
                mine.set_exception(error)
        return answer.result()


def _batch_in(body: bytes) -> tuple[Bits, bool]:
    """The points, and whether the batch has an id by which a repeat can be known."""
    try:
        batch = orjson.loads(body)
        return checks.points("x", batch["x"], len(batch["x"][0])), "batch_id" in batch
    except (orjson.JSONDecodeError, LookupError, TypeError):
        raise InputError('the body has no points; post JSON such as {"x": [[0, 1], [1, 1]]}') from None
