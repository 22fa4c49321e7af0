"""Distributions on all points of a small space, in the order of `all_points`."""

import numpy as np
from scipy import special, stats

from tests.support.problems import all_points

# The paper's toy example, and the correlations of exp(x'Fx) that it prints.
TOY = np.array([[1, 2, 1, 0], [2, 1, -3, -2], [1, -3, 1, 2], [0, -2, 2, -2]])
TOY_CORRELATIONS = np.array(
    [[1, 0.127, -0.106, -0.101], [0.127, 1, -0.941, -0.866], [-0.106, -0.941, 1, 0.84], [-0.101, -0.866, 0.84, 1]]
)


def tempered(values, inverse_temperature):
    return special.softmax(inverse_temperature * values)


def numbers(points):
    return points @ 2 ** np.arange(points.shape[1])[::-1]


def frequencies(points):
    return np.bincount(numbers(points), minlength=2 ** points.shape[1]) / len(points)


def exact_sample(probabilities, count):
    """Points whose frequencies are the probabilities, up to rounding."""
    rows = np.searchsorted(np.cumsum(probabilities), (np.arange(count) + 0.5) / count)
    return all_points(len(probabilities).bit_length() - 1)[rows]


def assert_follows(points, probabilities):
    """Pearson's test, with the rare points pooled."""
    observed, expected = len(points) * frequencies(points), len(points) * probabilities / probabilities.sum()
    assert not observed[probabilities == 0].any()
    common = expected >= 5
    statistic = ((observed - expected)[common] ** 2 / expected[common]).sum()
    statistic += (observed - expected)[~common].sum() ** 2 / max(5, expected[~common].sum())
    assert stats.chi2.sf(statistic, common.sum()) > 1e-4
