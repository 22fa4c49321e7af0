"""Whether a matrix seems to hold penalties, judged from a few of its rows."""

import numpy as np

from bitpeak._base.arrays import Floats, Indices
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo

_SAMPLED_ROWS = 8


def seems_penalized(problem: Qubo | Ising) -> bool:
    """A count gives a row many equal couplings above all others, and a weighted sum makes rows proportional."""
    chosen = np.unique(np.linspace(0, problem.size - 1, _SAMPLED_ROWS).astype(np.int64))
    rows, fields = _rows(problem, chosen)
    largest = rows.max(axis=1, keepdims=True)
    # A cut of a sparse graph has equal couplings too, but no field.
    is_cut = np.abs(fields).sum() <= 1e-9 * np.abs(rows).sum() and 2 * np.count_nonzero(rows) < rows.size
    if is_cut or rows.sum() <= 0:
        return False
    is_level = (rows > 0.9 * largest).sum(axis=1) > 0.8 * (rows > 0.6 * largest).sum(axis=1)
    if is_level.mean() >= 0.5:
        return True
    # The heaviest neighbours are slack bits, if there are any.
    heavy, _ = _rows(problem, first := rows.argmax(axis=1))
    heavier, _ = _rows(problem, second := heavy.argmax(axis=1))
    heavy[np.arange(len(chosen)), second] = heavier[np.arange(len(chosen)), first] = 0
    is_parallel = (heavy * heavier).sum(axis=1) > 0.95 * np.linalg.norm(heavy, axis=1) * np.linalg.norm(heavier, axis=1)
    return bool((is_level | is_parallel).mean() >= 0.5)


def _rows(problem: Qubo | Ising, chosen: Indices) -> tuple[Floats, Floats]:
    """These bits' couplings, of which the positive ones punish, and their fields as spins, to a factor."""
    rows = problem._matrix[chosen].astype(np.float64) + problem._matrix[:, chosen].T
    rows = rows if isinstance(rows, np.ndarray) else rows.toarray()
    fields = problem._spin_fields(chosen, rows)
    rows[np.arange(len(chosen)), chosen] = 0
    scale = np.abs(rows).max() or 1.0
    return rows * (-problem._sign / scale), fields / scale
