"""Ten generated applications with penalties, capacities and failed points. Each maximizes a function of a batch."""

from collections.abc import Callable

import numpy as np

from bitpeak._base.arrays import Bits, Floats

Objective = Callable[[Bits], Floats]
Task = tuple[int, Objective]


def max_sat(size: int = 80) -> Task:
    """Satisfied clauses of a random 3-SAT formula with five clauses a variable."""
    rng = np.random.default_rng(1)
    variables = np.array([rng.choice(size, 3, replace=False) for _ in range(5 * size)]).T
    wanted = rng.integers(0, 2, variables.shape, np.uint8)
    return size, lambda x: (x[:, variables] == wanted).any(axis=1).sum(axis=1).astype(float)


def facility_location(size: int = 60) -> Task:
    """Minus the cost of the open sites and of each customer's way to the nearest."""
    rng = np.random.default_rng(2)
    distances = np.linalg.norm(rng.random((size, 1, 2)) - rng.random((100, 2)), axis=2)
    opening = rng.uniform(0.3, 0.9, size)
    return size, lambda x: -(x @ opening) - np.array([distances[row > 0].min(axis=0, initial=2).sum() for row in x])


def set_cover(size: int = 100) -> Task:
    """Minus the cost of the chosen sets, with a penalty for each element left out."""
    rng = np.random.default_rng(3)
    covers, costs = (rng.random((size, 120)) < 0.06).astype(float), rng.integers(10, 40, size).astype(float)
    return size, lambda x: -(x @ costs) - 100 * (x @ covers == 0).sum(axis=1)


def set_packing(size: int = 90) -> Task:
    """The worth of the chosen sets, with a penalty for each element used again."""
    rng = np.random.default_rng(4)
    uses = (rng.random((size, 70)) < 0.05).astype(float)
    worth = uses.sum(axis=1) * rng.uniform(5, 15, size)
    return size, lambda x: x @ worth - 100 * np.maximum(x @ uses - 1, 0).sum(axis=1)


def max_cut(size: int = 80) -> Task:
    """The weight of a cut in a random graph of mean degree 12."""
    rng = np.random.default_rng(5)
    weights = np.triu(rng.integers(1, 11, (size, size)) * (rng.random((size, size)) < 12 / size), 1).astype(float)
    weights += weights.T
    return size, lambda x: ((x @ weights) * (1 - x)).sum(axis=1)


def knapsack(size: int = 80) -> Task:
    """The profit of items in a knapsack with five capacities, with a penalty for the excess."""
    rng = np.random.default_rng(6)
    weights = rng.integers(1, 100, (size, 5)).astype(float)
    profits, capacities = weights.mean(axis=1) + rng.uniform(0, 50, size), 0.3 * weights.sum(axis=0)
    return size, lambda x: x @ profits - 10 * np.maximum(x @ weights - capacities, 0).sum(axis=1)


def strict_knapsack(size: int = 60) -> Task:
    """A knapsack whose items add to each other's profit. A point over the capacity fails."""
    rng = np.random.default_rng(7)
    profits = np.triu(rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < 0.25)).astype(float)
    weights = rng.integers(1, 50, size).astype(float)
    return size, lambda x: np.where(x @ weights <= 0.45 * weights.sum(), ((x @ profits) * x).sum(axis=1), np.nan)


def sensor_placement(size: int = 70) -> Task:
    """The expected number of events that are detected, with a penalty for more than twelve sensors."""
    rng = np.random.default_rng(8)
    distances = np.linalg.norm(rng.random((size, 1, 2)) - rng.random((150, 2)), axis=2)
    log_missed = np.log1p(-0.95 * np.exp(-((distances / rng.uniform(0.1, 0.2, (size, 1))) ** 2)))
    return size, lambda x: -np.expm1(x @ log_missed).sum(axis=1) - 20 * np.maximum(x.sum(axis=1, dtype=int) - 12, 0)


def sharpe_ratio(size: int = 80) -> Task:
    """Return over risk of equal holdings in assets that share five factors."""
    rng = np.random.default_rng(9)
    loadings, own_risk = rng.normal(0.3, 1, (size, 5)), rng.uniform(0.2, 1, size)
    returns = rng.normal(0.3, 0.3, size)
    return size, lambda x: x @ returns / np.sqrt(((x @ loadings) ** 2).sum(axis=1) + x @ own_risk + 1e-9)


def rugged(size: int = 60) -> Task:
    """An NK landscape in which each bit depends on three random others."""
    rng = np.random.default_rng(10)
    others = np.array([(bit + 1 + rng.choice(size - 1, 3, replace=False)) % size for bit in range(size)])
    places = np.zeros((size, size))
    places[np.c_[np.arange(size), others], np.arange(size)[:, None]] = [1, 2, 4, 8]
    tables = rng.random((size, 16))
    return size, lambda x: tables[np.arange(size), (x @ places).astype(int)].sum(axis=1)


APPLICATIONS: dict[str, Callable[[], Task]] = {
    "max-sat-80": max_sat,
    "facility-location-60": facility_location,
    "set-cover-100": set_cover,
    "set-packing-90": set_packing,
    "max-cut-80": max_cut,
    "knapsack-80": knapsack,
    "strict-knapsack-60": strict_knapsack,
    "sensor-placement-70": sensor_placement,
    "sharpe-ratio-80": sharpe_ratio,
    "rugged-60": rugged,
}
