"""A few things that are costly to rebuild, kept for a short while."""

import threading
import time
from collections.abc import Hashable
from typing import Generic, TypeVar

Item = TypeVar("Item")
_KEPT_SECONDS = 60.0


class ExpiringCache(Generic[Item]):
    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._lock = threading.Lock()
        self._items: dict[Hashable, tuple[float, Item]] = {}

    def put(self, key: Hashable, item: Item) -> None:
        with self._lock:
            self._items.pop(key, None)
            self._items[key] = time.monotonic() + _KEPT_SECONDS, item
            if len(self._items) > self._capacity:
                del self._items[next(iter(self._items))]

    def get(self, key: Hashable) -> Item | None:
        with self._lock:
            return self._items[key][1] if key in self._items else None

    def take(self, key: Hashable) -> Item | None:
        with self._lock:
            return self._items.pop(key)[1] if key in self._items else None

    def tidy(self) -> None:
        with self._lock:
            self._items = {key: entry for key, entry in self._items.items() if entry[0] > time.monotonic()}
