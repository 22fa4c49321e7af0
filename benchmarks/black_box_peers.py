"""The two simple searches that are strongest on the yardstick, to stand beside `auto` on the generated tasks."""

from collections.abc import Callable, Generator, Sequence

import numpy as np

from benchmarks.black_box_tasks import Task
from bitpeak._base.arrays import Bits, Floats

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


PEERS: dict[str, Callable[[int, np.random.Generator], Peer]] = {
    "hill-climber": hill_climber,
    "one-plus-one": one_plus_one,
}


def best_so_far(name: str, task: Task, budget: int, seeds: Sequence[int]) -> Floats:
    """For each seed, the best value after each distinct evaluation. Repeats are free. Seeds run side by side."""
    size, objective = task
    peers = [PEERS[name](size, np.random.default_rng(seed)) for seed in seeds]
    caches: list[dict[bytes, float]] = [{} for _ in seeds]
    points = np.array([next(peer) for peer in peers])
    values = np.empty((len(seeds), budget))
    for evaluation in range(budget):
        values[:, evaluation] = np.fmax(objective(points), -np.inf)
        for peer, cache, point, value in zip(peers, caches, points, values[:, evaluation].tolist(), strict=True):
            cache[point.tobytes()] = value
            following = peer.send(value)
            while (known := cache.get(following.tobytes())) is not None:
                following = peer.send(known)
            point[:] = following
    return np.maximum.accumulate(values, axis=1)
