"""Serial kernels side by side on Python threads. numba's own parallel mode dies after a fork or under two callers."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from bitpeak._jit.compiler import compiler_seconds, excuse
from bitpeak._jit.spin_lock import await_signal, new_lock, signal, signals

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
# Long beside the pause between two steps of a run, so that only a finished search loses its threads.
_IDLE_SECONDS = 1.0


class Threads:
    """The caller's thread and as many helpers as `map` needs. A helper that gets no work for a while ends by itself.

    With `spinning`, they stay awake between calls. That pays only if each has a core, and if every long kernel
    releases and acquires `lock`, as `spin_lock` explains.
    """

    def __init__(self, *, spinning: bool = False) -> None:
        self.lock = new_lock(spins=spinning)
        self._is_spinning = spinning
        self._helpers: dict[int, tuple[threading.Thread, SimpleQueue[Callable[[], None]]]] = {}
        self._starting = threading.Lock()

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Call `function` on every item at once, the first on this thread, and return the outcomes in order."""
        if len(items) < 2:
            return [function(item) for item in items]
        outcomes: list[Any] = [None] * len(items)
        reports: SimpleQueue[tuple[float, BaseException | None]] = SimpleQueue()

        def call(k: int) -> None:
            before, failure = compiler_seconds(), None
            try:
                outcomes[k] = function(items[k])
            except BaseException as error:
                failure = error
            reports.put((compiler_seconds() - before, failure))

        for k in range(1, len(items)):
            self._give(k, partial(call, k))
        signal(self.lock)
        before = compiler_seconds()
        call(0)
        reported = [self._take(reports, None) for _ in items]
        excuse(max(0.0, max(compiling for compiling, _ in reported) - (compiler_seconds() - before)))
        for _, failure in reported:
            if failure:
                raise failure
        return outcomes

    def _give(self, k: int, call: Callable[[], None]) -> None:
        with self._starting:
            if k not in self._helpers or not self._helpers[k][0].is_alive():  # Threads do not survive a fork.
                calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
                thread = threading.Thread(target=self._help, args=(k, calls), name="bitpeak-kernel", daemon=True)
                self._helpers[k] = thread, calls
                thread.start()
            self._helpers[k][1].put(call)

    def _help(self, k: int, calls: SimpleQueue[Callable[[], None]]) -> None:
        while True:
            try:
                self._take(calls, _IDLE_SECONDS)()
                signal(self.lock)
            except Empty:
                with self._starting:
                    if calls.empty():
                        del self._helpers[k]
                        return

    def _take(self, queue: SimpleQueue[Any], timeout: float | None) -> Any:
        seen = signals(self.lock)
        while self._is_spinning and queue.empty() and await_signal(self.lock, seen):
            seen = signals(self.lock)
        return queue.get(timeout=timeout)
