"""Temperatures from the gains that a search meets, so that no scale of the objective is assumed.

The Metropolis rule accepts a gain g at temperature T exactly if T exceeds -g / e, for a standard exponential e.
So the temperature that accepts a share r of some moves is the r-quantile of that ratio.
"""

import numpy as np

from bitpeak._base.arrays import Floats
from bitpeak._base.state import Stateful

# The geometric schedule runs from where a chain moves freely to where it hardly moves, by the share of losses accepted.
_HOT_RATE, _COLD_RATE = 0.15, 0.002
# Sixteen of these lie below the cold end's quantile.
_DRAWS_FOR_ENDS = 8192
# The last tenth of a schedule fades to zero.
_QUENCH_SHARE = 0.1


class Thermostat(Stateful):
    """Remembers the latest gains, leaving out failed points and flips that change nothing."""

    stored = "rng gains hot cold"

    def __init__(self, rng: np.random.Generator, memory: int) -> None:
        self._memory = memory
        self.rng = rng
        self.gains: Floats = np.empty(0)
        self.hot = 0.0
        self.cold = 0.0

    @property
    def is_full(self) -> bool:
        return len(self.gains) == self._memory

    def observe(self, gains: Floats) -> None:
        self.gains = np.concatenate([self.gains, gains[np.isfinite(gains) & (gains != 0)]])[-self._memory :]

    def by_acceptance(self, progress: float) -> float:
        """The paper's schedule: a share (1 + progress)^-5 of the moves is accepted."""
        return self._accepting(-self.gains, (1 + progress) ** -5) * _quench(progress)

    def calibrate(self) -> None:
        """Set the ends of the geometric schedule from the sizes of the remembered gains."""
        if len(self.gains):
            losses = np.resize(np.abs(self.gains), _DRAWS_FOR_ENDS)
            self.hot, self.cold = self._accepting(losses, _HOT_RATE), self._accepting(losses, _COLD_RATE)

    def geometric(self, progress: float) -> float:
        return float(self.hot ** (1 - progress) * self.cold**progress) * _quench(progress)

    def _accepting(self, losses: Floats, rate: float) -> float:
        if not len(losses):
            return 0.0
        with np.errstate(over="ignore"):
            needed = losses / self.rng.standard_exponential(len(losses))
        rank = int(rate * (len(needed) - 1))
        return min(max(0.0, float(np.partition(needed, rank)[rank])), 1e300)


def _quench(progress: float) -> float:
    """Both schedules fade to zero at their very end, so that a chain finishes on a local optimum."""
    return min(1.0, max(0.0, 1.25 * (1 - progress) / _QUENCH_SHARE - 0.25))
