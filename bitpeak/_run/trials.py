"""An Optimizer for trials that decide as they run which parameters they have, and that report their own violations."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitpeak._run.optimizer import EndlessOptimizer, Optimizer

Levels = dict[str, int]
"""For each parameter, the position of its value."""

# Conditional parameters make many points one trial. After this many repeats in a row, chance finds a new one sooner.
_MOST_REPEATS, _RANDOM_TRIES = 24, 2000
_KEPT_OPTIMIZERS = 4


@dataclass(frozen=True)
class Trial:
    used: Levels
    """The parameters that the trial has asked for."""
    offered: Levels
    """What was chosen for it, asked for or not."""
    loss: float
    """NaN if it failed, or is still running."""
    violation: float


class TrialSearch:
    """Each set of fixed parameters has an Optimizer over the rest, rebuilt from the trials when it is outdated."""

    def __init__(self, horizon: int, rng: np.random.Generator) -> None:
        self._horizon, self._rng = horizon, rng
        self._kinds: dict[str, tuple[int, bool]] = {}
        self._is_noisy = False
        self._trials: list[Trial] = []
        self._by_names: dict[tuple[str, ...], dict[tuple[int, ...], Trial]] = {}
        self._optimizers: dict[frozenset[tuple[str, int]], tuple[Optimizer, int]] = {}
        self._best: Trial | None = None
        self._slope, self._weighed = 0.0, 0

    def set_space(self, kinds: dict[str, tuple[int, bool]], is_noisy: bool) -> None:
        """`kinds` has each parameter's number of levels, and whether they are ordered."""
        if (kinds, is_noisy) != (self._kinds, self._is_noisy):
            self._kinds, self._is_noisy = kinds, is_noisy
            self._optimizers.clear()

    def record(self, trial: Trial) -> None:
        # A trial that broke off early says nothing about the parameters that it never came to.
        if not math.isnan(trial.loss) or trial.used.keys() >= self._kinds.keys():
            self._by_names.setdefault(names := tuple(sorted(trial.used)), {})[_key(trial.used, names)] = trial
        elif not trial.offered:
            return
        self._trials.append(trial)
        is_first = self._best is None
        if math.isfinite(trial.loss) and not trial.violation and trial.loss < self._best_loss:
            self._best = trial
        is_outdated = len(self._trials) >= 2 * self._weighed or (is_first and self._best is not None)
        if is_outdated and (broken := [each.violation for each in self._trials if 0 < each.violation < math.inf]):
            # A usual violation costs the usual spread of the losses.
            losses = [each.loss for each in self._trials if math.isfinite(each.loss)] or [0.0]
            self._slope, self._weighed = (float(np.std(losses)) or 1.0) / float(np.median(broken)), len(self._trials)
            self._optimizers.clear()

    def choose(self, fixed: Levels, running: list[Trial]) -> Levels:
        """Levels that no trial has had, while there are any. After that, the best."""
        if fixed.keys() >= self._kinds.keys():
            return fixed
        optimizer = self._optimizer(fixed)
        for _ in range(_MOST_REPEATS):
            if not (points := optimizer.ask()):
                break
            levels = points[0] | fixed
            if self._is_noisy:
                return levels
            if same := self._same_as(levels):
                optimizer.tell(points, [self._penalized(same)])
            elif not self._is_running(levels, running):
                return levels
        counts = [count for count, _ in self._kinds.values()]
        for row in self._rng.integers(counts, size=(_RANDOM_TRIES if points else 1, len(counts))).tolist():
            levels = dict(zip(self._kinds, row, strict=True)) | fixed
            if points and not self._same_as(levels) and not self._is_running(levels, running):
                return levels
        return self._point(self._best) | fixed if self._best else levels

    @property
    def _best_loss(self) -> float:
        return math.inf if self._best is None else self._best.loss

    def _penalized(self, trial: Trial) -> float:
        """An infeasible trial is never better than the best feasible one. Until there is one, only violations count."""
        if not trial.violation or math.isnan(trial.loss):
            return trial.loss
        if self._best is None:
            return trial.violation
        return max(trial.loss, self._best.loss) + self._slope * trial.violation

    def _optimizer(self, fixed: Levels) -> Optimizer:
        optimizer, told = self._optimizers.pop(key := frozenset(fixed.items()), (None, 0))
        if optimizer is None:
            options: dict[str, Any] = {
                name: range(count) if is_ordered else list(range(count))
                for name, (count, is_ordered) in self._kinds.items()
                if name not in fixed
            }
            seed = int(self._rng.integers(2**48))
            optimizer = EndlessOptimizer(None, None, options, "min", None, not self._is_noisy, self._horizon, seed=seed)
        news = [each for each in self._trials[told:] if all(each.used.get(name, k) == k for name, k in fixed.items())]
        optimizer.tell([self._point(each) for each in news], [self._penalized(each) for each in news])
        self._optimizers = dict([*self._optimizers.items(), (key, (optimizer, len(self._trials)))][-_KEPT_OPTIMIZERS:])
        return optimizer

    def _point(self, trial: Trial) -> Levels:
        return {name: trial.used.get(name, trial.offered.get(name, 0)) for name in self._kinds}

    def _same_as(self, levels: Levels) -> Trial | None:
        """A trial that has had these levels in all the parameters that it asked for, and so would ask for no others."""
        found = (trials.get(_key(levels, names)) for names, trials in self._by_names.items() if names)
        return next((trial for trial in found if trial), None)

    def _is_running(self, levels: Levels, running: list[Trial]) -> bool:
        for trial in running:
            is_complete = tuple(sorted(trial.used)) in self._by_names
            taken = trial.used if is_complete else trial.offered | trial.used
            if taken and taken.items() <= levels.items() and (is_complete or len(taken) == len(levels)):
                return True
        return False


def _key(levels: Levels, names: tuple[str, ...]) -> tuple[int, ...]:
    return tuple(levels.get(name, -1) for name in names)
