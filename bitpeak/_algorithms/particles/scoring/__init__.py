"""Fast scores for blocks of particles, from a problem's coefficients."""

from typing import cast

from bitpeak._algorithms.particles.scoring.base import Scorer
from bitpeak._algorithms.particles.scoring.dense import DenseScorer
from bitpeak._algorithms.particles.scoring.polynomial import PolynomialScorer
from bitpeak._algorithms.particles.scoring.sparse import SparseScorer
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.quadratic.form import built, form_of
from bitpeak._problems.base import Algebraic
from bitpeak._problems.polynomial import Polynomial


def scorer_for(problem: Algebraic, splitter: Splitter) -> Scorer:
    if problem._searched_freely_as == "polynomial":
        return PolynomialScorer(cast(Polynomial, problem), splitter)
    form = built(form_of(problem))
    return (DenseScorer if form.is_dense else SparseScorer)(problem, form, splitter)
