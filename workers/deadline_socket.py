"""A connected socket on which a whole exchange has one deadline, however slowly the other side sends or reads."""

import io
import socket
import time
from typing import Any


class DeadlineSocket:
    """Has what `http.client` uses of a socket. Past the `deadline`, on the monotonic clock, it raises TimeoutError."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock
        self.deadline = 0.0

    def sendall(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            self.allow_what_is_left()
            rest = rest[self._sock.send(rest) :]
        if hasattr(socket, "TCP_QUICKACK"):
            # A server that writes head and body apart would otherwise wait 40 ms for our delayed acknowledgement.
            self._sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)

    def makefile(self, _mode: str) -> io.BufferedReader:
        return io.BufferedReader(_Incoming(self, self._sock.makefile("rb", buffering=0)))

    def fileno(self) -> int:
        return self._sock.fileno()

    def close(self) -> None:
        self._sock.close()

    def allow_what_is_left(self) -> None:
        if (left := self.deadline - time.monotonic()) <= 0:
            raise TimeoutError
        self._sock.settimeout(left)


class _Incoming(io.RawIOBase):
    def __init__(self, sock: DeadlineSocket, stream: socket.SocketIO) -> None:
        self._sock = sock
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        self._sock.allow_what_is_left()
        return self._stream.readinto(buffer)

    def close(self) -> None:
        self._stream.close()
        super().close()
