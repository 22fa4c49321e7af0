"""Calling a black box in this process: on this thread, or several batches at once on an executor."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any

from bitpeak._base import checks
from bitpeak._base.cores import cores
from bitpeak._base.errors import InputError
from bitpeak._problems.base import Problem
from bitpeak._problems.black_box import Local
from bitpeak._run.interrupts import Interrupts
from bitpeak._run.run import Run
from bitpeak._run.window import Batch

MOST_CONCURRENCY = 4096
# Progress and the checkpoint get their turn this often while all evaluators are at work.
_WAIT_SECONDS = 0.1


class Evaluators:
    """One evaluator, which is the caller's own thread."""

    def __init__(self, run: Run, interrupts: Interrupts) -> None:
        self._run, self._interrupts = run, interrupts
        self.failure: Exception | None = None
        """The first exception of the user's code."""

    def serve(self, batches: list[Batch]) -> None:
        """Start on the batches that await values, and tell the run of some if it needs them."""
        if batches and isinstance(problem := self._run.problem, Local):
            points, rows = self._run.window.missing(batches[0])
            values = self._interrupts.allowing(problem._objective, problem._arguments(points))
            if values is not None or not self._interrupts.pressed:
                self._run.tell(batches[0], values, rows)

    def finish(self) -> None:
        """Take the values of calls that are under way."""


class _Pool(Evaluators):
    def __init__(self, run: Run, interrupts: Interrupts, executor: Executor, concurrency: int) -> None:
        super().__init__(run, interrupts)
        self._executor, self._concurrency = executor, concurrency
        self._calls: dict[int, tuple[Batch, Any, Future[Any]]] = {}

    def serve(self, batches: list[Batch]) -> None:
        run, problem = self._run, self._run.problem
        assert isinstance(problem, Local)
        for batch in batches:
            if batch.number not in self._calls and len(self._calls) < self._concurrency:
                points, rows = run.window.missing(batch)
                call = problem._objective, problem._arguments(points), (run.settings.seed, batch.number)
                self._calls[batch.number] = batch, rows, self._executor.submit(_call, *call)
        self._collect(_WAIT_SECONDS if run.is_waiting and run.stop_reason is None else 0)

    def finish(self) -> None:
        self._calls = {number: call for number, call in self._calls.items() if not call[2].cancel()}
        while self._calls:
            is_last = self._interrupts.pressed
            try:
                self._collect(0 if is_last else _WAIT_SECONDS)
            except Exception as error:
                self.failure = self.failure or error
                continue
            if is_last:
                return

    def _collect(self, seconds: float) -> None:
        if seconds:
            wait([future for _, _, future in self._calls.values()], seconds, FIRST_COMPLETED)
        for number in [number for number, (_, _, future) in self._calls.items() if future.done()]:
            batch, rows, future = self._calls.pop(number)
            if isinstance(future.exception(), KeyboardInterrupt):  # A terminal's Ctrl-C reaches other processes too.
                self._interrupts.pressed = True
            else:
                self._run.tell(batch, future.result(), rows)


def _call(objective: Callable[[Any], Any], arguments: Any, identity: object) -> Any:
    """Dask serves equal calls from memory. `identity` keeps them apart, so that a noisy point is drawn again."""
    return objective(arguments)


def checked_concurrency(problem: Problem, concurrency: Any, executor: Any) -> int:
    if executor is not None and not isinstance(executor, Executor):
        mend = "give a concurrent.futures.Executor, such as a Dask client's get_executor()"
        raise InputError(f"executor is {checks.shown(executor)}; {mend}")
    if concurrency is None:
        concurrency = 1 if executor is None else getattr(executor, "_max_workers", None) or cores()
    concurrency = checks.integer("concurrency", concurrency, 1, MOST_CONCURRENCY)
    if problem._has_coefficients and (concurrency > 1 or executor is not None):
        raise InputError("concurrency and executor are for a black box; to search a matrix on more cores give threads")
    return concurrency


@contextmanager
def evaluators(run: Run, interrupts: Interrupts, concurrency: int, executor: Executor | None) -> Iterator[Evaluators]:
    """Whatever ends the run, the calls that are under way are paid for. Only Ctrl-C does not wait for them."""
    own = ThreadPoolExecutor(concurrency, "bitpeak-objective") if executor is None and concurrency > 1 else None
    executor = executor or own
    served = Evaluators(run, interrupts) if executor is None else _Pool(run, interrupts, executor, concurrency)
    try:
        yield served
        served.finish()
    finally:
        if own:
            own.shutdown(wait=False)
