"""Ask and tell, for callers who evaluate points themselves."""

import os
import threading
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Bits
from bitpeak._problems.black_box import Opaque, checked_values
from bitpeak._run.checkpoint_file import CheckpointFile
from bitpeak._run.result import Result
from bitpeak._run.run import Run
from bitpeak._run.settings import Limits, Settings

# Without a budget the search plans for this many evaluations, and for twice as many whenever they are spent.
_FIRST_HORIZON = 500
_MOST_AT_ONCE = 100_000


class Optimizer:
    """Hands out points and takes their values, in any order and from any thread.

    Give `size` or `variables` for bits, or `options` as for Choices. The other arguments are those of BlackBox and
    `solve`. With `checkpoint`, each `ask` and `tell` is in that file before it returns, and an Optimizer that is
    made with the same file goes on from there.
    """

    _is_endless = False

    def __init__(
        self,
        size: int | None = None,
        variables: Iterable[Hashable] | None = None,
        options: Mapping[Any, Any] | None = None,
        sense: str | None = None,
        constraints: Any = None,
        cache: bool = True,
        max_evaluations: int | None = None,
        algorithm: str = "auto",
        params: Mapping[str, Any] | None = None,
        seed: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self._problem = problem = Opaque(size, sense, cache, variables, constraints=constraints, options=options)
        self._is_endless |= max_evaluations is None
        budget = _FIRST_HORIZON if max_evaluations is None else max_evaluations
        settings = Settings.checked(problem, algorithm, params, seed, None, budget, batch_size=1, ordered=False)
        self._file = None if checkpoint is None else CheckpointFile(checkpoint, problem)
        self._run = (self._file and self._file.resume(settings, seed is not None)) or Run(problem, settings)
        self._lock = threading.RLock()
        self._save()

    def ask(self, count: int = 1) -> Any:
        """`count` points that are neither known nor out: rows of bits, or a list of dicts where there are options.

        It never waits. There are fewer only when the budget or the space is used up.
        Raises InfeasibleError if it cannot find any point that keeps the constraints.
        """
        count, run = checks.integer("count", count, 0, _MOST_AT_ONCE), self._run
        with self._lock, run.running():
            before, goal = run.window.issued, run.window.out + count
            run.set_evaluators(max(1, goal))
            # A search that has converged starts afresh, until that brings nothing new.
            vain_tries = 0
            while (issued := run.window.issued) < before + count and vain_tries < 2:
                self._extend(goal)
                while run.stop_reason is None and not run.is_waiting:
                    run.advance()
                vain_tries += run.window.issued == issued
            self._save()
            if count and not run.window.issued and not run.ledger.evaluations:
                run.result()
            return self._shown([batch.points for batch in run.window.unanswered() if batch.number > before])

    def tell(self, points: Any, values: Any, *, replace: bool = False) -> None:
        """Take the values of any points, also of ones that were never asked for. None or NaN marks a failure.

        A point's first value counts, unless `cache` is off. `replace` corrects the values of points that have one.
        A point that breaks a constraint is ignored.
        """
        is_empty = isinstance(points, list | tuple | np.ndarray) and not len(points)
        bits = np.empty((0, self._problem.size), np.uint8) if is_empty else self._problem._points("points", points)
        checked = checked_values([None] if values is None and len(bits) == 1 else values, len(bits))
        with self._lock:
            if replace:
                self._run.correct(bits, checked)
            else:
                self._run.absorb(bits, checked, charged=True)
            self._save()

    @property
    def pending(self) -> Any:
        """The points that were asked for and not told, in the form of `ask`. They are never handed out again."""
        with self._lock:
            return self._shown([batch.points for batch in self._run.window.unanswered()])

    @property
    def result(self) -> Result | None:
        """The outcome so far, or None while no point has a value. Until the end its stop reason is "running"."""
        with self._lock:
            run = self._run
            if run.ledger.best_value is None:
                return None
            reason = run.reason_to_stop()
            return run.result(reason if reason == "optimal" or (reason and not self._is_endless) else "running")

    def _extend(self, more: int) -> None:
        limits = self._run.limits
        while self._is_endless and (limits.max_evaluations or 0) < self._run.ledger.evaluations + more:
            limits = Limits(max_evaluations=2 * (limits.max_evaluations or 0))
        self._run.set_limits(limits)

    def _shown(self, parts: list[Bits]) -> Any:
        return self._problem._arguments(np.concatenate([np.empty((0, self._problem.size), np.uint8), *parts]))

    def _save(self) -> None:
        if self._file:
            self._file.write(self._run)


class EndlessOptimizer(Optimizer):
    """Its `max_evaluations` is no limit, but what the search plans for at first."""

    _is_endless = True
