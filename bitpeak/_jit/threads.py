"""Serial kernels side by side on Python threads. numba's own parallel mode dies after a fork or under two callers."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

from bitpeak._jit.compiler import compiler_seconds, excuse

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def side_by_side(function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
    """Call `function` on every item at once, the first on this thread, and return the outcomes in order."""

    def timed(item: Item) -> tuple[Outcome, float]:
        before = compiler_seconds()
        return function(item), compiler_seconds() - before

    futures = [_pool(os.getpid()).submit(timed, item) for item in items[1:]]
    outcomes = [timed(items[0]), *(future.result() for future in futures)]
    excuse(max(compiling for _, compiling in outcomes) - outcomes[0][1])
    return [outcome for outcome, _ in outcomes]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), thread_name_prefix="bitpeak-kernel")
