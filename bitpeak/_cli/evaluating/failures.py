"""Telling a point that fails from an objective that is broken."""

import threading
from collections.abc import Iterator

from bitpeak._base.errors import ObjectiveError
from bitpeak._cli import output
from bitpeak._cli.evaluating.processes import CrashError
from bitpeak._client.objective import Measurement, Objective, Points

_LONGEST_POINT_SHOWN = 200


class Guarded(Objective):
    """Reports each failed point. It raises ObjectiveError once the first `patience` points have all failed.

    They count in the order in which they began, because failures often return long before any value.
    """

    def __init__(self, objective: Objective, patience: int) -> None:
        self._objective, self._patience = objective, patience
        self.slots, self.takes_single_points = objective.slots, objective.takes_single_points
        self._lock = threading.Lock()
        self._begun = self._first_failures = self._errors_in_a_row = 0
        self._has_worked = False
        self.last_error: str | None = None

    def measure(self, points: Points) -> Iterator[list[Measurement]]:
        with self._lock:
            self._give_up_if_broken()
            first, self._begun = self._begun, self._begun + len(points)
        row = 0
        for measured in self._singling_out(points):
            with self._lock:
                for error in (measurement.error for measurement in measured):
                    if error:
                        _report(points.as_json(row), error)
                        self.last_error = error
                        self._first_failures += first + row < self._patience
                    self._has_worked |= not error
                    row += 1
            yield measured
            if row < len(points):
                self._give_up_if_broken()

    def close(self) -> None:
        self._objective.close()

    def _give_up_if_broken(self) -> None:
        if self._first_failures >= self._patience and not self._has_worked:
            raise GivenUpError(f"the first {self._patience} evaluations all failed", self.last_error)
        if self._errors_in_a_row >= self._patience:
            raise GivenUpError(f"the function failed at {self._patience} points in a row", self.last_error)

    def _singling_out(self, points: Points) -> Iterator[list[Measurement]]:
        """After a crash or an exception, each point that is left gets a call of its own."""
        done = 0
        try:
            for measured in self._objective.measure(points):
                done, self._errors_in_a_row = done + len(measured), 0
                yield measured
        except ObjectiveError as error:
            if not self._has_worked and not isinstance(error, CrashError):
                raise  # More likely a mistake in the function, for which no point should be stored as failed.
        for row in range(done, len(points)):
            try:
                (measured,) = self._objective.measure(points[row : row + 1])
                self._errors_in_a_row = 0
            except ObjectiveError as error:
                measured = [Measurement(error=str(error).encode(errors="replace").decode())]
                self._errors_in_a_row += 1
            yield measured


class GivenUpError(ObjectiveError):
    def __init__(self, what: str, last_error: str | None) -> None:
        super().__init__(f"{what}; mend the cause, or raise --give-up-after. The last failure: {last_error}")


def _report(point: object, error: str) -> None:
    cause, *printed = error.splitlines()
    shown = output.inline(point)
    shown = shown if len(shown) <= _LONGEST_POINT_SHOWN else f"{shown[:_LONGEST_POINT_SHOWN]}..."
    output.note(f"Failed at {shown}: {cause}{f': {printed[-1].strip()}' if printed else ''}")
