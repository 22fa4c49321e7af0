"""The HTTP server: waitress, set up for long requests and large bodies. No other module uses its private parts."""

import ipaddress
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.channel import HTTPChannel
from waitress.server import create_server as create_waitress
from waitress.task import ErrorTask

from service import errors
from service.waiting import WAITS_A_STREAM
from workers.settings import ServerSettings

_THREADS_FOR_SHORT_REQUESTS = 16
_SPARE_CONNECTIONS = 600


class Server:
    def __init__(self, waitress: Any, channels: dict[int, Any]) -> None:
        self._waitress = waitress
        self._channels = channels
        self.port = int(waitress.effective_port)

    def run(self) -> None:
        """Serve until `stop`, or until SystemExit or KeyboardInterrupt is raised on this thread."""
        try:
            with suppress(SystemExit, KeyboardInterrupt):
                while not self._waitress.is_stopping:
                    wasyncore.poll2(1.0, self._channels)
        finally:
            self._waitress.is_stopping = True
            self._waitress.task_dispatcher.shutdown(cancel_futures=True)
            wasyncore.close_all(self._channels, ignore_all=True)

    def stop(self) -> None:
        """Streams and waiting requests take this for their client's leaving, and end."""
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
        connection_limit=long_requests + _SPARE_CONNECTIONS,
        # Waitress refuses a body that reaches its limit, and ours is one that may be reached.
        max_request_body_size=settings.max_body_bytes + 1,
        recv_bytes=2**18,
        # Reading on during a request is how a stream learns that its client has gone.
        channel_request_lookahead=1,
        log_socket_errors=False,
    )
    waitress.channel_class, waitress.is_stopping = _Channel, False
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


class _ErrorTask(ErrorTask):
    """Waitress's own refusals, as problem documents like all others."""

    def execute(self) -> None:
        error = self.request.error
        detail = f"the request cannot be served ({error.reason}); send it again as well-formed HTTP"
        if error.code == 413:
            detail = errors.body_too_large(self.channel.adj.max_request_body_size - 1).detail
        body = errors.document(error.code, detail)
        self.status = f"{error.code} {error.reason}"
        self.response_headers.append(("Content-Type", errors.MEDIA_TYPE))
        self.content_length = len(body)
        self.set_close_on_finish()
        self.write(body)


class _Channel(HTTPChannel):
    error_task_class = _ErrorTask
    _is_sending = False

    def write_soon(self, data: Any) -> int:
        self._is_sending = True
        try:
            return super().write_soon(data)
        finally:
            self._is_sending = False
            if self.total_outbufs_len:
                self.server.pull_trigger()

    def writable(self) -> bool:
        """Not while a request's thread sends by itself: the loop would spin, and keep that thread from the GIL."""
        return not (self._is_sending and self.total_outbufs_len < self.adj.outbuf_high_watermark) and super().writable()

    def check_client_disconnected(self) -> bool:
        return self.server.is_stopping or not self.connected
