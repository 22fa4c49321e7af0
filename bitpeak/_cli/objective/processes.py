"""Evaluating batches in this process, or shared among several."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from bitpeak._base.arrays import Bits, Floats
from bitpeak._base.errors import ObjectiveError
from bitpeak._cli.objective.function import Function

_function_of = cache(Function)


class Evaluator:
    """Any thread may call it. The user's function never runs twice at once in one process."""

    def __init__(self, reference: str, takes_batch: bool | None, processes: int) -> None:
        self.processes = processes
        _function_of(reference, takes_batch)  # A wrong name shows now, and not at the first batch.
        self._evaluate = partial(_evaluate, reference, takes_batch)
        self._lock = threading.Lock()
        self._pool: ProcessPoolExecutor | None = None

    def __call__(self, points: Bits) -> Floats:
        with self._lock:
            if self.processes == 1:
                return self._evaluate(points)
            # A fork would copy the locks of threads that it leaves behind.
            context = multiprocessing.get_context("spawn")
            pool = self._pool = self._pool or ProcessPoolExecutor(self.processes, context, _follow_parent)
        try:
            shares = np.array_split(points, min(len(points), self.processes))
            return np.concatenate(list(pool.map(self._evaluate, shares)))
        except BrokenExecutor:
            self._pool = None
            raise ObjectiveError(
                "a process died while it ran the function; look for a crash or lack of memory"
            ) from None

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
            for child in multiprocessing.active_children():
                child.terminate()


def _evaluate(reference: str, takes_batch: bool | None, points: Bits) -> Floats:
    return _function_of(reference, takes_batch)(points)


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
