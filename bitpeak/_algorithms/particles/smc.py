"""Sequential Monte Carlo: Algorithm 1 of Schäfer, "Particle algorithms for optimization on binary spaces"."""

from typing import Any

import numpy as np

from bitpeak._algorithms.definition import Algorithm, Params, fraction, one_of, whole
from bitpeak._algorithms.particles import sizes
from bitpeak._algorithms.particles.ess import effective_sample_size
from bitpeak._algorithms.particles.families import TRACTABLE_FAMILIES, TractableFamily
from bitpeak._algorithms.particles.moving import Moving
from bitpeak._algorithms.particles.resampling import RESAMPLINGS
from bitpeak._algorithms.particles.rescoring import Rescoring
from bitpeak._algorithms.particles.search import SHARED_PARAMS, ParticleSearch
from bitpeak._algorithms.particles.sequences import SEQUENCES
from bitpeak._algorithms.particles.transitions import IndependentTransition, LocalTransition, Transition
from bitpeak._algorithms.turns import in_turns
from bitpeak._base import checks
from bitpeak._base.arrays import Floats, Words
from bitpeak._base.errors import InputError
from bitpeak._problems.base import Problem
from bitpeak._search.contract import Task

_PAPER_PARTICLES = 8000
# Drawing the components of a local move takes time in the square of their number.
_MOST_FLIPS = 64
# Below this, one round leaves a small system a single ancestor.
_LOWEST_RATIO = 0.1
# Measured at the paper's settings on Cauchy entries: 161 sweeps in 100 rounds.
_SWEEPS_A_STEP = 1.5
# Moves are cut short once a round has cost this many times its part of the budget.
_SLACK = 2


class SequentialMonteCarlo(ParticleSearch):
    """Draws uniform particles, then reweights, resamples, fits and moves them until they converge."""

    stored_as = "particles.smc"
    stored = "sequence independent moving rescoring particles weights"
    family: TractableFamily

    def __init__(self, task: Task, params: Params) -> None:
        super().__init__(task, params, TRACTABLE_FAMILIES)
        self._resample = RESAMPLINGS[params.get("resampling", "systematic")]
        self.sequence = SEQUENCES[params.get("sequence", "tempered")]()
        self.independent = IndependentTransition(
            self.system, self.sequence, self.rng, self.family, self._is_constrained
        )
        self._local = LocalTransition(self.system, self.sequence, self.rng, params.get("flip_weights", [1.0]))
        local: list[Transition] = [self._local] * params.get("local_moves", 10)
        batches: dict[str, list[Transition]] = {
            "independent": [self.independent],
            "local": local,
            "alternating": [self.independent, *local],
        }
        self._batch = batches[params.get("kernel", "independent")]
        self._stages["move"] = self.moving = Moving(self.system, self._batch, self.pace)
        self._stages["rescore"] = self.rescoring = Rescoring(self.system)
        self._gains_are_rounded = self._local in self._batch and self._scorer is not None and not self._scorer.is_exact
        self.particles = 0
        self.weights: Floats = np.empty(0)

    def _advance(self) -> str:
        match self.phase:
            case "draw":
                return "reweight" if np.isfinite(self.system.scores).any() else self._draw_again()
            case "reweight":
                self.particles, ratio = self._plan()
                self.weights = self.sequence.reweight(self.system.scores, ratio)
                return "resample"
            case "resample":
                self.system.select(self._resample(self.rng, self.weights, self.particles))
                return "fit"
            case "fit":
                if self.independent in self._batch and not self._fit(self.system.words):
                    return "fit"
                self.moving.start()
                return "move"
            case "move" if self._gains_are_rounded:
                return "rescore"
            case _:
                has_converged = self._end_round(self._diagnostics(), self.moving.diversity)
                return self._finish() if has_converged else "reweight"

    def _start(self, given: Words) -> None:
        self.sequence.load(type(self.sequence)().save())
        steps = self.sequence.steps_left(np.full(self._size, 0.5), self._usual_ratio)
        self.pace.begin_round(steps * _SWEEPS_A_STEP * len(self._batch))
        self._draw(*sizes.particle_range(self._task, self._params, self._scorer, self.pace, _PAPER_PARTICLES), given)

    @property
    def _usual_ratio(self) -> float:
        return self._params.get("ess_ratio", self.sequence.usual_ratio)

    def _plan(self) -> tuple[int, float]:
        """The particles and the ratio of the next round. What the user left open is fitted to the budget."""
        count = len(self.system)
        if not self.pace.is_limited:
            return count, self._usual_ratio
        self.pace.end_round(count)
        marginals, affordable = self.system.marginals(), self.pace.particle_rounds_left()
        fewest, most = sizes.particle_range(self._task, self._params, self._scorer, self.pace, _PAPER_PARTICLES)
        steps = self.sequence.steps_left(marginals, self._usual_ratio)
        count = max(fewest, self.pace.in_full_batches(min(affordable / steps, 2 * count + self.pace.width, most)))
        needed = self.sequence.ratio_for(marginals, max(1.0, affordable / count))
        self.pace.begin_round(max(1, steps / _SLACK))
        return count, self._params.get("ess_ratio", min(self._usual_ratio, max(needed, _LOWEST_RATIO)))

    @property
    def _is_local(self) -> bool:
        return super()._is_local or (self.phase == "move" and self.moving.transition is self._local)

    def _diagnostics(self) -> dict[str, float]:
        rates = {"ess": effective_sample_size(self.weights), "acceptance_rate": self.moving.acceptance_rate}
        return self.sequence.position(self._task.problem._sign) | rates


def _family(field: str, value: Any) -> str:
    if isinstance(value, str) and value == "gaussian_copula":
        raise InputError(
            f"{field} is 'gaussian_copula', which smc cannot use: its Metropolis-Hastings moves need the probability "
            "of each proposed point, and for the copula that is a high-dimensional integral; "
            "choose logistic or product, or use the algorithm cross_entropy"
        )
    return checks.choice(field, value, TRACTABLE_FAMILIES)


def _flip_weights(field: str, value: Any) -> list[float]:
    is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1)
    weights = [checks.number(f"{field}[{k}]", weight) for k, weight in enumerate(value)] if is_list else []
    if not weights or min(weights) < 0 or not 0 < sum(weights) < np.inf:
        mend = "give weights for flipping 1, 2, ... bits, none negative, such as [0.8, 0.2]"
        raise InputError(f"{field} is {checks.shown(value)}; {mend}")
    return weights


def _check(problem: Problem, params: Params) -> None:
    sizes.check_memory(problem, params)
    if (flips := len(params.get("flip_weights", ()))) > (most := min(problem.size, _MOST_FLIPS)):
        raise InputError(f"params.flip_weights has {flips} weights; give at most {most}")


ALGORITHM = Algorithm(
    lambda task, params: in_turns(task, lambda each: SequentialMonteCarlo(each, params)),
    params={
        **SHARED_PARAMS,
        "ess_ratio": fraction(),
        "sequence": one_of(*SEQUENCES),
        "family": _family,
        "kernel": one_of("independent", "local", "alternating"),
        "resampling": one_of(*RESAMPLINGS),
        "local_moves": whole(1, 100_000),
        "flip_weights": _flip_weights,
    },
    check=_check,
    ends_by_itself=True,
)
