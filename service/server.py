"""The HTTP server: waitress, set up for long requests and large bodies. No other module uses its private parts."""

import ipaddress
import select
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http import HTTPStatus
from typing import Any

from flask import Flask, Response
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import create_server as create_waitress
from waitress.task import ErrorTask

from service import errors
from service.waiting import WAITS_A_STREAM
from workers.settings import ServerSettings

_THREADS_FOR_SHORT_REQUESTS = 16
_SPARE_CONNECTIONS = 600
# On Windows, `select` takes 512 sockets.
_CONNECTIONS_WITHOUT_POLL = 500
# A larger body is read only once its headers have been admitted. For a small one, asking twice costs more.
_UNSCREENED_BYTES = 2**16
# After a refusal, how long the rest of a body is read and dropped. Many clients read no reply until all is sent.
_DRAIN_SECONDS = 30.0


class Server:
    def __init__(self, waitress: Any, channels: dict[int, Any]) -> None:
        self._waitress = waitress
        self._channels = channels
        self._stopping = threading.Lock()  # `run` closes the trigger that `stop` pulls.
        self.port = int(waitress.effective_port)

    def run(self) -> None:
        """Serve until `stop`, or until SystemExit or KeyboardInterrupt is raised on this thread."""
        try:
            with suppress(SystemExit, KeyboardInterrupt):
                while not self._waitress.is_stopping:
                    wasyncore.loop(1.0, use_poll=True, map=self._channels, count=1)
        finally:
            with self._stopping:
                self._waitress.is_stopping = True
            self._waitress.task_dispatcher.shutdown(cancel_futures=True)
            wasyncore.close_all(self._channels, ignore_all=True)

    def stop(self) -> None:
        """Streams and waiting requests take this for their client's leaving, and end."""
        with self._stopping:
            if not self._waitress.is_stopping:
                self._waitress.is_stopping = True
                self._waitress.pull_trigger()


def create_server(app: Flask, settings: ServerSettings, *, host: str, port: int) -> Server:
    """Listen at once, so that a port in use raises OSError here. Port 0 takes any free one."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    long_requests = settings.max_streams * (1 + WAITS_A_STREAM)
    channels: dict[int, Any] = {}
    waitress = create_waitress(
        app,
        map=channels,
        sockets=[socket.create_server((host, port), family=family)],
        ident="bitpeak",
        threads=0,
        connection_limit=long_requests + _SPARE_CONNECTIONS if hasattr(select, "poll") else _CONNECTIONS_WITHOUT_POLL,
        # Waitress refuses a body that reaches its limit, and ours is one that may be reached.
        max_request_body_size=settings.max_body_bytes + 1,
        recv_bytes=2**18,
        # Reading on during a request is how a stream learns that its client has gone.
        channel_request_lookahead=1,
        log_socket_errors=False,
    )
    waitress.channel_class, waitress.is_stopping, waitress.flask = _Channel, False, app
    waitress.task_dispatcher = _Threads(long_requests + _THREADS_FOR_SHORT_REQUESTS, "bitpeak-request")
    return Server(waitress, channels)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


class _Threads(ThreadPoolExecutor):
    """Starts threads as they are needed. Waitress would start hundreds and give each request to the coldest."""

    def add_task(self, channel: Any) -> None:
        self.submit(channel.service)


def _refusal_of_headers(app: Flask, environ: dict[str, Any]) -> Response | None:
    """What the application answers before it calls a view, if anything."""
    with app.request_context(environ):
        try:
            app.preprocess_request()
        except Exception as error:
            return app.process_response(app.make_response(app.handle_user_exception(error)))
    return None


class _ErrorTask(ErrorTask):
    """Refusals before a body is read whole. Waitress's own become problem documents like all others."""

    def execute(self) -> None:
        refusal = self.request.error
        if not isinstance(refusal, Response):
            detail = f"the request cannot be served ({refusal.reason}); send it again as well-formed HTTP"
            too_large = errors.body_too_large(self.channel.adj.max_request_body_size - 1)
            refusal = (too_large if refusal.code == 413 else errors.ApiError(refusal.code, detail)).response()
        self.status = f"{refusal.status_code} {HTTPStatus(refusal.status_code).phrase}"
        self.content_length = refusal.content_length
        self.response_headers.extend(refusal.headers)
        self.set_close_on_finish()
        self.write(refusal.get_data())
        self.channel._drain_until, self.close_on_finish = time.monotonic() + _DRAIN_SECONDS, False


class _Request(HTTPRequestParser):
    error: Any
    _is_submitted = _is_admitted = False

    @property
    def _awaits_admission(self) -> bool:
        is_large = self.chunked or self.content_length > _UNSCREENED_BYTES
        return self.headers_finished and is_large and not (self._is_admitted or self.completed)

    def received(self, data: bytes) -> int:
        try:
            taken = super().received(data)
        except OSError as error:
            mend = "tell whoever runs the service to make room in its temporary folder"
            refusal = errors.ApiError(503, f"the body cannot be kept on the disk ({error.strerror}); {mend}")
            self.error, self.completed = refusal.response(), True
        return len(data) if self.error else taken  # What follows a refused request is no new one.


class _Channel(HTTPChannel):
    error_task_class = _ErrorTask
    parser_class = _Request
    _is_sending = False
    _drain_until = 0.0

    def readable(self) -> bool:
        if self._drain_until:
            if time.monotonic() > self._drain_until:
                self.will_close = True
            if not self.total_outbufs_len:
                with suppress(OSError):
                    self.socket.shutdown(socket.SHUT_WR)
        elif (request := self.request) is not None and request._awaits_admission:
            if not (self.requests or request._is_submitted or self.will_close or self.close_when_flushed):
                request._is_submitted = True
                self.server.task_dispatcher.submit(self._screen, request)
            return False
        elif any(request.error for request in self.requests):
            return False
        return super().readable()

    def received(self, data: bytes) -> bool:
        return not self._drain_until and super().received(data)

    def send_continue(self) -> None:
        if not (self.request._awaits_admission or self.request.error):
            super().send_continue()

    def _screen(self, request: _Request) -> None:
        """On a request's thread, as it asks the database."""
        try:
            request.error = _refusal_of_headers(self.server.flask, self.task_class(self, request).get_environment())
            if request.error:
                _ErrorTask(self, request).service()
            elif request.expect_continue:
                super().send_continue()
        except Exception:
            self.will_close = True
        finally:
            request._is_admitted = True
            self.server.pull_trigger()

    def write_soon(self, data: Any) -> int:
        self._is_sending = True
        try:
            return super().write_soon(data)
        finally:
            self._is_sending = False
            if self.total_outbufs_len:
                self.server.pull_trigger()

    def _flush_some(self, do_close: bool = True) -> bool:
        """Waitress's loop takes no lock while no request is served, but `_screen` sends at just that time."""
        with self.outbuf_lock:
            return super()._flush_some(do_close)

    def writable(self) -> bool:
        """Not while a request's thread sends by itself: the loop would spin, and keep that thread from the GIL."""
        return not (self._is_sending and self.total_outbufs_len < self.adj.outbuf_high_watermark) and super().writable()

    def check_client_disconnected(self) -> bool:
        return self.server.is_stopping or not self.connected
