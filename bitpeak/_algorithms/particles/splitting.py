"""Sharing a block of work among a search's threads."""

from collections.abc import Callable
from typing import TypeVar

from bitpeak._base.cores import cores
from bitpeak._jit.threads import Threads

Outcome = TypeVar("Outcome")
# A smaller part takes hardly longer than waking a thread for it.
_NANOSECONDS_A_PART = 1.5e5


class Splitter:
    def __init__(self, threads: int = 1) -> None:
        self._most_parts, self._threads = threads, Threads(spinning=1 < threads <= cores())
        self.lock = self._threads.lock
        """Each long kernel releases this first and acquires it last."""

    def map(self, function: Callable[[slice], Outcome], count: int, nanoseconds: float) -> list[Outcome]:
        """Call the function on slices that make up `count` items, each of which takes about `nanoseconds`."""
        if (parts := min(self._most_parts, count, int(count * nanoseconds / _NANOSECONDS_A_PART))) < 2:
            return [function(slice(0, count))]
        return self._threads.map(function, [slice(k * count // parts, (k + 1) * count // parts) for k in range(parts)])
