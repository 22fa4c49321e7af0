"""HiGHS 1.12 prints a debugging line that no option silences. On standard output it would spoil a command's JSON."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_lock = threading.Lock()
_users = 0


def _c_streams() -> list[Any]:
    """C's `stdout` and `stderr`, where they are variables that may be assigned: in glibc and on macOS."""
    with suppress(AttributeError, OSError, TypeError, ValueError):
        library = ctypes.CDLL(None)
        names = ("stdout", "stderr") if hasattr(library, "gnu_get_libc_version") else ("__stdoutp", "__stderrp")
        return [ctypes.c_void_p.in_dll(library, name) for name in names]
    return []


_streams = _c_streams() if os.name == "posix" else []
_addresses = [stream.value for stream in _streams]


@contextmanager
def c_output_on_stderr() -> Iterator[None]:
    """Python does not write through C's streams, so its own output stays where it is, on all threads."""
    _count(1)
    try:
        yield
    finally:
        _count(-1)


def _count(change: int) -> None:
    global _users
    with _lock:
        _users += change
        if _streams:
            _streams[0].value = _addresses[_users > 0]
