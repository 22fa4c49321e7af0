"""Fast scores for blocks of particles, from a problem's coefficients."""

from bitpeak._algorithms.particles.scoring.base import Scorer
from bitpeak._algorithms.particles.scoring.dense import DenseScorer
from bitpeak._algorithms.particles.scoring.polynomial import PolynomialScorer
from bitpeak._algorithms.particles.scoring.sparse import SparseScorer
from bitpeak._algorithms.quadratic.form import built, form_of
from bitpeak._problems.base import Problem
from bitpeak._problems.ising import Ising
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo


def scorer_for(problem: Problem, threads: int = 1) -> Scorer | None:
    """None for a black box."""
    if isinstance(problem, Qubo | Ising):
        form = built(form_of(problem))
        return (DenseScorer if form.is_dense else SparseScorer)(problem, form, threads)
    return PolynomialScorer(problem, threads) if isinstance(problem, Polynomial) else None
