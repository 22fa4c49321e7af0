"""Walks on a polynomial, and the search that gives them turns."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.islands import Island, Islands
from bitpeak._algorithms.polynomial import kernels
from bitpeak._algorithms.polynomial.incidence import Incidence
from bitpeak._base.arrays import Bits, Floats, Indices, random_points
from bitpeak._base.state import State, Stateful
from bitpeak._problems import evaluation
from bitpeak._problems.polynomial import Polynomial
from bitpeak._search.contract import Budget, Found, Search, Task

# A unit of work takes a nanosecond or two, and a turn in Python about 50 microseconds.
_LEAST_WORK, _MOST_WORK = 2_000_000, 6_000_000
# A chain's temperature changes only between turns.
_TURNS_A_BUDGET = 128


class SharedTerms:
    """What all walks of a task share."""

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
        """Without the constant, like all scores of walks."""
        return evaluation.polynomial_form(self.terms.starts, self.terms.members, self.terms.weights, points)


class Turn(NamedTuple):
    """What a walk may spend in one step, and the share of the run's budget that is used."""

    moves: int
    work: int
    share: float


class PolynomialWalk(Stateful, ABC):
    """A point that moves by flips, with the best that it has seen."""

    stored = "rng x fields best trail pool pool_scores pool_keys registers"

    def __init__(self, shared: SharedTerms, number: int) -> None:
        self._shared = shared
        self._number = number
        self.rng = np.random.default_rng(shared.task.rng.integers(2**63))
        self.x: Bits = np.zeros(shared.size, np.uint8)
        self.fields: Floats = np.zeros(shared.size)
        self.best: Bits = np.zeros(shared.size, np.uint8)
        self.trail: Indices = np.zeros(shared.size, np.int64)
        self.pool: Bits = np.zeros((shared.pool_size, shared.size), np.uint8)
        self.pool_scores: Floats = np.full(shared.pool_size, -np.inf)
        self.pool_keys = np.zeros(shared.pool_size, np.uint64)
        self.registers = np.zeros(1, kernels.REGISTERS).view(np.uint64)
        self.restored()
        self._now["random"] = self.rng.integers(2**63)
        self._now["best_score"] = self._now["pool_floor"] = -np.inf

    def restored(self) -> None:
        self._now = self.registers.view(kernels.REGISTERS)[0]
        walk = kernels.WalkArrays(
            self.x, self.fields, self.best, self.trail, self.pool, self.pool_scores, self.pool_keys
        )
        self._state = self._shared.terms, walk, self._now

    @property
    def best_score(self) -> float:
        return float(self._now["best_score"])

    @property
    def work(self) -> int:
        return int(self._now["work"])

    def take(self, turn: Turn) -> Found:
        """Work for one turn, and report the good points that are new."""
        known, before = self.pool_keys.copy(), self.best_score
        if before == -np.inf:
            starts = self._shared.starts
            self._jump(starts[self._number % len(starts)] if len(starts) else self._random_point())
        elif self._shared.sheds_rounding:
            kernels.refresh(*self._state)
        scored = self._work(turn._replace(work=self._now["work"] + turn.work))
        is_new = self.pool_keys != known
        points, scores = self.pool[is_new], self.pool_scores[is_new]
        if self.best_score > before:
            if self._shared.sheds_rounding:
                self._now["best_score"] = self._shared.scores(self.best[None])[0]
            points, scores = np.vstack([self.best, points]), np.append(self.best_score, scores)
        return Found(points, scored, scores + self._shared.constant)

    def adopt(self, point: Bits, score: float) -> None:
        """Take another search's point as the best, if it is better. Tabu search begins its next round there."""
        if score > self.best_score > -np.inf:
            self.best[:], self._now["best_score"], self._now["trail_length"] = point, score, len(point)

    @abstractmethod
    def _work(self, turn: Turn) -> int:
        """Search until the turn's moves are scored or the work counter reaches its work. Returns the moves scored."""

    def _has_work_left(self, turn: Turn, scored: int) -> bool:
        return bool(scored < turn.moves and self._now["work"] < turn.work)

    def _jump(self, point: Bits) -> None:
        self.x[:] = point
        kernels.refresh(*self._state)

    def _random_point(self) -> Bits:
        return random_points(self.rng, 1, self._shared.size)[0]


def _with_work(state: State) -> State:
    return state | {"work": 0}


class Rotation(Island):
    """Gives its walks their turns, one after another."""

    stored_as = "polynomial.team"
    stored = "walkers steps work"
    upgrades = (_with_work,)

    def __init__(self, walks: Sequence[PolynomialWalk]) -> None:
        self._shared = walks[0]._shared
        self.walkers = list(walks)
        self.steps = 0
        self.work = 0

    def work_on(self, budget: Budget, most_work: float) -> Found:
        """Turns are short enough for every walk to follow a schedule through the budget."""
        walk, count, moves = self._next_walk(), len(self.walkers), budget.evaluations_left
        if budget.max_evaluations is not None:
            sweep = min(self._shared.size, kernels.WINDOW)
            moves = min(moves, max(sweep, budget.max_evaluations // (_TURNS_A_BUDGET * count)))
        before = walk.work
        found = walk.take(Turn(moves, self._shared.work_a_turn // min(64, max(1, count // 2)), budget.share))
        self.steps, self.work = self.steps + 1, self.work + walk.work - before
        return found

    def receive(self, points: Bits, scores: Floats) -> None:
        for walk in self.walkers:
            walk.adopt(points[0], float(scores[0]) - self._shared.constant)

    def _next_walk(self) -> PolynomialWalk:
        return self.walkers[self.steps % len(self.walkers)]


def rotations(task: Task, walks: Sequence[PolynomialWalk], kind: type[Rotation] = Rotation) -> Search:
    """The walks, dealt out to the threads."""
    count = min(task.threads, len(walks))
    return kind(walks) if count == 1 else Islands(task, [kind(walks[k::count]) for k in range(count)])
