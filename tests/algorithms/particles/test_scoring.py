import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.particles.scoring import scorer_for
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.particles.system import Proposal
from bitpeak._base.arrays import pack
from tests.support.problems import random_matrix

SIZE = 70
WHOLE = random_matrix(SIZE)
THIN = WHOLE * (random_matrix(SIZE, 1) > 60)
HUGE = WHOLE + (2**40 + 1) * (random_matrix(SIZE, 2) > 99)


def polynomial():
    rng = np.random.default_rng(0)
    terms = [(tuple(rng.choice(SIZE, order % 5).tolist()), int(rng.integers(-9, 10))) for order in range(300)]
    return bitpeak.Polynomial(terms, "min", variables=range(SIZE))


PROBLEMS = {
    "dense": lambda: bitpeak.Qubo(WHOLE, "max", offset=7),
    "dense fractions": lambda: bitpeak.Qubo(WHOLE / 7, "min"),
    "dense beyond 32 bits": lambda: bitpeak.Qubo(HUGE, "min"),
    "dense Ising": lambda: bitpeak.Ising(WHOLE[0], WHOLE, "min", offset=3),
    "sparse": lambda: bitpeak.Qubo(sparse.csr_array(THIN), "min", offset=7),
    "sparse beyond 32 bits": lambda: bitpeak.Qubo(sparse.csr_array(HUGE), "max"),
    "sparse Ising": lambda: bitpeak.Ising(WHOLE[0], sparse.csr_array(THIN), "max"),
    "polynomial": polynomial,
}


def assert_agree(scorer, scores, expected):
    assert np.array_equal(scores, expected) if scorer.is_exact else np.allclose(scores, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", PROBLEMS)
def test_scores_equal_the_problems_own_values_however_many_components_are_frozen(name):
    problem, rng = PROBLEMS[name](), np.random.default_rng(0)
    scorer, sign = scorer_for(problem, Splitter()), 1 if problem.sense == "max" else -1
    assert scorer.is_exact == (name not in ("dense fractions", "dense beyond 32 bits"))
    for shares in ([0.5], [0, 0.01, 0.3, 0.99, 1], [0, 1]):
        points = (rng.random((150, SIZE)) < rng.choice(shares, SIZE)).astype(np.uint8)
        scores = scorer.scores(Proposal(pack(points)))
        assert_agree(scorer, scores, sign * problem.evaluate(points))
        neighbours = points ^ (rng.random(points.shape) < 0.03)
        moved = scorer.scores(Proposal(pack(neighbours), pack(points), scores))
        assert_agree(scorer, moved, sign * problem.evaluate(neighbours))


@pytest.mark.parametrize("scale", [1, 1000, 10**6, 1 / 7])
def test_a_large_dense_matrix_scores_few_and_many_particles(scale):
    problem, rng = bitpeak.Qubo(scale * np.abs(random_matrix(400)), "max"), np.random.default_rng(0)
    scorer = scorer_for(problem, Splitter())
    for count, shares in ((1100, [0.99, 0.5]), (70, [0, 0.01, 0.3, 0.99, 1]), (3, [0, 1]), (5, [0.5])):
        points = (rng.random((count, 400)) < rng.choice(shares, 400)).astype(np.uint8)
        scores, expected = scorer.scores(Proposal(pack(points))), problem.evaluate(points)
        assert np.array_equal(scores, expected) if scale >= 1 else np.allclose(scores, expected, rtol=1e-12)


def test_threads_share_a_block_without_changing_its_scores():
    problem = PROBLEMS["dense"]()
    points = np.random.default_rng(0).integers(0, 2, (20_001, SIZE), np.uint8)
    assert np.array_equal(scorer_for(problem, Splitter(2)).scores(Proposal(pack(points))), problem.evaluate(points))
