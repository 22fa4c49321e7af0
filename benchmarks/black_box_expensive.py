"""Expensive combinatorial black boxes. Each maps a seed to a Task."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Task:
    variables: list  # for each: a count of unordered categories (2 is a bit), or a range of integers
    objective: Callable  # from one point, an integer array, to its true value
    sense: str
    budget: int
    constraints: tuple = ()  # (weights, low, high) stands for low <= weights @ x <= high
    noise: float = 0.0  # the optimizer sees the value plus a normal draw with this deviation
    batch_size: int = 1


def generator(seed, stream=0):
    """Random numbers that are independent of an optimizer's with the same seed."""
    return np.random.default_rng([2718, stream, seed])


def moved(counts, objective, budget, seed, sense="min"):
    """The task with each variable's labels shuffled, which for bits is a random mask."""
    rng, rows = generator(seed, 1), np.arange(len(counts))
    labels = np.array([np.resize(rng.permutation(count), max(counts)) for count in counts])
    return Task(counts, lambda x: float(objective(labels[rows, x])), sense, budget)


# The published tasks, on the scales of COMBO, Bounce and MCBO.


def labs(seed):
    def merit(x):
        spins = 2.0 * x - 1
        return 50**2 / (2 * np.sum(np.correlate(spins, spins, "full")[50:] ** 2))

    return moved([2] * 50, merit, 200, seed, "max")


def max_sat(file: Path, seed):
    """Minus the standardized weights of the satisfied clauses, which have one or two literals."""
    rows = [line.split() for line in file.read_text().splitlines() if line[0] not in "cp"]
    weights = np.array([float(row[0]) for row in rows])
    weights = (weights - weights.mean()) / weights.std()
    literals = np.array([(int(row[1]), int(row[-2])) for row in rows])
    index = abs(literals) - 1
    return moved([2] * (index.max() + 1), lambda x: -weights @ (x[index] == (literals > 0)).any(1), 270, seed)


def combo_instance(name, seed):
    """The seed of one of COMBO's five instances."""
    return np.random.RandomState(sum(map(ord, f"2019ICML_{name}"))).randint(0, 10000, 30)[6 * (seed % 5) + 5]


def beta(instance, b, shape=100):
    return np.random.RandomState(instance).beta(1, b, shape)


def contamination(seed):
    instance = combo_instance("CONTAMINATION", seed)
    start, spread, cure = beta(instance, 30), beta(instance, 17 / 3, (25, 100)), beta(instance, 3 / 7, (25, 100))

    def cost(x):
        share, total = start, 1.01 * x.sum()
        for stage, is_treated in enumerate(x):
            share = share * (1 - cure[stage]) if is_treated else share + spread[stage] * (1 - share)
            total += 0.95 - np.mean(share < 0.1)
        return total

    return moved([2] * 25, cost, 270, seed)


def pest(seed):
    """Category 0 does nothing; 1 to 4 are pesticides. The simulation's seed is 0, as in MCBO and Bounce."""
    price, discount = np.array([0, 1, 0.8, 0.7, 0.5]), np.array([0, 0.2, 0.3, 0.3, 0])
    resistance, growth = np.array([1, 2, 3, 3, 5]) / 7, np.array([0, 1, 2.5, 2, 0.5]) / 7 / 25
    start, spread = beta(0, 30), beta(0, 17 / 3)
    kill = [[beta(0, resistance[kind] + uses * growth[kind]) for uses in range(25)] for kind in range(5)]

    def cost(x):
        share, uses, total = start, np.zeros(5, int), 0.0
        for kind in x:
            total += np.mean(share > 0.1)
            share = share * (1 - kill[kind][uses[kind]]) if kind else share + spread * (1 - share)
            uses[kind] += 1
        return total + uses @ (price * (1 - discount * uses / 25))

    return moved([5] * 25, cost, 200, seed)


# Situations that users are in.


def quadratic(size, budget, seed):
    """Normal fields, and about three normal couplings a bit. Random points have mean 0 and deviation 1."""
    rng = generator(0, 2)
    fields, couplings = rng.normal(size=size), np.triu(rng.normal(size=(size, size)), 1)
    couplings *= rng.random((size, size)) < 3 / size
    scale = np.sqrt(np.sum(fields**2) + np.sum(couplings**2))
    return moved([2] * size, lambda x: (fields + (2.0 * x - 1) @ couplings) @ (2.0 * x - 1) / scale, budget, seed)


def medians(seed):
    """Open exactly 10 of 100 sites: the mean distance of 500 customers to their nearest."""
    rng = generator(0, 3)
    distances = 100 * np.linalg.norm(rng.random((100, 1, 2)) - rng.random((500, 2)), axis=2)
    distances = generator(seed).permutation(distances)
    return Task(
        [2] * 100, lambda x: distances[x == 1].min(0, initial=150).mean(), "min", 300, ((np.ones(100), 10, 10),)
    )


def integers(seed):
    """A rotated bowl on 12 integers, with the minimum 0."""
    rng = generator(seed)
    centre, axes = rng.integers(0, 21, 12), np.linalg.qr(rng.normal(size=(12, 12)))[0] * np.logspace(0, 0.5, 12)
    return Task([range(21)] * 12, lambda x: float(np.mean(((x - centre) @ axes) ** 2)), "min", 200)


def mixed(seed):
    """20 bits, 5 categories of 5, and 5 integers whose best values depend on the categories."""
    rng, bits, rows = generator(seed), quadratic(20, 0, seed).objective, np.arange(5)
    costs = generator(0, 4).random((5, 5))
    centres = rng.integers(3, 18, (5, 1)) + rng.integers(-3, 4, (5, 5))

    def value(x):
        return bits(x[:20]) + np.sum(costs[rows, x[20:25]] + ((x[25:] - centres[rows, x[20:25]]) / 8) ** 2)

    return Task([2] * 20 + [5] * 5 + [range(21)] * 5, value, "min", 200)


def few_matter(dust, seed):
    """20 of 1,000 bits matter. With dust, the others add a sum with that deviation, so that nothing ties."""
    rng, core = generator(seed), quadratic(20, 0, seed).objective
    active, weights = rng.permutation(1000)[:20], rng.normal(size=1000) * dust / np.sqrt(1000)
    return Task([2] * 1000, lambda x: core(x[active]) + weights @ (2.0 * x - 1), "min", 500)


def features(name, seed):
    """Five-fold error in percent: 5 nearest neighbours on cancer, ridge on digits and on diabetes with products."""
    from sklearn import datasets, preprocessing

    table, target = getattr(datasets, f"load_{name}")(return_X_y=True)
    if name == "diabetes":
        table = preprocessing.PolynomialFeatures(include_bias=False).fit_transform(table)
    table, folds = preprocessing.scale(table), generator(seed).permutation(len(target)) % 5
    goal = preprocessing.scale(target)[:, None] if name == "diabetes" else np.eye(target.max() + 1)[target]
    goal, same_fold = goal - goal.mean(0), 1e9 * (folds[:, None] == folds)
    moments = [(table[folds != k].T @ table[folds != k], table[folds != k].T @ goal[folds != k]) for k in range(5)]

    def error(x):
        kept, guess = np.flatnonzero(x), np.empty_like(goal)
        columns = table[:, kept]
        if name == "breast_cancer":
            nearest = np.argpartition(same_fold + np.sum(columns**2, 1) - 2 * columns @ columns.T, 5)[:, :5]
            return 100 * np.mean((target[nearest].sum(1) > 2) != target)
        for k, (gram, cross) in enumerate(moments):
            guess[folds == k] = columns[folds == k] @ np.linalg.solve(
                gram[kept][:, kept] + np.eye(len(kept)), cross[kept]
            )
        if name == "digits":
            return 100 * np.mean(guess.argmax(1) != target) + 0.1 * len(kept)  # a pixel costs 0.1
        return 100 * np.mean((guess - goal) ** 2)

    return Task([2] * table.shape[1], error, "min", 300)


def varied(task, **changes):
    return lambda seed: replace(task(seed), **changes)


def cliff(kind, seed):
    """A knapsack of 50 items that holds a third of their weight. Beyond that, the profit falls off a cliff."""
    rng = generator(seed, 5)
    weights = rng.integers(1, 100, 50)
    profits, capacity = weights / 2 + rng.integers(1, 60, 50), weights.sum() // 3

    def value(x):
        profit, excess = x @ profits, x @ weights - capacity
        beyond = {"zero": 0, "excess": -excess, "fine": profit - 1e6, "slope": profit - 10 * excess}[kind]
        return float(100 * (profit if excess <= 0 else beyond) / profits.sum())

    return Task([2] * 50, value, "max", 300)


CLIFFS = {f"cliff-{kind}-50": partial(cliff, kind) for kind in ("zero", "excess", "fine", "slope")}


def tasks(data: Path) -> dict[str, Callable[[int], Task]]:
    max_sat_60, quadratic_50 = partial(max_sat, data / "data" / "frb-frb10-6-4.wcnf"), partial(quadratic, 50, 500)
    return {
        "labs-50": labs,
        "maxsat-28": partial(max_sat, data / "data" / "maxcut-johnson8-2-4.clq.wcnf"),
        "maxsat-60": max_sat_60,
        "contamination-25": contamination,
        "pest-25x5": pest,
        "noise-0.3-quadratic-50": varied(quadratic_50, noise=0.3),
        "medians-10-of-100": medians,
        "integers-12": integers,
        "mixed-30": mixed,
        "20-of-1000": partial(few_matter, 0),
        "20-of-1000-dust": partial(few_matter, 0.02),
        "batch-32-maxsat-60": varied(max_sat_60, batch_size=32, budget=320),
        "features-cancer-30": partial(features, "breast_cancer"),
        "features-diabetes-65": partial(features, "diabetes"),
    }
