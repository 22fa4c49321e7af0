"""How much work a second buys, for fitting jobs into a time limit."""

from bitpeak._base.state import Stateful

_FADING = 0.8


class Speed(Stateful):
    """Fading sums of work and seconds. They start on the slow side, so that a very short run ends in time."""

    stored = "work seconds last_work last_seconds"

    def __init__(self) -> None:
        self.work = 6e5
        self.seconds = 1e-3
        self.last_work = 0.0
        self.last_seconds = 0.0

    @property
    def work_a_second(self) -> float:
        return self.work / self.seconds

    def observe(self, work: float, seconds: float, *, is_typical: bool) -> None:
        """Take the run's totals. The stretch since the last call counts only if it is typical of the job ahead."""
        if is_typical and work > self.last_work and seconds >= self.last_seconds:
            self.work = _FADING * self.work + work - self.last_work
            self.seconds = max(1e-6, _FADING * self.seconds + seconds - self.last_seconds)
        self.last_work, self.last_seconds = work, seconds
