"""A Python function as an objective. It runs in other processes, so that no crash or hang of it reaches this one."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from bitpeak._base.errors import BitpeakError, ObjectiveError
from bitpeak._cli.evaluating.function import Function
from bitpeak._cli.evaluating.signals import cause_of_exit, end_group
from bitpeak._client.objective import Measurement, Objective, Points, measurements

_POLL_SECONDS = 0.1
# An idle process gets this long to run its exit handlers.
_EXIT_SECONDS = 1.0


class CrashError(ObjectiveError):
    """The function's process died."""


class Processes(Objective):
    def __init__(self, reference: str, takes_batch: bool | None, slots: int) -> None:
        self.slots = slots
        self._closing = threading.Event()
        self._arguments = reference, takes_batch, self._closing
        self._idle = [_Process(*self._arguments)]  # A wrong name shows now, and not at the first batch.

    def measure(self, points: Points) -> Iterator[list[Measurement]]:
        try:
            process = self._idle.pop()
        except IndexError:
            process = _Process(*self._arguments)
        left = len(points)
        try:
            process.send(points)
            while left:
                if isinstance(answer := process.receive(), BitpeakError):
                    left = 0
                    raise answer
                left -= len(answer)
                yield measurements(answer)
        finally:
            if left:
                process.end(0)
            else:
                self._idle.append(process)
                if self._closing.is_set():
                    self.close()

    def close(self) -> None:
        self._closing.set()
        idle, self._idle = self._idle, []
        for process in idle:
            process.pipe.close()
        for process in idle:
            process.end(_EXIT_SECONDS)


class _Process:
    def __init__(self, reference: str, takes_batch: bool | None, closing: threading.Event) -> None:
        context = multiprocessing.get_context("spawn")  # A fork would copy the locks of threads that it leaves behind.
        self._closing = closing
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, reference, takes_batch))
        self._process.start()
        far_end.close()
        try:
            if error := self.receive():
                raise error
        except BaseException:
            self.end(0)
            raise

    def send(self, points: Points) -> None:
        with suppress(OSError):  # `receive` says how it died.
            self.pipe.send(points)

    def receive(self) -> Any:
        with suppress(EOFError, OSError):
            # The function's own children may keep the pipe open after its death.
            while not self._closing.is_set():
                was_alive = self._process.is_alive()
                if self.pipe.poll(_POLL_SECONDS):
                    return self.pipe.recv()
                if not was_alive:
                    break
        self._process.join(0 if self._closing.is_set() else _EXIT_SECONDS)
        cause = cause_of_exit(self._process.exitcode or 0, self._closing)
        raise CrashError(f"a process died while it ran the function (it {cause}); look for a crash or lack of memory")

    def end(self, patience: float) -> None:
        self.pipe.close()
        self._process.join(patience)
        if not patience or self._process.is_alive():
            end_group(self._process.pid or 0, self._process.join)
            self._process.kill()  # It may have had no group of its own yet.
            self._process.join()


def _serve(pipe: Any, reference: str, takes_batch: bool | None) -> None:
    """Answers None once the function is loaded, and then each share with its values as they come, or with an error."""
    if hasattr(os, "setsid"):
        os.setsid()
    else:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(OSError):  # multiprocessing has closed it, and a function may ask a person.
        sys.stdin = open(0, closefd=False)  # noqa: SIM115
    with suppress(EOFError, OSError):
        try:
            function = Function(reference, takes_batch)
        except BitpeakError as error:
            return pipe.send(error)
        pipe.send(None)
        while True:
            try:
                for values in function.values_of(pipe.recv()):
                    pipe.send(values)
            except BitpeakError as error:
                pipe.send(error)
            sys.stdout.flush()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)
