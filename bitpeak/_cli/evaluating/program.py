"""Any program as an objective: it is run once for each point, and never through a shell."""

import json
import math
import os
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._cli import output
from bitpeak._cli.evaluating import placeholders
from bitpeak._cli.evaluating.signals import cause_of_exit, end_group
from bitpeak._client.objective import Measurement, Objective, Points

_KEPT_OUTPUT_BYTES = 2**16
# About twenty lines: a traceback's end, or a compiler's last complaints.
_KEPT_ERROR_BYTES = 1500
# How long a program's children may go on writing to its output after it has ended, as `tee` does.
_LINGER_SECONDS = 1.0
_POLL_SECONDS = 0.1


class Program(Objective):
    takes_single_points = True

    def __init__(self, arguments: Sequence[str], slots: int, timeout: float | None) -> None:
        if "{" not in (name := arguments[0]) and not shutil.which(name):
            raise InputError(f"{name} cannot be run; {_mend_for(name)}")
        self.arguments, self.slots, self._timeout = arguments, slots, timeout
        self._closing = threading.Event()
        self._first_call = threading.Lock()

    def measure(self, points: Points) -> Iterator[list[Measurement]]:
        if self._first_call.acquire(blocking=False):
            for word, name in placeholders.likely_typos(self.arguments, placeholders.texts_of(points)):
                output.note(f"Warning: {{{word}}} is passed on as it is. Did you mean {{{name}}}?")
        return ([self._run(points[row : row + 1])] for row in range(len(points)))

    def close(self) -> None:
        self._closing.set()

    def _run(self, point: Points) -> Measurement:
        if self._closing.is_set():
            raise KeyboardInterrupt
        arguments = placeholders.filled(self.arguments, point)
        # A file, unlike a pipe, cannot hold up either side if the program never reads it.
        with tempfile.TemporaryFile() as given:
            given.write(f"{json.dumps(point.as_json(0))}\n".encode())
            given.seek(0)
            try:
                child = _Child(arguments, given)
            except (OSError, ValueError) as error:
                return Measurement(error=f"{arguments[0]} could not be started: {error}")
        try:
            is_on_time = self._wait(child)
        finally:
            if not child.has_ended(0):
                end_group(child.process.pid, child.has_ended)
                child.process.wait()
        if not is_on_time:
            cause = f"was stopped at the timeout of {self._timeout:g} s"
        elif child.process.returncode:
            cause = cause_of_exit(child.process.returncode, self._closing)
        elif isinstance(found := _value_in(child.output.text()), float):
            return Measurement(found)
        else:
            cause = found
        return Measurement(error=f"the command {cause}\n{child.errors.text()}".rstrip())

    def _wait(self, child: "_Child") -> bool:
        """False at the timeout."""
        deadline = time.monotonic() + (self._timeout or math.inf)
        while not child.has_ended(min(_POLL_SECONDS, deadline - time.monotonic())):
            if child.process.poll() is not None:
                child.has_ended(_LINGER_SECONDS)
                break
            if self._closing.is_set():
                raise KeyboardInterrupt
            if time.monotonic() >= deadline:
                return False
        return True


class _Child:
    def __init__(self, arguments: list[str], given: IO[bytes]) -> None:
        self.process = subprocess.Popen(
            arguments, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True
        )
        self.output = _Tail(self.process.stdout, _KEPT_OUTPUT_BYTES)
        self.errors = _Tail(self.process.stderr, _KEPT_ERROR_BYTES)

    def has_ended(self, seconds: float) -> bool:
        """Whether it ends within this time, and with it all that write to its output."""
        deadline = time.monotonic() + seconds
        for tail in (self.output, self.errors):
            tail.join(deadline - time.monotonic())
            if tail.is_alive():
                return False
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(max(0, deadline - time.monotonic()))
        return self.process.returncode is not None


class _Tail(threading.Thread):
    """Reads a pipe to its end, and keeps the last bytes that are not blank."""

    def __init__(self, pipe: IO[bytes] | None, most: int) -> None:
        super().__init__(daemon=True)
        self._pipe, self._most, self._kept = pipe, most, b""
        self.start()

    def run(self) -> None:
        assert self._pipe is not None
        with self._pipe:
            while piece := os.read(self._pipe.fileno(), 2**16):
                text = (both := self._kept + piece).rstrip()
                self._kept = text[-self._most :] + both[len(text) :][: self._most]

    def text(self) -> str:
        return self._kept.decode("utf-8-sig", "replace").replace("\0", "").strip()


def _value_in(printed: str) -> float | str:
    """The value, or what is wrong."""
    if not printed:
        return "printed nothing; its last line must be the value"
    last = printed.splitlines()[-1].strip()
    try:
        value = math.nan if last in ("null", "None") else float(last)
    except ValueError:
        return f"printed {checks.shown(last)} last; that line must be one number and nothing else"
    return value if math.isfinite(value) else f"printed {checks.shown(last)}"


def _mend_for(name: str) -> str:
    if Path(name).is_file():
        return "make it executable" if os.sep in name else f"write it as ./{name}"
    if " " in name:
        return "no shell is used, so give the program and each of its arguments without quotes around them all"
    return "there is no such program"
