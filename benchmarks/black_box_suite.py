"""Ten black-box objectives to maximize, each a function from one bit vector to a float.

Needs numpy and ioh. IOHprofiler instance 2 hides the optimum behind a mask and rescales the values.
"""

from collections.abc import Callable
from pathlib import Path

import ioh
import numpy as np

Task = tuple[int, Callable[[np.ndarray], float], float | None]
"""The size, the objective, and its maximum where IOHprofiler knows it."""

# For the independent set, number 22, the value that IOHprofiler gives is far below the maximum.
_WITH_A_KNOWN_MAXIMUM = (2, 3, 20, 24)


def pbo(number: int, size: int, instance: int = 2) -> Task:
    problem = ioh.get_problem(number, instance, size, ioh.ProblemClass.PBO)
    return size, lambda x: float(problem(x.tolist())), problem.optimum.y if number in _WITH_A_KNOWN_MAXIMUM else None


def quadratic(size: int, seed: int, heavy_tails: bool) -> Task:
    rng = np.random.default_rng(seed)
    shape = (size, size)
    entries = np.rint(100 * rng.standard_cauchy(shape)) if heavy_tails else rng.integers(-100, 101, shape)
    matrix = (np.triu(entries) + np.triu(entries, 1).T).astype(float)
    return size, lambda x: float(x @ matrix @ x), None


def variable_selection(columns: np.ndarray, response: np.ndarray) -> Task:
    """Minus the BIC of a linear model on a subset of the columns and their pairwise products."""
    first, second = np.triu_indices(columns.shape[1], 1)
    design = np.c_[columns, columns[:, first] * columns[:, second]]
    design = (design - design.mean(0)) / design.std(0)
    response = response - response.mean()
    gram, cross, rows = design.T @ design, design.T @ response, len(response)

    def score(x: np.ndarray) -> float:
        chosen = np.flatnonzero(x)
        system = gram[np.ix_(chosen, chosen)] + 1e-8 * np.eye(len(chosen))
        residual = response @ response - cross[chosen] @ np.linalg.solve(system, cross[chosen])
        return float(-rows * np.log(residual / rows) - len(chosen) * np.log(rows))

    return design.shape[1], score, None


def concrete(data: Path) -> Task:
    table = np.loadtxt(data / "concrete.csv", delimiter=",", skiprows=1)
    return variable_selection(np.c_[table[:, :8], np.log(table[:, [0, 3, 5, 7]])], table[:, 8])


def tasks(data: Path) -> dict[str, Callable[[], Task]]:
    return {
        "linear-64": lambda: pbo(3, 64),
        "leading-ones-64": lambda: pbo(2, 64),
        "epistasis-64": lambda: pbo(7, 64),
        "labs-50": lambda: pbo(18, 50),
        "ising-torus-64": lambda: pbo(20, 64),
        "independent-set-64": lambda: pbo(22, 64),
        "trap-60": lambda: pbo(24, 60),
        "nk-64": lambda: pbo(25, 64),
        "cauchy-60": lambda: quadratic(60, 1, heavy_tails=True),
        "concrete-78": lambda: concrete(data),
    }
