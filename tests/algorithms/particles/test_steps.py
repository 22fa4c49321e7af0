"""Reweighting, resampling and moving, each against enumeration."""

import numpy as np
import pytest
from scipy import special

from bitpeak._algorithms.particles.families import TRACTABLE_FAMILIES
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._algorithms.particles.resampling import RESAMPLINGS
from bitpeak._algorithms.particles.sequences import SEQUENCES
from bitpeak._algorithms.particles.system import ParticleSystem
from bitpeak._algorithms.particles.transitions import IndependentTransition, LocalTransition
from bitpeak._base.arrays import pack, random_points, unpack
from tests.algorithms.particles.statistics import assert_follows, exact_sample, numbers, tempered
from tests.support.problems import all_points, quadratic_values, random_matrix

SIZE = 5
SCORES = np.round(quadratic_values(random_matrix(SIZE), all_points(SIZE)) / 50)  # Rounded, so that some tie.


def ess(weights):
    return weights.sum() ** 2 / (len(weights) * (weights**2).sum())


def distribution(name, sequence):
    """The definition of each sequence, on all points."""
    if name == "tempered":
        return tempered(SCORES, sequence.inverse_temperature)
    if name == "level_set":
        masses = (sequence.level < SCORES) + (sequence.level == SCORES) * np.exp(sequence.log_mass_on_level)
    else:
        masses = special.expit(sequence.inverse_temperature * (SCORES - sequence.best))
    return masses / masses.sum()


def system_of(points):
    system = ParticleSystem(points.shape[1])
    system.words, system.scores = pack(points), SCORES[numbers(points[:, :SIZE])]
    return system


@pytest.mark.parametrize("name", SEQUENCES)
@pytest.mark.parametrize("ratio", [0.3, 0.5, 0.9, 0.99])
@pytest.mark.parametrize(
    "scores",
    [[0, 0, 0, 100], [0, 0, 0, 1e-9], [1e15, 1e15 - 1, 0, -1], [-1e300, 1e300, 0, 1], [2.0**62, 0, 0, 0], range(1000)],
    ids=str,
)
def test_the_weights_have_the_effective_sample_size_that_was_asked_for(name, ratio, scores):
    weights = SEQUENCES[name]().reweight(np.array(scores, float), ratio)
    assert weights.sum() == pytest.approx(1)
    assert ess(weights) == pytest.approx(ratio, abs=1e-4)


@pytest.mark.parametrize("name", SEQUENCES)
def test_failed_points_get_no_weight_and_the_ratio_refers_to_the_others(name):
    weights = SEQUENCES[name]().reweight(np.array([-np.inf, 1, 2, 3, 4]), 0.8)
    assert weights[0] == 0
    assert ess(weights[1:]) == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize("name", SEQUENCES)
def test_where_nearly_all_tie_for_the_best_one_finite_step_drops_the_rest(name):
    sequence = SEQUENCES[name]()
    assert np.allclose(sequence.reweight(np.array([5.0] * 19 + [4]), 0.9), [1 / 19] * 19 + [0])
    assert np.isfinite(list(sequence.position(1).values())).all()


@pytest.mark.parametrize("name", SEQUENCES)
def test_weights_are_the_ratio_of_each_distribution_to_the_one_before(name):
    sequence, before = SEQUENCES[name](), np.full(2**SIZE, 2.0**-SIZE)
    for _ in range(5):
        rows = numbers(exact_sample(before, 500))
        weights = sequence.reweight(SCORES[rows], 0.8)
        after = distribution(name, sequence)
        expected = after[rows] / before[rows]
        assert np.allclose(weights, expected / expected.sum())
        before = after


def test_a_leap_of_the_best_score_does_not_overturn_the_potentials_ratio():
    sequence = SEQUENCES["logistic_potential"]()
    sequence.reweight(np.arange(100.0), 0.5)
    assert ess(sequence.reweight(np.array([0.0, 10, 99, 500]), 0.99)) == pytest.approx(0.99, abs=1e-4)


@pytest.mark.parametrize("name", RESAMPLINGS)
@pytest.mark.parametrize("count", [6, 11])
def test_resampling_is_unbiased(name, count):
    rng, weights = np.random.default_rng(0), np.array([0, 0.02, 0.43, 0.3, 0.25, 0])
    copies = np.array([np.bincount(RESAMPLINGS[name](rng, weights, count), minlength=6) for _ in range(2000)])
    assert (copies.sum(axis=1) == count).all()
    assert (np.abs(copies.mean(axis=0) - count * weights) <= 4 * copies.std(axis=0) / 2000**0.5).all()
    multinomial_variance = (count * weights * (1 - weights)).sum()
    if name == "multinomial":
        assert copies.var(axis=0).sum() == pytest.approx(multinomial_variance, rel=0.1)
    else:
        assert copies.var(axis=0).sum() < multinomial_variance / 2


@pytest.mark.parametrize("name", RESAMPLINGS)
def test_resampling_copes_with_all_the_weight_on_one_particle(name):
    assert RESAMPLINGS[name](np.random.default_rng(0), np.array([0.0, 1, 0]), 3).tolist() == [1, 1, 1]


@pytest.mark.parametrize("name", SEQUENCES)
@pytest.mark.parametrize("batch", ["logistic", "product", "single", "several", "logistic single single"])
def test_a_kernel_leaves_its_target_invariant(name, batch):
    rng, sequence = np.random.default_rng(0), SEQUENCES[name]()
    sequence.reweight(SCORES, 0.45)
    target = distribution(name, sequence)
    start = all_points(SIZE)[rng.choice(2**SIZE, 30_000, p=target)]
    system, kernels = system_of(start), {}
    for kind, family in TRACTABLE_FAMILIES.items():
        # A family that fits another distribution leaves the most for the acceptance step to correct.
        proposal = family(SIZE)
        assert proposal.fit(TrainingSet(pack(exact_sample(tempered(SCORES, -0.2), 1000)), SIZE))
        kernels[kind] = IndependentTransition(system, sequence, rng, proposal)
    kernels["single"] = LocalTransition(system, sequence, rng, [1])
    kernels["several"] = LocalTransition(system, sequence, rng, [1, 3, 0, 2])
    last = None
    for kernel in [kernels[kind] for kind in batch.split()] * 6:
        for rows in (slice(0, 10_000), slice(10_000, 30_000)):
            words = kernel.propose(rows, again=kernel is last).words
            kernel.decide(rows, words, SCORES[numbers(unpack(words, SIZE))])
        last = kernel
    end = unpack(system.words, SIZE)
    assert (end != start).any(axis=1).mean() > 0.1
    assert np.array_equal(system.scores, SCORES[numbers(end)])
    assert_follows(end, target)


def test_the_symmetric_kernel_proposes_each_neighbourhood_by_its_weight_and_uniformly():
    weights, distances = [2, 0, 1, 0, 1], all_points(SIZE).sum(axis=1)
    system = system_of(np.zeros((30_000, SIZE), np.uint8))
    kernel = LocalTransition(system, SEQUENCES["tempered"](), np.random.default_rng(0), weights)
    proposed = unpack(kernel.propose(slice(0, 30_000), again=False).words, SIZE)
    assert_follows(proposed, np.array([0, *weights])[distances] / special.comb(SIZE, distances))


def test_diversity_is_the_share_of_distinct_particles():
    rng = np.random.default_rng(0)
    points = random_points(rng, 1, 200) ^ (rng.random((3000, 200)) < 0.005)
    assert system_of(points).diversity() == len(np.unique(points, axis=0)) / 3000
