"""Solving in this process."""

import os
import time
from collections.abc import Callable, Mapping
from typing import Any

from bitpeak._problems.base import Problem
from bitpeak._problems.black_box import BlackBox
from bitpeak._run.checkpoint_file import CheckpointFile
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
) -> Result:
    """Search until the first of `time_limit` (seconds), `max_evaluations` and `target` is met.

    With neither of the first two, `smc` and `cross_entropy` run until they converge, `exact` until it has a proof,
    and the others for 10 seconds. `batch_size` caps the rows that a black box gets at once. `initial` is a point, or
    several, to start from. `top_k` distinct solutions are kept. `threads` defaults to one.

    `progress` is called at each improvement and about ten times a second. `checkpoint` names a file that keeps the
    run: a later call with the same file goes on from it, and its limits are totals. Ctrl-C returns the best so far,
    with the stop reason "interrupted".
    """
    settings = Settings.checked(
        problem, algorithm, params, seed, time_limit, max_evaluations, target, batch_size, initial, top_k, threads
    )
    file = None if checkpoint is None else CheckpointFile(checkpoint, problem)
    run = (file and file.resume(settings, seed is not None)) or Run(problem, settings)
    with Interrupts() as interrupts, run.running():
        _drive(run, interrupts, file, _Reporter(progress, interrupts))
    if file:
        file.write(run)
    if interrupts.pressed and run.ledger.best_value is None:
        raise KeyboardInterrupt
    return run.result()


class _Reporter:
    def __init__(self, callback: Callable[[Progress], object] | None, interrupts: Interrupts) -> None:
        self._callback = callback
        self._interrupts = interrupts
        self._value: float | None = None
        self._due = 0.0

    def report(self, run: Run) -> None:
        if self._callback and (run.ledger.best_value != self._value or run.stop_reason or time.monotonic() > self._due):
            self._value, self._due = run.ledger.best_value, time.monotonic() + _SECONDS_BETWEEN_PROGRESS
            self._interrupts.allowing(self._callback, run.progress())


def _drive(run: Run, interrupts: Interrupts, file: CheckpointFile | None, reporter: _Reporter) -> None:
    while run.stop_reason is None and not interrupts.pressed:
        if file:
            file.write_if_due(run)
        batches = run.advance()
        try:
            if batches and isinstance(run.problem, BlackBox):
                # The copy keeps the run safe from a function that writes into its argument.
                values = interrupts.allowing(run.problem.function, batches[0].points.copy())
                if values is None and interrupts.pressed:
                    return
                run.tell(batches[0], values)
            reporter.report(run)
        except Exception:
            if file:  # The user's code failed, not the run: keep what was paid for.
                file.write(run)
            raise
