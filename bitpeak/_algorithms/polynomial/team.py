"""Walkers on a polynomial, and the search that runs them side by side."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.incidence import Incidence
from bitpeak._base.arrays import Bits, Floats, Indices, random_points
from bitpeak._base.state import Stateful
from bitpeak._jit.threads import Threads
from bitpeak._problems import evaluation
from bitpeak._problems.polynomial import Polynomial
from bitpeak._search.contract import Budget, Found, Search, Step, Task

# A unit of work takes a nanosecond or two.
_LEAST_WORK, _MOST_WORK = 2_000_000, 6_000_000
_TURNS_A_BUDGET = 128


class Ground:
    """What all walkers of a task share."""

    def __init__(self, task: Task) -> None:
        assert isinstance(task.problem, Polynomial)
        self.task = task
        self.size = task.problem.size
        self.terms = Incidence.of(task.problem)
        self.constant = task.problem._sign * task.problem.offset
        magnitudes = np.abs(self.terms.weights)
        is_exact = magnitudes.sum() < 2**53 and not (magnitudes % 1).any()
        # Gains below this may be rounding errors. Sums of whole weights have none.
        self.noise = 0.0 if is_exact else 1e-9 * float(magnitudes.min())
        # The run recomputes each reported point, which must not outweigh the step that found it.
        self.work_a_turn = min(max(8 * task.problem._cost, _LEAST_WORK), _MOST_WORK)
        self.pool_size = min(max(self.work_a_turn // (8 * task.problem._cost), 1), task.top_k)
        self.sheds_rounding = not is_exact and 2 * task.problem._cost <= self.work_a_turn
        self.starts = task.initial[np.argsort(-self.scores(task.initial), kind="stable")]

    def scores(self, points: Bits) -> Floats:
        """Without the constant, like all scores of walkers."""
        return evaluation.polynomial_form(self.terms.starts, self.terms.members, self.terms.weights, points)


class Turn(NamedTuple):
    """What a walker may spend in one step, and the share of the run's budget that is used."""

    moves: int
    work: int
    share: float


class Walker(Stateful, ABC):
    """A point that moves by flips, with the best that it has seen."""

    stored = "rng x fields best trail pool pool_scores pool_keys registers"

    def __init__(self, ground: Ground, number: int) -> None:
        self._ground = ground
        self._number = number
        self.rng = np.random.default_rng(ground.task.rng.integers(2**63))
        self.x: Bits = np.zeros(ground.size, np.uint8)
        self.fields: Floats = np.zeros(ground.size)
        self.best: Bits = np.zeros(ground.size, np.uint8)
        self.trail: Indices = np.zeros(ground.size, np.int64)
        self.pool: Bits = np.zeros((ground.pool_size, ground.size), np.uint8)
        self.pool_scores: Floats = np.full(ground.pool_size, -np.inf)
        self.pool_keys = np.zeros(ground.pool_size, np.uint64)
        self.registers = np.zeros(1, kernels.REGISTERS).view(np.uint64)
        self.restored()
        self._now["random"] = self.rng.integers(2**63)
        self._now["best_score"] = self._now["pool_floor"] = -np.inf

    def restored(self) -> None:
        self._now = self.registers.view(kernels.REGISTERS)[0]
        walk = kernels.Walk(self.x, self.fields, self.best, self.trail, self.pool, self.pool_scores, self.pool_keys)
        self._state = self._ground.terms, walk, self._now

    @property
    def best_score(self) -> float:
        return float(self._now["best_score"])

    def take(self, turn: Turn) -> Found:
        """Work for one turn, and report the good points that are new."""
        known, before = self.pool_keys.copy(), self.best_score
        if before == -np.inf:
            starts = self._ground.starts
            self._jump(starts[self._number % len(starts)] if len(starts) else self._random_point())
        elif self._ground.sheds_rounding:
            kernels.refresh(*self._state)
        scored = self._work(turn._replace(work=self._now["work"] + turn.work))
        is_new = self.pool_keys != known
        points, scores = self.pool[is_new], self.pool_scores[is_new]
        if self.best_score > before:
            if self._ground.sheds_rounding:
                self._now["best_score"] = self._ground.scores(self.best[None])[0]
            points, scores = np.vstack([self.best, points]), np.append(self.best_score, scores)
        return Found(points, scored, scores + self._ground.constant)

    @abstractmethod
    def _work(self, turn: Turn) -> int:
        """Search until the turn's moves are scored or the work counter reaches its work. Returns the moves scored."""

    def _has_work_left(self, turn: Turn, scored: int) -> bool:
        return bool(scored < turn.moves and self._now["work"] < turn.work)

    def _jump(self, point: Bits) -> None:
        self.x[:] = point
        kernels.refresh(*self._state)

    def _random_point(self) -> Bits:
        return random_points(self.rng, 1, self._ground.size)[0]


class Team(Search):
    """Gives its walkers their turns in rotation, one on each thread."""

    stored_as = "polynomial.team"
    stored = "walkers steps"

    def __init__(self, ground: Ground, walkers: list[Walker]) -> None:
        self._ground = ground
        self._threads = min(ground.task.threads, len(walkers))
        self.walkers = walkers
        self.steps = 0
        self._pool = Threads()

    def step(self, budget: Budget) -> Step:
        walkers = self._next_walkers()[: budget.evaluations_left]
        self.steps += 1
        turn = self._turn(budget, len(walkers))
        reports = self._pool.map(lambda walker: walker.take(turn), walkers)
        return Found(
            np.concatenate([report.points for report in reports]),
            sum(report.evaluations for report in reports),
            np.concatenate([report.estimates for report in reports]),
        )

    def _next_walkers(self) -> list[Walker]:
        first = self.steps * self._threads
        return [self.walkers[(first + lane) % len(self.walkers)] for lane in range(self._threads)]

    def _turn(self, budget: Budget, lanes: int) -> Turn:
        """Turns are short enough for every walker to follow a schedule through the budget."""
        work = self._ground.work_a_turn // min(64, max(1, len(self.walkers) // (2 * lanes)))
        moves = budget.evaluations_left // lanes
        if budget.max_evaluations is not None:
            sweep = min(self._ground.size, kernels.WINDOW)
            moves = min(moves, max(sweep, budget.max_evaluations // (_TURNS_A_BUDGET * len(self.walkers))))
        return Turn(moves, work, budget.share)
