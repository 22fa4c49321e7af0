"""bitpeak's black-box search as an Optuna sampler, for studies over binary choices."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._problems.black_box import Opaque as _Opaque
from bitpeak._run.dispenser import Dispenser as _Dispenser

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


class Sampler(BaseSampler):
    """Chooses all parameters with two values together: categorical ones with two choices, and integers such as 0..1.

    `n_trials` is how many trials the study should have in the end, which helps the search plan; it is no limit.
    `independent_sampler` chooses all other parameters, and defaults to Optuna's TPESampler.
    """

    def __init__(
        self, seed: int | None = None, *, n_trials: int | None = None, independent_sampler: BaseSampler | None = None
    ) -> None:
        self._rng = np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0))
        self._trials = _DEFAULT_TRIALS if n_trials is None else checks.integer("n_trials", n_trials, 1)
        self._independent = independent_sampler or TPESampler(seed=int(self._rng.integers(2**32)))
        self._lock = threading.Lock()
        self._searches: dict[str, _StudySearch] = {}

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        self._raise_error_if_multi_objective(study)
        with self._lock:
            if trial.number in self._search_of(study).ended:  # A new study has taken the name of an old one.
                del self._searches[study.study_name]
            search = self._search_of(study)
            for other in study.get_trials(deepcopy=False):
                if other.state.is_finished():
                    search.record(other, other.value if other.state == TrialState.COMPLETE else None)
            return dict(search.space)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        with self._lock:
            chosen = self._search_of(study).choose(trial.number) if search_space else {}
        return {name: value for name, value in chosen.items() if name in search_space}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        if choices := _two_choices(param_distribution):
            with self._lock:
                return choices[int(self._rng.integers(2))]
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        # Some pruners show a sampler only part of the study, so its own trials are noted as they end.
        if len(study.directions) == 1:
            with self._lock:
                self._search_of(study).record(trial, values[0] if values and state == TrialState.COMPLETE else None)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        with self._lock:
            self._rng.bit_generator.state = np.random.default_rng().bit_generator.state
        self._independent.reseed_rng()

    def __getstate__(self) -> dict[str, Any]:
        """A copy learns from the study's trials again."""
        return vars(self) | {"_lock": None, "_searches": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def _search_of(self, study: Study) -> _StudySearch:
        if study.study_name not in self._searches:
            sense = "max" if study.direction == StudyDirection.MAXIMIZE else "min"
            self._searches[study.study_name] = _StudySearch(sense, self._trials, self._rng)
        return self._searches[study.study_name]


def _two_choices(distribution: BaseDistribution) -> Sequence[Any]:
    """The values that the bits 0 and 1 stand for, or none if the parameter is not binary."""
    if isinstance(distribution, CategoricalDistribution) and len(distribution.choices) == 2:
        return distribution.choices
    if isinstance(distribution, IntDistribution) and distribution.high - distribution.low == distribution.step:
        return distribution.low, distribution.high
    return ()


class _StudySearch:
    """A study's trials as bits. The run is rebuilt from them whenever the study turns out to have another shape."""

    def __init__(self, sense: str, trials: int, rng: np.random.Generator) -> None:
        self.space: dict[str, BaseDistribution] = {}
        self._sense, self._trials, self._rng = sense, trials, rng
        self._others: set[str] = set()
        self._out: dict[int, dict[str, int]] = {}
        self.ended: set[int] = set()
        self._outcomes: list[tuple[dict[str, int], float]] = []
        self._dispenser: _Dispenser | None = None
        self._told = 0

    def record(self, trial: FrozenTrial, value: float | None) -> None:
        """`value` is None for a trial that failed or was pruned: its point is never the best, and not tried again."""
        if trial.number in self.ended:
            return
        self.ended.add(trial.number)
        bits = self._out.pop(trial.number, {})  # They stand in for parameters that the trial never came to.
        for name, distribution in trial.distributions.items():
            self._learn(name, distribution)
            if name in self.space:
                code = distribution.to_internal_repr
                bits[name] = int(code(trial.params[name]) != code(_two_choices(distribution)[0]))
        if bits and (value is not None or bits.keys() >= self.space.keys()):
            self._outcomes.append((bits, math.nan if value is None else value))

    def choose(self, number: int) -> dict[str, Any]:
        if not self.space:
            return {}
        if self._dispenser is None or self._dispenser.is_held_up(len(self._out) + 1):
            self._dispenser, self._told = self._new_dispenser(), 0
        if news := self._outcomes[self._told :]:
            points = np.array([self._point(bits) for bits, _ in news])
            self._dispenser.record(points, np.array([value for _, value in news], np.float64))
            self._told = len(self._outcomes)
        point = self._dispenser.next_point({self._point(bits).tobytes() for bits in self._out.values()})
        self._out[number] = dict(zip(self.space, point.tolist(), strict=True))
        return {name: _two_choices(self.space[name])[bit] for name, bit in self._out[number].items()}

    def _learn(self, name: str, distribution: BaseDistribution) -> None:
        if name in self._others or self.space.get(name) == distribution or distribution.single():
            return
        if name not in self.space and _two_choices(distribution):
            self.space[name] = distribution
        else:
            self.space.pop(name, None)
            self._others.add(name)
        self._dispenser = None

    def _new_dispenser(self) -> _Dispenser:
        # Other parameters make the same bits give different values, as noise does.
        callers = 1 << len(self._out).bit_length()
        problem = _Opaque(len(self.space), self._sense, cache=not self._others, concurrency=callers)
        return _Dispenser(problem, self._trials, self._rng)

    def _point(self, bits: dict[str, int]) -> Any:
        return np.array([bits.get(name, 0) for name in self.space], np.uint8)
