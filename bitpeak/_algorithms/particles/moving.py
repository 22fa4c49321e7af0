"""Moving the whole system until its diversity stops rising (Procedure 2 of the paper)."""

from bitpeak._algorithms.particles.pace import RoundPace
from bitpeak._algorithms.particles.stage import Stage
from bitpeak._algorithms.particles.system import ParticleSystem, Proposal
from bitpeak._algorithms.particles.transitions import Transition
from bitpeak._base.arrays import Floats, Words

# The thresholds of the paper's experiments.
_ENOUGH_DIVERSITY, _SMALLEST_RISE = 0.95, 0.01


class Moving(Stage):
    """Applies a batch of transitions to every particle, one a sweep, and measures diversity between batches."""

    stored = "sweeps moved accepted diversity"

    def __init__(self, system: ParticleSystem, batch: list[Transition], pace: RoundPace) -> None:
        self._system, self._batch, self._pace = system, batch, pace
        self.sweeps = 0
        self.moved = 0
        self.accepted = 0
        self.diversity = 1.0

    @property
    def acceptance_rate(self) -> float:
        return self.accepted / (self.sweeps * len(self._system))

    @property
    def transition(self) -> Transition:
        return self._batch[self.sweeps % len(self._batch)]

    def start(self) -> None:
        self.sweeps = self.moved = self.accepted = 0
        self.diversity = self._system.diversity()

    def propose(self, most: int) -> Proposal | None:
        if self.sweeps and not self.moved and self._is_complete():
            return None
        rows = slice(self.moved, min(self.moved + most, len(self._system)))
        again = self.sweeps > 0 and self.transition is self._batch[(self.sweeps - 1) % len(self._batch)]
        return self.transition.propose(rows, again=again)

    def take(self, words: Words, scores: Floats) -> None:
        rows = slice(self.moved, self.moved + len(scores))
        self.accepted += len(self.transition.decide(rows, words, scores))
        self.moved = rows.stop % len(self._system)
        self.sweeps += not self.moved

    def _is_complete(self) -> bool:
        if self.sweeps % len(self._batch) and not self._pace.is_overdue:
            return False
        before, self.diversity = self.diversity, self._system.diversity()
        return self.diversity > _ENOUGH_DIVERSITY or self.diversity - before < _SMALLEST_RISE or self._pace.is_overdue
