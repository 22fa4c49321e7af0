"""Solving in this process."""

import os
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from bitpeak._problems.base import Problem
from bitpeak._run.checkpoint_file import CheckpointFile
from bitpeak._run.evaluators import Evaluators, checked_concurrency, evaluators
from bitpeak._run.interrupts import Interrupts
from bitpeak._run.result import Progress, Result
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings

_SECONDS_BETWEEN_PROGRESS = 0.1


def solve(
    problem: Problem,
    algorithm: str = "auto",
    params: Mapping[str, Any] | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    max_evaluations: int | None = None,
    target: float | None = None,
    batch_size: int | None = None,
    initial: Any = None,
    top_k: int = 10,
    threads: int | None = None,
    *,
    progress: Callable[[Progress], object] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    concurrency: int | None = None,
    executor: Executor | None = None,
    ordered: bool = True,
) -> Result:
    """Search until the first of `time_limit` (seconds), `max_evaluations` and `target` is met.

    With neither of the first two, `smc` and `cross_entropy` run until they converge, `exact` until it has a proof,
    and the others for 10 seconds. A black box gets `batch_size` rows at once. `initial` is a point, or several, to
    start from. `top_k` distinct solutions are kept. `threads` defaults to one.

    `progress` is called at each improvement and about ten times a second. `checkpoint` names a file that keeps the
    run: a later call with the same file goes on from it, and its limits are totals. Ctrl-C returns the best so far,
    with the stop reason "interrupted".

    A black box gets `concurrency` calls at once, on threads or on the `executor`. While `ordered`, the order in which
    they return does not change the result. Otherwise each value is used as it comes, and no evaluator ever waits.
    """
    settings = Settings.checked(
        problem,
        algorithm,
        params,
        seed,
        time_limit,
        max_evaluations,
        target,
        batch_size,
        initial,
        top_k,
        threads,
        ordered,
    )
    concurrency = checked_concurrency(problem, concurrency, executor)
    file = None if checkpoint is None else CheckpointFile(checkpoint, problem)
    run = (file and file.resume(settings, seed is not None)) or Run(problem, settings)
    run.set_evaluators(concurrency, settings.ordered)
    with Interrupts() as interrupts, run.running(), evaluators(run, interrupts, concurrency, executor) as served:
        _drive(run, interrupts, served, file, _Reporter(progress, interrupts))
    if file:
        file.write(run)
    if served.failure:
        raise served.failure
    if interrupts.pressed and run.standing().best_value is None:
        raise KeyboardInterrupt
    return run.result()


class _Reporter:
    def __init__(self, callback: Callable[[Progress], object] | None, interrupts: Interrupts) -> None:
        self._callback = callback
        self._interrupts = interrupts
        self._value: float | None = None
        self._due = 0.0

    def report(self, run: Run) -> None:
        if self._callback is None:
            return
        progress = run.progress()
        if progress.value != self._value or run.stop_reason or time.monotonic() > self._due:
            self._value, self._due = progress.value, time.monotonic() + _SECONDS_BETWEEN_PROGRESS
            self._interrupts.allowing(self._callback, progress)


def _drive(
    run: Run, interrupts: Interrupts, served: Evaluators, file: CheckpointFile | None, reporter: _Reporter
) -> None:
    while run.stop_reason is None and not interrupts.pressed and not served.failure:
        if file:
            file.write_if_due(run)
        batches = run.advance()
        try:
            served.serve(batches)
            reporter.report(run)
        except Exception as error:  # The user's code failed, not the run: keep what was paid for.
            served.failure = error
