"""A real HTTP server on loopback that plays a user's callback, or the receiver of notices."""

import json
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np


def rugged(points):
    """A repeatable function of any number of bits, with whole values and many local optima."""
    points = np.asarray(points, np.int64)
    weights = np.random.default_rng(points.shape[1]).integers(-9, 10, (points.shape[1], points.shape[1]))
    return ((points @ weights) * points).sum(axis=1)


@dataclass
class Call:
    path: str
    headers: dict
    body: bytes
    client_port: int
    time: float = field(default_factory=time.monotonic)

    def __post_init__(self):
        self.json = json.loads(self.body)


@dataclass
class Reply:
    """`body` is JSON, bytes, or an iterator of bytes. With the status None it is all that is sent."""

    status: int | None = 200
    body: object = b""
    headers: dict = field(default_factory=dict)


class Objective:
    """Use it in a `with` block. It answers with `function`'s values and remembers every call.

    Set `behaviour` to a function of the Call, to wait or to misbehave. Where that returns a Reply, it is the answer.
    """

    def __init__(self, function=rugged, behaviour=None, tls=None):
        self.function, self.behaviour = function, behaviour
        self.calls = []
        self.closing = threading.Event()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.objective = self
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}/evaluate"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()

    def problem(self, size, sense="max", **options):
        return {"type": "callback", "sense": sense, "size": size, "url": self.url} | options

    def values(self, x):
        return np.asarray(self.function(np.array(x, np.uint8))).tolist()

    def hang(self, _call):
        self.closing.wait()

    @property
    def points(self):
        return [tuple(row) for call in self.calls for row in call.json["x"]]

    @property
    def batch_ids(self):
        return [call.json["batch_id"] for call in self.calls]


class _Server(ThreadingHTTPServer):
    request_queue_size = 256

    def handle_error(self, request, client_address):
        with suppress(ConnectionError):  # Tests kill the caller.
            raise


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_POST(self):
        objective, length = self.server.objective, int(self.headers["Content-Length"])
        if len(body := self.rfile.read(length)) < length:
            self.close_connection = True
            return
        call = Call(
            self.path, {name.lower(): text for name, text in self.headers.items()}, body, self.client_address[1]
        )
        objective.calls.append(call)
        reply = objective.behaviour and objective.behaviour(call)
        self._send(reply if isinstance(reply, Reply) else Reply(body={"values": objective.values(call.json["x"])}))

    def _send(self, reply):
        body = json.dumps(reply.body).encode() if isinstance(reply.body, dict | list) else reply.body
        is_whole = isinstance(body, bytes)
        if reply.status is not None:
            self.send_response(reply.status)
            for name, text in (({"Content-Length": len(body)} if is_whole else {}) | reply.headers).items():
                self.send_header(name, str(text))
            self.end_headers()
        self.close_connection = self.close_connection or reply.status is None or not is_whole
        for part in [body] if is_whole else body:
            self.wfile.write(part)

    def log_message(self, *_):
        pass
