"""Searches to stand beside `auto`. Each maximizes a score, one point at a time, and gets repeated points for free."""

import contextlib
import itertools
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import linalg, spatial, special

from benchmarks.black_box_expensive import Task
from bitpeak._base.arrays import Array, Floats

# A search that has converged may never ask for a new point.
_MOST_CALLS_AN_EVALUATION = 50
_FIRST_POINTS, _CANDIDATES, _WIDEST_REGION = 10, 100, 16


class _SpentError(Exception):
    pass


class Score:
    """A task's values, turned so that more is better. A call beyond the budget raises."""

    def __init__(self, task: Task, values: Callable[[Array], Floats]) -> None:
        self._task, self._values = task, values
        self._known: dict[bytes, float] = {}
        self._calls = 0
        self.points: list[Array] = []
        self.scores: list[float] = []

    def __call__(self, levels: Array) -> float:
        task, point, self._calls = self._task, np.array(levels, np.uint8), self._calls + 1
        if len(self.points) == task.budget or self._calls > _MOST_CALLS_AN_EVALUATION * task.budget:
            raise _SpentError
        if task.noise or point.tobytes() not in self._known:
            self.points.append(point)
            self.scores.append(np.fmax(self._values(point[None])[0] * (1 if task.sense == "max" else -1), -np.inf))
            self._known[point.tobytes()] = self.scores[-1]
        return self._known[point.tobytes()]


class Moves:
    """A bit flips, a category takes another value, and an integer steps. Under "exactly k", a one and a zero swap."""

    def __init__(self, task: Task, rng: np.random.Generator) -> None:
        self._rng = rng
        self.is_integer = np.array([isinstance(variable, range) for variable in task.variables])
        self.counts = np.array([len(each) if isinstance(each, range) else each for each in task.variables])
        self._ones = task.constraints[0][1] if task.constraints else None

    def start(self) -> Array:
        if self._ones is None:
            return self._rng.integers(self.counts)
        return (self._rng.permutation(len(self.counts)) < self._ones).astype(int)

    def neighbours(self, point: Array, count: int) -> Array:
        rng, rows, points = self._rng, np.arange(count), np.tile(point, (count, 1))
        if self._ones is not None:
            for level in (0, 1):
                points[rows, rng.choice(np.flatnonzero(point == level), count)] = 1 - level
            return points
        places = rng.integers(len(point), size=count)
        counts, levels = self.counts[places], point[places]
        stepped = (levels + rng.choice([-1, 1], count) * rng.geometric(0.5, count)).clip(0, counts - 1)
        points[rows, places] = np.where(self.is_integer[places], stepped, (levels + rng.integers(1, counts)) % counts)
        return points


def random_search(task: Task, score: Score, seed: int) -> None:
    moves = Moves(task, np.random.default_rng(seed))
    while True:
        score(moves.start())


def hill_climber(task: Task, score: Score, seed: int) -> None:
    """First improvement in a random order, from a new random point after each local optimum."""
    rng, size = np.random.default_rng(seed), len(task.variables)
    while True:
        point = rng.integers(0, 2, size, np.uint8)
        value, improved = score(point), True
        while improved:
            improved = False
            for bit in rng.permutation(size).tolist():
                neighbour = point.copy()
                neighbour[bit] ^= 1
                if (new_value := score(neighbour)) > value:
                    point, value, improved = neighbour, new_value, True


def one_plus_one(task: Task, score: Score, seed: int, flips: int | None = None) -> None:
    """A (1+1) evolutionary algorithm that accepts ties. Unless given, the number of flips has heavy tails."""
    rng, size = np.random.default_rng(seed), len(task.variables)
    point = rng.integers(0, 2, size, np.uint8)
    value = score(point)
    while True:
        for count in np.minimum(rng.zipf(2, 256), size // 2).tolist():
            mutant = point.copy()
            mutant[(rng.random(flips or count) * size).astype(int)] ^= 1
            if (new_value := score(mutant)) >= value:
                point, value = mutant, new_value


def one_plus_one_by_moves(task: Task, score: Score, seed: int) -> None:
    moves = Moves(task, rng := np.random.default_rng(seed))
    value = score(point := moves.start())
    while True:
        mutant = point
        for _ in range(rng.geometric(0.6)):
            mutant = moves.neighbours(mutant, 1)[0]
        if (new_value := score(mutant)) >= value:
            point, value = mutant, new_value


class _Process:
    """A Gaussian process on standardized scores, with the kernel exp(-rate * distance)."""

    def __init__(self, inputs: Floats, scores: Floats, rate: float, noise: float) -> None:
        self._inputs, self._rate = inputs, rate
        targets = (scores - scores.mean()) / (scores.std() or 1)
        self._root = linalg.cholesky(self._kernel(inputs) + noise * np.eye(len(inputs)), lower=True)
        self._whitened = linalg.solve_triangular(self._root, targets, lower=True)
        self._variance = max(self._whitened @ self._whitened / len(targets), 1e-12)
        self.fitted = targets - noise * linalg.cho_solve((self._root, True), targets)
        self.likelihood = -len(targets) / 2 * np.log(self._variance) - np.log(self._root.diagonal()).sum()

    def _kernel(self, inputs: Floats) -> Floats:
        return np.exp(-self._rate * spatial.distance.cdist(self._inputs, inputs, "sqeuclidean"))

    def improvement(self, inputs: Floats) -> Floats:
        explained = linalg.solve_triangular(self._root, self._kernel(inputs), lower=True)
        deviations = np.sqrt(self._variance * np.maximum(1 - (explained**2).sum(axis=0), 1e-12))
        z = (self._whitened @ explained - self.fitted.max()) / deviations
        return deviations * (z * special.ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))


def plain_gp(task: Task, score: Score, seed: int) -> None:
    """One length scale, fitted to all values. Expected improvement is climbed for a limited number of moves."""
    moves = Moves(task, np.random.default_rng(seed))
    is_category = ~moves.is_integer & (moves.counts > 2)
    spans = np.where(moves.is_integer, 3**0.5 / (moves.counts - 1), 1)[~is_category]

    def inputs_of(points: Array) -> Floats:
        values = points[:, is_category, None] == np.arange(moves.counts.max())
        return np.hstack([points[:, ~is_category] * spans, values.reshape(len(points), -1) / 2**0.5])

    while len(score.points) < _FIRST_POINTS:
        score(moves.start())
    radius = float(_WIDEST_REGION)
    rates = np.array([0.1, 0.3, 1, 3, 10]) / len(task.variables)
    grid = list(itertools.product(rates, (0.03, 0.1, 0.3) if task.noise else (1e-6,)))
    for turn in itertools.count():
        inputs, scores = inputs_of(np.array(score.points)), np.array(score.scores)
        if turn % 10 == 0:
            chosen = max(grid, key=lambda each: _Process(inputs, scores, *each).likelihood)
        model, known = _Process(inputs, scores, *chosen), {point.tobytes() for point in score.points}
        point, height = score.points[model.fitted.argmax()].astype(int), -np.inf
        for _ in range(int(radius)):
            points = moves.neighbours(point, _CANDIDATES)
            is_new = [each.tobytes() not in known for each in points.astype(np.uint8)]
            promise = np.where(is_new, model.improvement(inputs_of(points)), -1)
            if promise.max() <= height and height >= 0:
                break
            point, height = points[promise.argmax()], promise.max()
        radius = min(1.5 * radius, _WIDEST_REGION) if score(point) > scores.max() else 0.95 * radius
        radius = radius if radius >= 1 else _WIDEST_REGION


def tpe(task: Task, score: Score, seed: int) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        return score(
            [
                trial.suggest_int(str(k), 0, len(each) - 1)
                if isinstance(each, range)
                else trial.suggest_categorical(str(k), range(each))
                for k, each in enumerate(task.variables)
            ]
        )

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed)).optimize(objective)


def nevergrad(name: str, task: Task, score: Score, seed: int) -> None:
    import nevergrad

    space = nevergrad.p.TransitionChoice([0, 1], repetitions=len(task.variables), ordered=False)
    space.random_state = np.random.RandomState(seed)
    optimizer = nevergrad.optimizers.registry[name](space, task.budget)
    while True:
        optimizer.tell(candidate := optimizer.ask(), -score(candidate.value))


def gomea(task: Task, score: Score, seed: int) -> None:
    import gomea

    class Fitness(gomea.fitness.BBOFitnessFunctionDiscrete):
        def objective_function(self, _: int, variables: Array) -> float:
            with contextlib.suppress(_SpentError):  # No exception gets through its C++, but the value to reach ends it.
                return score(variables)
            return 1e308

    fitness, tree = Fitness(len(task.variables), value_to_reach=1e308), gomea.linkage.LinkageTree()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        gomea.DiscreteGOMEA(fitness=fitness, linkage_model=tree, random_seed=seed).run()


PEERS: dict[str, Callable[[Task, Score, int], None]] = {
    "random search": random_search,
    "hill climber": hill_climber,
    "(1+1)": one_plus_one,
    "(1+1), 50 flips a step": partial(one_plus_one, flips=50),
    "(1+1) with the task's moves": one_plus_one_by_moves,
    "plain GP": plain_gp,
    "Optuna TPE": tpe,
    "Nevergrad NGOpt": partial(nevergrad, "NGOpt"),
    "Nevergrad Lengler": partial(nevergrad, "DiscreteLenglerOnePlusOne"),
    "Nevergrad Portfolio": partial(nevergrad, "PortfolioDiscreteOnePlusOne"),
    "GOMEA": gomea,
}


def best_point(peer: str, task: Task, values: Callable[[Array], Floats], seed: int) -> Array:
    """The point with the best value that the peer saw."""
    score = Score(task, values)
    with contextlib.suppress(_SpentError):
        PEERS[peer](task, score, seed)
    return score.points[int(np.argmax(score.scores))]
