"""Random test problems, as in section "Construction of test problems" of Schäfer's paper."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Floats, Indices
from bitpeak._base.errors import InputError
from bitpeak._problems.qubo import Qubo

_LARGEST_SCALE = 10**12
_MOST_ENTRIES = 2 * 10**8
_SPARSE_BELOW = 0.25


def generate(
    size: int,
    distribution: str = "uniform",
    *,
    seed: int,
    scale: int = 100,
    shift: int = 0,
    density: float = 1,
    diagonal: int | None = None,
) -> Qubo:
    """A symmetric integer matrix to be maximized.

    Each entry is drawn with probability `density`, from `distribution` at `scale`, and moved by `shift`.
    `diagonal` gives the diagonal a scale of its own, and fills all of it whatever the density.
    """
    size = checks.integer("size", size, 1, 10**8)
    draw = DISTRIBUTIONS[checks.choice("distribution", distribution, DISTRIBUTIONS)]
    scale = checks.integer("scale", scale, 1, _LARGEST_SCALE)
    shift = checks.integer("shift", shift, -_LARGEST_SCALE, _LARGEST_SCALE)
    diagonal = None if diagonal is None else checks.integer("diagonal", diagonal, 0, _LARGEST_SCALE)
    if not 0 < checks.number("density", density) <= 1:
        raise InputError(f"density is {density}; give a number above 0 and at most 1")
    if size * size * density > _MOST_ENTRIES:
        raise InputError(f"size {size} at density {density} makes over {_MOST_ENTRIES:,} entries; lower one of them")
    rng = np.random.default_rng(checks.integer("seed", seed, 0))

    rows, columns = _cells_below_diagonal(rng, size, density)
    lower = sparse.coo_array((draw(rng, scale, len(rows)) + shift, (rows, columns)), shape=(size, size))
    if diagonal is None:
        middle = (draw(rng, scale, size) + shift) * (rng.random(size) < density)
    else:
        middle = draw(rng, diagonal, size) + shift if diagonal else np.zeros(size)
    matrix = lower + lower.T + sparse.diags_array(middle)
    return Qubo(matrix if density < _SPARSE_BELOW else matrix.toarray(), "max")


def _cells_below_diagonal(rng: np.random.Generator, size: int, density: float) -> tuple[Indices, Indices]:
    """Each cell with probability `density`, in time and memory proportional to the cells chosen."""
    row_starts = np.cumsum(np.arange(size))
    total = int(row_starts[-1])
    cells = (
        np.arange(total) if density == 1 else np.sort(rng.choice(total, rng.binomial(total, density), replace=False))
    )
    rows = np.searchsorted(row_starts, cells, side="right")
    return rows, cells - row_starts[rows - 1]


def _uniform(rng: np.random.Generator, scale: int, count: int) -> Floats:
    return rng.integers(-scale, scale + 1, count).astype(np.float64)


def _cauchy(rng: np.random.Generator, scale: int, count: int) -> Floats:
    """Integers k with probability proportional to 1 / (1 + (k / scale)²), by rejection from a rounded Cauchy."""

    def wanted_over_proposed(k: Floats) -> Floats:  # Largest at 0.
        squares = k * k + float(scale) ** 2
        return scale / squares / np.arctan(scale / (squares - 0.25))

    draws, pending = np.empty(count), np.arange(count)
    while len(pending):
        draws[pending] = np.rint(scale * rng.standard_cauchy(len(pending)))
        chances = wanted_over_proposed(draws[pending]) / wanted_over_proposed(np.zeros(1))
        pending = pending[~(rng.random(len(pending)) < chances)]
    return draws


DISTRIBUTIONS: dict[str, Callable[[np.random.Generator, int, int], Floats]] = {"uniform": _uniform, "cauchy": _cauchy}
