"""The walks do what their names say, against the distributions and neighbourhoods that define them."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.quadratic.chain import Chain
from bitpeak._algorithms.quadratic.chain_tables import chain_tables
from bitpeak._algorithms.quadratic.form import built
from bitpeak._algorithms.quadratic.lanes import Population, lane_tables, random_replicas
from bitpeak._algorithms.quadratic.walk import Allowance
from bitpeak._base.arrays import unpack
from tests.algorithms.quadratic.test_tables import as_cut, model_for
from tests.support.problems import all_points, quadratic_values, random_matrix


def boltzmann(matrix, temperature):
    weights = np.exp(quadratic_values(matrix, all_points(len(matrix))) / temperature)
    return weights / weights.sum()


def frequencies(points):
    size = len(points[0])
    return np.bincount(np.array(points) @ 2 ** np.arange(size)[::-1], minlength=2**size) / len(points)


def test_lanes_sample_the_boltzmann_distribution():
    matrix, rng, lanes, points = random_matrix(4), np.random.default_rng(0), Population(), []
    tables = built(lane_tables(model_for(matrix)))
    for _ in range(200):
        lanes.drift(tables, random_replicas(rng, 4), 200 * tables.site_work, 80.0)
        lanes.advance(tables, Allowance(1e9, 10**9, int(rng.integers(2**63))))
        points += [lanes.replica(lane) for lane in range(64)]
    assert frequencies(points) == pytest.approx(boltzmann(matrix, 80), abs=0.015)


def test_a_chain_samples_the_boltzmann_distribution():
    matrix, rng, chain, points = random_matrix(4), np.random.default_rng(0), Chain(), []
    tables = built(chain_tables(model_for(matrix)))
    chain.anneal(tables, np.zeros(4, np.uint8), 1e18, np.array([[0.0], [80.0]]))
    for _ in range(4000):
        chain.advance(tables, Allowance(39_000, 20, int(rng.integers(2**63))))
        points.append(unpack(chain.words[None], 4)[0])
    assert frequencies(points) == pytest.approx(boltzmann(matrix, 80), abs=0.025)


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_the_acceptance_rate_follows_the_papers_curve(scale):
    rng, chain = np.random.default_rng(0), Chain()
    tables = built(chain_tables(model_for(scale * random_matrix(256))))
    chain.anneal_by_acceptance(tables, np.zeros(256, np.uint8), 1.5e7, 100 * scale)
    chain.advance(tables, Allowance(1e5, 1, 0))
    times, rates = [], []
    while chain.phase == "steer":
        before = chain.words.copy()
        times.append(chain.progress)
        chain.advance(tables, Allowance(1e9, 256, int(rng.integers(2**63))))
        rates.append(np.bitwise_count(before ^ chain.words).sum() / 256)
    for time in (0.1, 0.3, 0.6, 0.9):
        near = np.abs(np.array(times) - time) < 0.04
        assert np.mean(np.array(rates)[near]) == pytest.approx((1 + time) ** -5, rel=0.15)


def best_within(matrix, point, flips):
    sets = [chosen for count in range(flips + 1) for chosen in itertools.combinations(range(len(point)), count)]
    points = np.tile(point, (len(sets), 1))
    points[np.repeat(range(len(sets)), list(map(len, sets))), list(itertools.chain(*sets))] ^= 1
    return quadratic_values(matrix, points).max()


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_descent_ends_where_no_k_flips_gain_but_more_sometimes_would(k):
    stopped_short = 0
    for seed, start in enumerate(np.random.default_rng(0).integers(0, 2, (30, 22), dtype=np.uint8)):
        matrix = as_cut(np.triu(random_matrix(22, seed), 1))
        tables, chain = built(chain_tables(model_for(matrix))), Chain()
        chain.descend(tables, start, 1.0, k)
        while chain.phase != "idle":
            chain.advance(tables, Allowance(1e9, 7**k, seed))
        point = chain.best_point(tables)
        assert chain.best_score(tables) == quadratic_values(matrix, point)[0] == best_within(matrix, point, k)
        stopped_short += best_within(matrix, point, k + 1) > chain.best_score(tables)
    assert stopped_short


def test_tabu_search_does_not_flip_a_variable_back_within_its_tenure():
    tables, chain, moves = built(chain_tables(model_for(random_matrix(100)))), Chain(), []
    chain.tabu(tables, np.zeros(100, np.uint8), 1e18, tenure=12)
    for seed in range(100):
        before = unpack(chain.words[None], 100)[0]
        chain.advance(tables, Allowance(1e9, 100, seed))
        (flipped,) = np.flatnonzero(before != unpack(chain.words[None], 100)[0])
        assert flipped not in moves[-12:]
        moves.append(flipped)
    assert len(set(moves)) < len(moves)


@pytest.mark.parametrize("algorithm", ["tabu", "local_search"])
def test_moves_are_found_in_every_part_of_a_problem_too_long_for_one_scan(algorithm):
    gains = np.random.default_rng(0).choice([-3.0, 2.0], 17_000)
    result = bitpeak.solve(
        bitpeak.Qubo(sparse.diags_array(gains), "max"), algorithm, seed=0, target=gains[gains > 0].sum(), time_limit=60
    )
    assert result.stop_reason == "target"
