"""Searches to stand beside `auto` on the tasks that come without results. Each maximizes a score of plain bits."""

from collections.abc import Callable, Generator
from functools import partial

import numpy as np

from bitpeak._base.arrays import Bits

Score = Callable[[Bits], float]
Peer = Generator[Bits, float, None]
"""Yields points, and is sent their values."""


def hill_climber(size: int, rng: np.random.Generator) -> Peer:
    """First improvement in a random order, from a new random point after each local optimum."""
    while True:
        point = rng.integers(0, 2, size, np.uint8)
        value, improved = (yield point), True
        while improved:
            improved = False
            for bit in rng.permutation(size).tolist():
                neighbour = point.copy()
                neighbour[bit] ^= 1
                if (new_value := (yield neighbour)) > value:
                    point, value, improved = neighbour, new_value, True


def one_plus_one(size: int, rng: np.random.Generator) -> Peer:
    """A (1+1) evolutionary algorithm that accepts ties, with a heavy-tailed number of flips."""
    point = rng.integers(0, 2, size, np.uint8)
    value = yield point
    while True:
        for flips in np.minimum(rng.zipf(2, 256), size // 2).tolist():
            mutant = point.copy()
            mutant[(rng.random(flips) * size).astype(int)] ^= 1
            if (new_value := (yield mutant)) >= value:
                point, value = mutant, new_value


def _by_generator(
    peer: Callable[[int, np.random.Generator], Peer], size: int, score: Score, budget: int, seed: int
) -> None:
    """Repeats are free."""
    points, cache = peer(size, np.random.default_rng(seed)), {}
    point = next(points)
    while len(cache) < budget:
        if (key := point.tobytes()) not in cache:
            cache[key] = score(point)
        point = points.send(cache[key])


def tpe(size: int, score: Score, budget: int, seed: int) -> None:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.WARNING)
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=seed))
    names = [str(bit) for bit in range(size)]
    study.optimize(lambda trial: score(np.array([trial.suggest_categorical(name, (0, 1)) for name in names])), budget)


PEERS: dict[str, Callable[[int, Score, int, int], None]] = {
    "hill climber": partial(_by_generator, hill_climber),
    "(1+1)": partial(_by_generator, one_plus_one),
    "Optuna TPE": tpe,
}
