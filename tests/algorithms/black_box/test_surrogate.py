import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import multivariate_normal

import bitpeak
from bitpeak._algorithms.black_box.features import Features
from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess
from bitpeak._algorithms.black_box.targets import are_sound
from bitpeak._search.space import Space
from tests.algorithms.black_box.objectives import hidden_point, matches, maximize
from tests.support.problems import Recorder, all_points, quadratic_values, random_matrix

RNG = np.random.default_rng(0)
INPUTS, TARGETS = RNG.random((25, 9)), RNG.normal(size=25)
RATES, NOISE = RNG.uniform(0.05, 0.4, 9), 0.05


def kernel(first, second, rates=RATES):
    return np.exp(-((first[:, None] - second) ** 2 @ rates))


def fitted(inputs=INPUTS, rates=RATES):
    model = GaussianProcess(inputs, rates, NOISE)
    model.fit(TARGETS)
    return model


def most_likely_mean(covariance):
    weights = np.linalg.solve(covariance, np.ones(len(TARGETS)))
    return weights @ TARGETS / weights.sum()


def log_likelihood(rates, noise):
    covariance = kernel(INPUTS, INPUTS, rates) + noise * np.eye(len(INPUTS))
    residuals = TARGETS - most_likely_mean(covariance)
    variance = residuals @ np.linalg.solve(covariance, residuals) / len(INPUTS)
    return multivariate_normal(cov=variance * covariance).logpdf(residuals)


def test_predictions_agree_with_the_textbook_formulas():
    points = np.random.default_rng(1).random((6, 9))
    covariance, cross = kernel(INPUTS, INPUTS) + NOISE * np.eye(len(INPUTS)), kernel(points, INPUTS)
    mean = most_likely_mean(covariance)
    means, explained = fitted().predict(points)
    assert means == pytest.approx(mean + cross @ np.linalg.solve(covariance, TARGETS - mean))
    assert explained @ explained.T == pytest.approx(cross @ np.linalg.solve(covariance, cross.T))


def test_the_gains_of_steps_are_differences_of_predictions():
    options = {"flag": [0, 1], "kind": list("abcd"), "idle": list("xyz"), "number": range(20), "other": [0, 1]}
    space, rng = Space(bitpeak.Choices(len, options, "max")), np.random.default_rng(2)
    features = Features(space, np.array([True, True, False, True, True]))
    levels = space.levels(space.random(rng, len(TARGETS)))
    model = fitted(features.of(levels), np.array([0.3, 0.2, 0, 0.5, 0.1, 0])[features.owners])
    reached = space.levels_after(levels[0, features.step_variables], features.steps)
    moved = np.repeat(levels[:1], len(reached), axis=0)
    moved[np.arange(len(reached)), features.step_variables] = reached
    differences = model.predict(features.of(moved))[0] - model.predict(features.of(levels[:1]))[0]
    assert features.gains(model, levels[0], reached) == pytest.approx(differences)


def test_the_slopes_of_the_likelihood_agree_with_finite_differences():
    by_rate, by_noise = fitted().slopes()
    step, here = 1e-6, log_likelihood(RATES, NOISE)
    moved = [log_likelihood(RATES * np.exp(step * unit), NOISE) for unit in np.eye(len(RATES))]
    assert by_rate == pytest.approx((np.array(moved) - here) / step, abs=1e-4)
    assert by_noise == pytest.approx((log_likelihood(RATES, NOISE * np.exp(step)) - here) / step, abs=1e-4)


@pytest.mark.parametrize(
    "distortion",
    [
        pytest.param(lambda right: right, id="none"),
        pytest.param(lambda right: -(4.0 ** (24 - right)), id="heavy tail"),
        pytest.param(lambda right: right - 1e12 * (right < 13), id="cliff"),
        pytest.param(lambda right: right // 2, id="plateaus"),
        pytest.param(lambda right: np.where(right < 13, np.nan, right), id="failures"),
    ],
)
def test_it_finds_one_point_among_16_million_in_200_evaluations(distortion):
    target = float(distortion(np.array(24)))
    result = maximize(lambda x: distortion(matches(x)), 24, "surrogate", max_evaluations=200, target=target)
    assert list(result.x) == list(hidden_point(24))


@pytest.mark.parametrize(
    ("scores", "sound"),
    [
        pytest.param([9, 8, 7, 5, 4, 1, -3], 7, id="no cliff"),
        pytest.param([9, 8, 7, 5, -1e6, -1e6 - 3, -np.inf], 4, id="cliff"),
        pytest.param([9, 8, 7, 5, 0, 0, 0], 4, id="floor"),
        pytest.param([9, 8.99, 8.98, 7, 6, 5, 4, 3, 1], 9, id="close leaders"),
        pytest.param([9, 8, 7, -1e6, -3e6, -8e6, -9e6], 3, id="graded penalty"),
        pytest.param([2, 2, 2, 2, 2], 5, id="constant"),
    ],
)
def test_scores_below_a_cliff_count_as_failures(scores, sound):
    assert are_sound(np.array(scores, float)).tolist() == [place < sound for place in range(len(scores))]


def test_its_batches_are_full_and_their_points_lie_apart():
    objective = Recorder(matches)
    maximize(objective, 60, "surrogate", max_evaluations=96, batch_size=16)
    assert [len(batch) for batch in objective.batches] == [16] * 6
    # Single flips of one point would be two bits apart.
    assert np.mean([pdist(batch, "cityblock") for batch in objective.batches[1:]]) > 2


def test_it_finds_the_optimum_of_a_matrix():
    matrix = random_matrix(14)
    optimum = quadratic_values(matrix, all_points(14)).min()
    result = bitpeak.solve(bitpeak.Qubo(matrix, "min"), "surrogate", seed=1, max_evaluations=1000, target=optimum)
    assert result.value == optimum
