import numpy as np
import pytest
from scipy import optimize, special, stats

from bitpeak._algorithms.particles.families import FAMILIES, TRACTABLE_FAMILIES, bivariate_normal, logistic, newton
from bitpeak._algorithms.particles.families.columns import columns_of, means_of, words_of
from bitpeak._algorithms.particles.families.gaussian_copula import repaired
from bitpeak._algorithms.particles.families.links import Links
from bitpeak._algorithms.particles.families.training_set import TrainingSet
from bitpeak._base.arrays import pack, random_points, unpack
from bitpeak._jit.spin_lock import new_lock
from tests.algorithms.particles.statistics import (
    TOY,
    TOY_CORRELATIONS,
    assert_follows,
    exact_sample,
    frequencies,
    tempered,
)
from tests.support.problems import all_points, quadratic_values, random_matrix


def fitted(name, points, lag=0.0, family=None):
    family = family or FAMILIES[name](points.shape[1])
    sample = TrainingSet(pack(points), points.shape[1])
    while not family.fit(sample, lag):
        pass
    return family


def drawn(family, size, count=100_000):
    return unpack(family.sample(np.random.default_rng(1), count), size)


def toy_sample():
    return exact_sample(tempered(quadratic_values(TOY, all_points(4)), 1), 4096)


def dependent_sample(size=7):
    return exact_sample(tempered(quadratic_values(random_matrix(size), all_points(size)), 0.01), 4096)


@pytest.mark.parametrize(("count", "size"), [(1, 1), (63, 64), (64, 65), (130, 200)])
def test_columns_hold_each_component_of_64_particles(count, size):
    points = random_points(np.random.default_rng(0), count, size)
    columns = columns_of(pack(points))
    assert np.array_equal(unpack(columns.T, count)[:size], points.T)
    assert np.array_equal(words_of(columns, count), pack(points))
    assert np.allclose(means_of(columns, count, size), points.mean(axis=0))


def test_a_sample_of_the_toy_example_has_the_correlations_that_the_paper_prints():
    links = TrainingSet(pack(toy_sample()), 4).correlations(np.arange(4), 16)
    for row in range(4):
        assert sorted(links.partners[row, :row]) == list(range(row))
        assert np.allclose(links.values[row, :row], TOY_CORRELATIONS[row, links.partners[row, :row]], atol=0.003)


def test_only_the_strongest_correlations_become_links():
    rng = np.random.default_rng(0)
    common = rng.random((2000, 1)) < 0.5
    points = (common ^ (rng.random((2000, 40)) < np.linspace(0.4, 0.05, 40))).astype(np.uint8)
    links = TrainingSet(pack(points), 40).correlations(np.array([39]), 16)
    assert links.partners[0].tolist() == np.argsort(-np.corrcoef(points.T)[39, :39])[:16].tolist()


@pytest.mark.parametrize("name", TRACTABLE_FAMILIES)
def test_probabilities_sum_to_one_and_match_the_samples(name):
    family = fitted(name, dependent_sample())
    probabilities = np.exp(family.log_probability(pack(all_points(7))))
    assert probabilities.sum() == pytest.approx(1, abs=1e-5)
    assert_follows(drawn(family, 7), probabilities)


@pytest.mark.parametrize("name", TRACTABLE_FAMILIES)
def test_sampling_gives_the_same_log_probability_as_asking_later(name):
    rng = np.random.default_rng(0)
    family = fitted(name, np.cumsum(rng.random((1000, 300)) < 0.2, axis=1).astype(np.uint8) % 2)
    words, log_probabilities = family.sample_with_log_probability(rng, 100)
    assert np.allclose(log_probabilities, family.log_probability(words))


def test_a_long_product_has_the_log_probability_of_its_coins():
    rng = np.random.default_rng(0)
    points = (rng.random((2000, 700)) < rng.uniform(0.1, 0.9, 700)).astype(np.uint8)
    expected = stats.bernoulli.logpmf(points[:70], points.mean(axis=0)).sum(axis=1)
    assert np.allclose(fitted("product", points).log_probability(pack(points[:70])), expected, atol=2e-3)


def test_draws_are_independent_across_components_and_across_particles():
    points = drawn(FAMILIES["product"](130), 130, 40_000)
    correlations = np.corrcoef(np.hstack([points[1:], points[:-1]]).T) - np.eye(260)
    assert np.abs(correlations).max() * len(points) ** 0.5 < 5.5


def test_the_copulas_samples_follow_the_orthant_probabilities_of_its_normal():
    family = fitted("gaussian_copula", toy_sample())
    normal = stats.multivariate_normal(cov=(family.factor @ family.factor.T).astype(float), seed=0)
    probabilities = np.array(
        [
            normal.cdf(np.where(x, family.thresholds, np.inf), lower_limit=np.where(x, -np.inf, family.thresholds))
            for x in all_points(4)
        ]
    )
    assert probabilities.sum() == pytest.approx(1, abs=1e-3)
    assert_follows(drawn(family, 4), probabilities)


def test_richer_families_come_closer_to_the_toy_example():
    truth = tempered(quadratic_values(TOY, all_points(4)), 1)
    errors = {name: np.abs(frequencies(drawn(fitted(name, toy_sample()), 4)) - truth).sum() / 2 for name in FAMILIES}
    assert errors["logistic"] < 0.02 < errors["gaussian_copula"] < errors["product"] / 2


def test_the_logistic_family_reproduces_the_toy_examples_correlations():
    assert np.allclose(np.corrcoef(drawn(fitted("logistic", toy_sample()), 4).T), TOY_CORRELATIONS, atol=0.02)


def test_the_copula_reproduces_correlations_that_a_normal_can_have():
    covariance = [[1, 0.7, -0.5], [0.7, 1, -0.3], [-0.5, -0.3, 1]]
    points = (np.random.default_rng(0).multivariate_normal([0, 0.5, -1], covariance, 4096) < 0).astype(np.uint8)
    assert np.allclose(np.corrcoef(drawn(fitted("gaussian_copula", points), 3).T), np.corrcoef(points.T), atol=0.015)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_fit_in_several_pieces_keeps_the_means(name):
    rng = np.random.default_rng(0)
    points = np.repeat(rng.random((4096, 150)) < rng.random(150), 2, axis=1) ^ (rng.random((4096, 300)) < 0.1)
    samples = drawn(fitted(name, points.astype(np.uint8)), 300, 20_000)
    assert np.allclose(samples.mean(axis=0), points.mean(axis=0), atol=0.02)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_fitted_to_one_point_can_still_leave_it(name):
    shares = drawn(fitted(name, np.tile(np.uint8([0, 1, 1]), (100, 1))), 3).mean(axis=0)
    assert (np.abs(np.abs(shares - [0, 1, 1]) - 0.005) < 0.002).all()


@pytest.mark.parametrize(
    ("name", "to_parameter", "to_mean"),
    [
        ("product", float, float),
        ("logistic", special.logit, special.expit),
        ("gaussian_copula", special.ndtri, special.ndtr),
    ],
)
def test_a_lag_keeps_that_share_of_the_old_parameter(name, to_parameter, to_mean):
    old, new = ((np.arange(1000) < ones).astype(np.uint8)[:, None] for ones in (900, 300))
    family = fitted(name, new, lag=0.25, family=fitted(name, old))
    expected = to_mean(0.25 * to_parameter(0.9) + 0.75 * to_parameter(0.3))
    assert drawn(family, 1).mean() == pytest.approx(expected, abs=0.005)


def test_a_lag_fades_a_dependency_that_the_new_sample_lacks():
    family = fitted("logistic", np.repeat(all_points(2), [400, 100, 100, 400], axis=0))
    fitted("logistic", np.repeat(all_points(2), 250, axis=0), lag=0.5, family=family)
    # The odds ratio falls from 16 to its square root.
    assert np.allclose(np.exp(family.log_probability(pack(all_points(2)))), [1 / 3, 1 / 6, 1 / 6, 1 / 3], atol=0.003)


def test_newton_finds_the_penalized_maximum_that_scipy_finds():
    points = dependent_sample()[::3]
    design, response = np.column_stack([np.ones(len(points)), points[:, :6]]), points[:, 6]

    def loss(coefficients):
        logits = design @ coefficients
        return (np.logaddexp(0, logits) - response * logits).sum() + coefficients[1:] @ coefficients[1:] / 2 / 9

    slopes = Links.of(np.arange(6, dtype=np.int32)[None], np.zeros((1, 6)))
    intercepts = newton.regress(
        TrainingSet(pack(points), 7), np.array([6]), slopes, np.zeros(1), Links(1, 6), new_lock()
    )
    assert np.allclose([*intercepts, *slopes.values[0]], optimize.minimize(loss, np.zeros(7)).x, atol=0.03)


def test_log_probabilities_equal_the_definition_where_odds_are_extreme():
    rng, family = np.random.default_rng(0), FAMILIES["logistic"](600, 3)
    family.intercepts[:] = rng.normal(0, 8, 600)
    family.slopes.partners[3:] = np.arange(597)[:, None] + np.arange(3)
    family.slopes.values[3:] = rng.normal(0, 8, (597, 3))
    points = random_points(rng, 70, 600)
    logits = np.array([family.intercepts + family.slopes.times(x) for x in points]).clip(-16, 16)
    expected = special.log_expit(np.where(points, logits, -logits)).sum(axis=1)
    assert np.allclose(family.log_probability(pack(points)), expected, rtol=0, atol=1e-3)


def test_complete_separation_gives_a_finite_fit_that_keeps_the_rule():
    first = random_points(np.random.default_rng(0), 4096, 1)
    family = fitted("logistic", np.hstack([first, first, 1 - first]))
    probabilities = np.exp(family.log_probability(pack(all_points(3))))
    assert probabilities.min() > 0
    assert probabilities[0b001] + probabilities[0b110] > 0.99


def test_a_hopeless_warm_start_falls_back_to_a_fresh_one():
    family = FAMILIES["logistic"](4)
    family.intercepts[:] = 500
    samples = drawn(fitted("logistic", toy_sample(), family=family), 4)
    assert np.allclose(np.corrcoef(samples.T), TOY_CORRELATIONS, atol=0.04)


def test_where_newton_never_converges_the_means_are_still_right(monkeypatch):
    monkeypatch.setattr(newton, "_MOST_ITERATIONS", 0)
    family = fitted("logistic", toy_sample(), family=logistic.LogisticConditionals(4))
    samples = drawn(family, 4)
    assert np.allclose(samples.mean(axis=0), toy_sample().mean(axis=0), atol=0.006)
    assert np.allclose(np.corrcoef(samples.T), np.eye(4), atol=0.02)


def test_the_bivariate_normal_agrees_with_scipy():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(-2.5, 2.5, (2, 60))
    correlations = np.linspace(-bivariate_normal.LARGEST_CORRELATION, bivariate_normal.LARGEST_CORRELATION, 60)
    normals = [stats.multivariate_normal(cov=[[1, r], [r, 1]], abseps=1e-9, seed=0) for r in correlations]
    cdfs, densities = np.array([(n.cdf([u, v]), n.pdf([u, v])) for n, u, v in zip(normals, a, b, strict=True)]).T
    assert np.allclose(bivariate_normal.cdf(a, b, correlations), cdfs, atol=1e-6)
    assert np.allclose(bivariate_normal.density(a, b, correlations), densities)


@pytest.mark.parametrize("start", [0.0, -1.0, 1.0])
def test_the_correlation_is_found_even_from_where_newton_alone_flies_off(start):
    a, b, correlations = np.array([[0, 1, -1.5, 1.8], [0, -1, -1.5, 1.5], [0.5, -0.9, 0.98, 0.3]])
    probabilities = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]], abseps=1e-9, seed=0).cdf([u, v])
        for u, v, r in zip(a, b, correlations, strict=True)
    ]
    found = bivariate_normal.correlation_for(a, b, np.array(probabilities), np.full(4, start))
    assert np.allclose(found, correlations, atol=1e-3)


def test_an_impossible_correlation_matrix_is_shrunk_evenly_until_it_is_definite():
    impossible, possible = 1.9 * np.eye(3) - 0.9, 0.5 * np.eye(3) + 0.5
    mended = repaired(impossible)
    assert 1e-3 < np.linalg.eigvalsh(mended)[0] < 0.02
    assert np.allclose(mended, np.eye(3) + (impossible - np.eye(3)) * mended[0, 1] / -0.9)
    assert np.array_equal(repaired(possible), possible)
