"""bitpeak's black-box search as an Optuna sampler, for studies over categories and integers."""

from __future__ import annotations

import math
import threading
from bisect import bisect_left
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from bitpeak._base import checks as _checks
from bitpeak._run.trials import Levels as _Levels
from bitpeak._run.trials import Trial as _Trial
from bitpeak._run.trials import TrialSearch as _TrialSearch

try:
    from optuna import Study
    from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
    from optuna.samplers import BaseSampler, TPESampler
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError('bitpeak.optuna needs optuna; install bitpeak with its extra "optuna", or optuna') from error

__all__ = ["Sampler"]

_DEFAULT_TRIALS = 500
# Steps of a logarithmic range. Over six decades they lie 1.4% apart.
_LOG_STEPS = 1000
# System attributes of a trial: Optuna's own two, and the levels chosen for it, which other workers must not choose.
_CONSTRAINTS, _FIXED, _CLAIM = "constraints", "fixed_params", "bitpeak:levels"


class Sampler(BaseSampler):
    """Chooses all categorical and integer parameters together, and keeps to the study's constraints.

    `n_trials` is how many trials the study should have in the end, which helps the search plan; it is no limit.
    `independent_sampler` chooses the floats, and defaults to Optuna's TPESampler. `constraints_func` gives a finished
    trial's constraint values, as for Optuna's own samplers: the trial is feasible if none is above 0.
    """

    def __init__(
        self,
        seed: int | None = None,
        *,
        n_trials: int | None = None,
        independent_sampler: BaseSampler | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
    ) -> None:
        self._rng = np.random.default_rng(None if seed is None else _checks.integer("seed", seed, 0))
        self._trials = _DEFAULT_TRIALS if n_trials is None else _checks.integer("n_trials", n_trials, 1)
        self._independent = independent_sampler or TPESampler(seed=int(self._rng.integers(2**32)))
        self._constraints_func = constraints_func
        self._lock = threading.Lock()
        self._studies: dict[str, _Study] = {}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        self._raise_error_if_multi_objective(study)
        with self._lock:
            known = self._studies.get(study.study_name)
            if known is None or trial.number in known.ended:  # A new study may take the name of an old one.
                known = self._studies[study.study_name] = _Study(_TrialSearch(self._trials, self._rng))
            known.read(study)
            known.shown[trial.number] = set(known.space)
            return dict(known.space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            if (known := self._studies.get(study.study_name)) is None:
                return {}
            if levels := known.choose(study, trial, search_space):
                study._storage.set_trial_system_attr(trial._trial_id, _CLAIM, levels)
            return {name: _values(known.space[name])[k] for name, k in levels.items() if name in search_space}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if values := _values(param_distribution):
            with self._lock:
                known = self._studies.get(study.study_name)
                level = known.late_level(trial, param_name, param_distribution) if known else None
                return values[int(self._rng.integers(len(values))) if level is None else level]
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        if self._constraints_func is not None and state in (TrialState.COMPLETE, TrialState.PRUNED):
            constraints = tuple(map(float, self._constraints_func(trial)))
            if any(map(math.isnan, constraints)):
                raise ValueError(
                    "constraints_func returned NaN; give numbers, of at most 0 where the trial is feasible"
                )
            study._storage.set_trial_system_attr(trial._trial_id, _CONSTRAINTS, constraints)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        with self._lock:
            self._rng.bit_generator.state = np.random.default_rng().bit_generator.state
        self._independent.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        """A copy learns from the study's trials again."""
        return vars(self) | {"_lock": None, "_studies": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_constraints_func": None} | state, _lock=threading.Lock(), _studies={})


def _values(distribution: BaseDistribution) -> Sequence[Any]:
    """The values that a parameter's levels stand for, or none if it is not for this sampler."""
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices
    if not isinstance(distribution, IntDistribution) or distribution.high - distribution.low >= 2**52:
        return ()
    low, high = distribution.low, distribution.high
    return _log_steps(low, high) if distribution.log else range(low, high + 1, distribution.step)


@lru_cache
def _log_steps(low: int, high: int) -> list[int]:
    return sorted({round(value) for value in np.geomspace(low, high, _LOG_STEPS)})


def _level(distribution: BaseDistribution, value: Any) -> int:
    """An enqueued number may lie between or beyond the steps."""
    if not isinstance(distribution, IntDistribution):
        return int(distribution.to_internal_repr(value))
    return min(bisect_left(values := _values(distribution), value), len(values) - 1)


class _Study:
    """A study's trials, as levels and losses."""

    def __init__(self, search: _TrialSearch) -> None:
        self._search = search
        self.space: dict[str, BaseDistribution] = {}
        self.ended: set[int] = set()
        self.shown: dict[int, set[str]] = {}
        """For each running trial, the parameters that were known when Optuna asked for its search space."""
        self._others: set[str] = set()
        self._latest: dict[str, Any] = {}
        self._running: dict[int, _Trial] = {}

    def read(self, study: Study) -> None:
        # Some pruners show a sampler only a part of the study, and its storage has all.
        trials = [
            t for t in study._storage.get_all_trials(study._study_id, deepcopy=False) if t.number not in self.ended
        ]
        for trial in trials:
            for name, distribution in list(trial.distributions.items()):
                self._learn(name, distribution)
        kinds = {name: (len(_values(d)), isinstance(d, IntDistribution)) for name, d in self.space.items()}
        # Other parameters make the same levels give different values, as noise does.
        self._search.set_space(kinds, is_noisy=bool(self._others))
        self._running = {t.number: self._outcome(study, t) for t in trials if t.state == TrialState.RUNNING}
        for trial in trials:
            self._latest |= trial.params
            if trial.state.is_finished():
                self.ended.add(trial.number)
                self.shown.pop(trial.number, None)
                self._search.record(self._outcome(study, trial))

    def choose(self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]) -> _Levels:
        self.read(study)
        # A sampler around this one fixes a parameter by leaving it out, and the latest trial shows at which value.
        left_out = self.shown.get(trial.number, set()) - search_space.keys()
        fixed = {name: value for name, value in self._latest.items() if name in left_out}
        others = [outcome for number, outcome in self._running.items() if number != trial.number]
        return self._search.choose(self._levels(fixed | trial.system_attrs.get(_FIXED, {})), others)

    def late_level(self, trial: FrozenTrial, name: str, distribution: BaseDistribution) -> int | None:
        """The level that was chosen for a parameter which other trials brought in after this one's search space."""
        is_late = name not in self.shown.get(trial.number, [name]) and self.space.get(name) == distribution
        return trial.system_attrs.get(_CLAIM, {}).get(name) if is_late else None

    def _learn(self, name: str, distribution: BaseDistribution) -> None:
        if name in self._others or self.space.get(name) == distribution or distribution.single():
            return
        if name not in self.space and _values(distribution):
            self.space[name] = distribution
        else:
            self.space.pop(name, None)
            self._others.add(name)

    def _levels(self, params: dict[str, Any]) -> _Levels:
        return {name: _level(self.space[name], value) for name, value in dict(params).items() if name in self.space}

    def _outcome(self, study: Study, trial: FrozenTrial) -> _Trial:
        attributes, loss = dict(trial.system_attrs), math.nan
        if trial.state == TrialState.COMPLETE and trial.value is not None:
            loss = -trial.value if study.direction == StudyDirection.MAXIMIZE else trial.value
        named = [value for key, value in attributes.items() if key.startswith(f"{_CONSTRAINTS}:")]
        violation = sum(max(0.0, value) for value in [*(attributes.get(_CONSTRAINTS) or ()), *named])
        return _Trial(self._levels(trial.params), attributes.get(_CLAIM, {}), loss, violation)
