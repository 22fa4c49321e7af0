"""Threads that do one round of work after another, and stay awake in between. `baton` says why that matters."""

import threading
from collections.abc import Callable, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from bitpeak._base.cores import cores
from bitpeak._jit.baton import await_signal, new_baton, signal, signals
from bitpeak._jit.compiler import compiler_seconds, excuse

_IDLE_SECONDS = 1.0


class Crew:
    """The caller's thread and `size` - 1 helpers. A helper that gets no work for a while ends by itself."""

    def __init__(self, size: int) -> None:
        self.baton = new_baton(spins=size <= cores())
        self._orders: list[SimpleQueue[Callable[[], None]] | None] = [None] * (size - 1)
        self._hiring = threading.Lock()

    def run(self, work: Callable[[Any], None], items: Sequence[Any]) -> None:
        """Call `work` on every item at once, one for each thread."""
        reports: SimpleQueue[tuple[float, BaseException | None]] = SimpleQueue()

        def order(item: Any) -> Callable[[], None]:
            def carry_out() -> None:
                before, failure = compiler_seconds(), None
                try:
                    work(item)
                except BaseException as error:
                    failure = error
                reports.put((compiler_seconds() - before, failure))

            return carry_out

        for helper, item in enumerate(items[1:]):
            self._give(helper, order(item))
        signal(self.baton)
        before = compiler_seconds()
        order(items[0])()
        outcomes = [self._take(reports, None) for _ in items]
        excuse(max(0.0, max(compiling for compiling, _ in outcomes) - (compiler_seconds() - before)))
        for _, failure in outcomes:
            if failure:
                raise failure

    def _give(self, helper: int, order: Callable[[], None]) -> None:
        with self._hiring:
            if (orders := self._orders[helper]) is None:
                orders = self._orders[helper] = SimpleQueue()
                threading.Thread(target=self._help, args=(helper, orders), name="bitpeak-kernel", daemon=True).start()
            orders.put(order)

    def _help(self, helper: int, orders: SimpleQueue[Callable[[], None]]) -> None:
        while True:
            try:
                self._take(orders, _IDLE_SECONDS)()
                signal(self.baton)
            except Empty:
                with self._hiring:
                    if orders.empty():
                        self._orders[helper] = None
                        return

    def _take(self, queue: SimpleQueue[Any], timeout: float | None) -> Any:
        seen = signals(self.baton)
        while queue.empty() and await_signal(self.baton, seen):
            seen = signals(self.baton)
        return queue.get(timeout=timeout)
