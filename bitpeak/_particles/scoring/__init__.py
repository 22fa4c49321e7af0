"""Fast scores for blocks of particles, from a problem's coefficients."""

import numpy as np

from bitpeak._particles.scoring.base import Scorer
from bitpeak._particles.scoring.dense import DenseScorer
from bitpeak._particles.scoring.polynomial import PolynomialScorer
from bitpeak._particles.scoring.sparse import SparseScorer
from bitpeak._problems.base import Problem
from bitpeak._problems.ising import Ising
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo


def scorer_for(problem: Problem) -> Scorer | None:
    """None for a black box."""
    if isinstance(problem, Ising):
        problem = problem._as_qubo()
    if isinstance(problem, Qubo):
        return DenseScorer(problem) if isinstance(problem._matrix, np.ndarray) else SparseScorer(problem)
    return PolynomialScorer(problem) if isinstance(problem, Polynomial) else None
