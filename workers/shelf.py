"""A few things that are costly to rebuild, kept for a short while."""

import threading
import time
from collections.abc import Hashable
from typing import Generic, TypeVar

Thing = TypeVar("Thing")
_KEPT_SECONDS = 60.0


class Shelf(Generic[Thing]):
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._lock = threading.Lock()
        self._things: dict[Hashable, tuple[float, Thing]] = {}

    def put(self, key: Hashable, thing: Thing) -> None:
        with self._lock:
            self._things.pop(key, None)
            self._things[key] = time.monotonic() + _KEPT_SECONDS, thing
            if len(self._things) > self._capacity:
                del self._things[next(iter(self._things))]

    def get(self, key: Hashable) -> Thing | None:
        with self._lock:
            return self._things[key][1] if key in self._things else None

    def take(self, key: Hashable) -> Thing | None:
        with self._lock:
            return self._things.pop(key)[1] if key in self._things else None

    def tidy(self) -> None:
        with self._lock:
            self._things = {key: entry for key, entry in self._things.items() if entry[0] > time.monotonic()}
