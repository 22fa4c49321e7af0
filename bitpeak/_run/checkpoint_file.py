"""The checkpoint file of a run in the library."""

import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from bitpeak._base.errors import CheckpointError, InputError
from bitpeak._problems.base import Problem
from bitpeak._problems.codec import fingerprint
from bitpeak._run.checkpoint import dump_run, load_run
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings

_LEAST_SECONDS_APART = 1.0
_PAUSE_PER_SECOND_WRITING = 50


class CheckpointFile:
    """Written as often as 2% of the time allows: on a black box for each new value, else once a second at most."""

    def __init__(self, path: str | os.PathLike[str], problem: Problem) -> None:
        self._path = Path(path)
        self._problem = problem
        self._key = fingerprint(problem)
        self._due = 0.0
        self._evaluations = -1

    def resume(self, settings: Settings, seed_was_given: bool) -> Run | None:
        """The stored run under the new limits, or None if there is no file yet."""
        try:
            run = load_run(self._path.read_bytes(), self._problem, self._key)
        except FileNotFoundError:
            return None
        except (CheckpointError, OSError) as error:
            raise CheckpointError(f"cannot resume from {self._path}: {error}; name another file") from None
        fixed = ["algorithm", "params", "batch_size", "initial", "top_k", "threads", *(["seed"] * seed_was_given)]
        for name in fixed:
            if not np.array_equal(stored := getattr(run.settings, name), getattr(settings, name)):
                mend = "give the same, or name another file"
                raise CheckpointError(f"{self._path} holds a run with {name} {stored}; {mend}")
        run.set_limits(settings.limits)
        return run

    def write_if_due(self, run: Run) -> None:
        if time.monotonic() >= self._due and (self._problem._has_coefficients or run.evaluations != self._evaluations):
            self.write(run)

    def write(self, run: Run) -> None:
        began = time.monotonic()
        draft = self._path.with_name(f"{self._path.name}.{os.getpid()}.partial")
        try:
            with draft.open("wb") as file:
                file.write(dump_run(run, self._key))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise InputError(f"checkpoint {self._path} cannot be written: {error.strerror}") from None
        ended = time.monotonic()
        self._evaluations = run.evaluations
        least = _LEAST_SECONDS_APART if self._problem._has_coefficients else 0.0
        self._due = ended + max(least, _PAUSE_PER_SECOND_WRITING * (ended - began))
