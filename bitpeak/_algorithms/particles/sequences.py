"""Sequences of distributions that lead from the uniform one to the maximizers (section 1.2 of the paper)."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from scipy.special import entr

from bitpeak._algorithms.particles.ess import effective_sample_size, normalized, step_length
from bitpeak._base.arrays import Floats
from bitpeak._base.state import Stateful
from bitpeak._jit.compiler import kernel

# A weight of exp(-40) is as good as none.
_NEGLIGIBLE = 40.0
_TINY, _HUGE = 1e-307, 1e300


class DistributionSequence(Stateful, ABC):
    """The current distribution of a sequence. It starts as the uniform one."""

    usual_ratio: ClassVar[float]

    def reweight(self, scores: Floats, ratio: float) -> Floats:
        """Step on until the weights have the effective sample size `ratio`, and return them.

        Failed points get no weight, and the ratio refers to the others. It is exceeded only where more than that share
        of the particles tie for the best score.
        """
        valid = np.isfinite(scores)
        log_weights, scores = np.where(valid, 0, -np.inf), scores[valid]
        if scores.min() < scores.max():
            with np.errstate(over="ignore"):
                log_weights[valid] = self._advance(scores, ratio)
        return normalized(log_weights)

    def log_ratio(self, proposed: Floats, current: Floats) -> Floats:
        """The logarithm of the probability at each proposed score over that at the current one."""
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(np.isfinite(proposed), self._log_mass(proposed) - self._log_mass(current), -np.inf)

    @abstractmethod
    def _log_mass(self, scores: Floats) -> Floats:
        """Up to a constant."""

    @abstractmethod
    def _advance(self, scores: Floats, ratio: float) -> Floats:
        """Take the step, and return the logarithms of its weights. The scores are finite and not all equal."""

    @abstractmethod
    def steps_left(self, marginals: Floats, ratio: float) -> float:
        """Roughly how many more steps at this ratio it takes to converge."""

    @abstractmethod
    def ratio_for(self, marginals: Floats, steps: float) -> float:
        """The ratio at which that many steps are left."""

    @abstractmethod
    def position(self, sign: float) -> dict[str, float]:
        """Where the sequence stands, for the history. `sign` turns a score into a value."""


class Tempered(DistributionSequence):
    """Probabilities proportional to exp(inverse temperature times score)."""

    stored = "inverse_temperature best"

    usual_ratio = 0.9

    def __init__(self) -> None:
        self.inverse_temperature = 0.0
        # Exponents are taken relative to the best score, so that large scores cost no precision.
        self.best = -math.inf

    def _log_mass(self, scores: Floats) -> Floats:
        return self.inverse_temperature * (scores - self.best) if self.inverse_temperature else np.zeros(len(scores))

    def _advance(self, scores: Floats, ratio: float) -> Floats:
        self.best = float(scores.max())
        gaps = scores - self.best
        step = step_length(lambda step: step * gaps, ratio, _ladder(gaps, ratio))
        self.inverse_temperature += step
        return step * gaps

    # A step covers sqrt(-log ratio) standard deviations of the score, if scores are normal.
    def steps_left(self, marginals: Floats, ratio: float) -> float:
        return deviations_left(marginals) / math.sqrt(-math.log(ratio))

    def ratio_for(self, marginals: Floats, steps: float) -> float:
        return math.exp(-((deviations_left(marginals) / steps) ** 2))

    def position(self, sign: float) -> dict[str, float]:
        return {"inverse_temperature": self.inverse_temperature}


class LogisticPotential(Tempered):
    """Probabilities proportional to logistic(inverse temperature times the score's gap to the best one so far)."""

    def _log_mass(self, scores: Floats) -> Floats:
        return _log_logistic(super()._log_mass(scores))

    def _advance(self, scores: Floats, ratio: float) -> Floats:
        before, top = self._log_mass(scores), float(scores.max())

        def log_weights(step: float, best: float) -> Floats:
            return _log_logistic((self.inverse_temperature + step) * (scores - best)) - before

        step, best = 0.0, max(self.best, top)
        if self.inverse_temperature and effective_sample_size(normalized(log_weights(0, best))) < ratio:
            # The new best score alone would change the weights too much, so this step moves only part of the way to it.
            rise = best - self.best
            best = self.best + rise * step_length(
                lambda part: log_weights(0, self.best + rise * part), ratio, (1e-12, 1)
            )
        else:
            step = step_length(lambda step: log_weights(step, best), ratio, _ladder(scores - top, ratio))
        weights = log_weights(step, best)
        self.inverse_temperature, self.best = self.inverse_temperature + step, best
        return weights


class LevelSet(DistributionSequence):
    """Uniform on the points above a level. Points on the level fade out gradually, so that ties never force a leap."""

    stored = "level log_mass_on_level"

    # A step removes only -log2(ratio) bits of entropy, so at 0.9 a run would take seven steps for each variable.
    usual_ratio = 0.5

    def __init__(self) -> None:
        self.level = -math.inf
        self.log_mass_on_level = 0.0

    def _log_mass(self, scores: Floats) -> Floats:
        return np.where(scores > self.level, 0, np.where(scores == self.level, self.log_mass_on_level, -np.inf))

    def _advance(self, scores: Floats, ratio: float) -> Floats:
        dropped = len(scores) - math.ceil(ratio * len(scores))
        if (level := float(np.partition(scores, dropped)[dropped])) != self.level:
            self.level, self.log_mass_on_level = level, 0.0
        cut, is_tied = np.where(scores < level, -np.inf, 0), scores == level
        fading = (
            step_length(lambda step: cut - step * is_tied, ratio, (1e-9, _NEGLIGIBLE)) if level < scores.max() else 0
        )
        self.log_mass_on_level -= fading
        return cut - fading * is_tied

    def steps_left(self, marginals: Floats, ratio: float) -> float:
        return _entropy(marginals) / -math.log(ratio)

    def ratio_for(self, marginals: Floats, steps: float) -> float:
        return math.exp(-_entropy(marginals) / steps)

    def position(self, sign: float) -> dict[str, float]:
        return {"level": sign * self.level + 0.0}


SEQUENCES: dict[str, type[DistributionSequence]] = {
    "tempered": Tempered,
    "level_set": LevelSet,
    "logistic_potential": LogisticPotential,
}


def deviations_left(marginals: Floats) -> float:
    """How many standard deviations of selection it takes until every component is frozen.

    For d independent components of equal weight that is sqrt(d) arccos|2p - 1|. Unequal weights freeze one
    after another, which takes about half as long again.
    """
    return 1 + 1.5 * math.sqrt(np.square(np.arccos(np.abs(2 * marginals - 1))).sum())


def _entropy(marginals: Floats) -> float:
    return 1 + float((entr(marginals) + entr(1 - marginals)).sum())


def _ladder(gaps: Floats, ratio: float) -> tuple[float, ...]:
    """From a step that changes no weight, past the one that suits normal scores, to one that leaves only the best."""
    widest, narrowest, deviation = _spread(gaps)
    guess = math.sqrt(-math.log(ratio)) / (deviation + _TINY)
    steps = (1e-6 / widest, guess / 1.5, guess * 1.5, _NEGLIGIBLE / narrowest)
    return tuple(sorted(min(max(step, _TINY), _HUGE) for step in steps))


@kernel(_nrt=False)
def _spread(gaps: Floats) -> tuple[float, float, float]:
    """The widest gap, the narrowest that is not 0, and their standard deviation. Gaps are negative."""
    widest, narrowest, total, squares = 0.0, math.inf, 0.0, 0.0
    for gap in gaps:
        widest, narrowest = max(widest, min(-gap, _HUGE)), min(narrowest, -gap if gap else math.inf)
    for gap in gaps:
        share = max(gap, -widest) / widest
        total, squares = total + share, squares + share**2
    return widest, narrowest, widest * math.sqrt(max(0.0, squares / len(gaps) - (total / len(gaps)) ** 2))


def _log_logistic(logits: Floats) -> Floats:
    return np.minimum(logits, 0) - np.log1p(np.exp(-np.abs(logits)))
