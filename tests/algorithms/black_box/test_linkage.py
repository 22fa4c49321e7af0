import numpy as np

from bitpeak._algorithms.black_box.linkage_tree import linked_groups
from tests.algorithms.black_box.objectives import hidden_point, maximize, scattered_blocks, traps


def test_bits_that_always_go_together_are_the_smallest_groups():
    rng, blocks = np.random.default_rng(0), scattered_blocks(20, 4)
    population = np.zeros((40, 20), np.uint8)
    population[:, blocks] = rng.integers(0, 2, (40, 5, 1))
    bits, groups = linked_groups(population ^ hidden_point(20), rng)
    assert {frozenset(bits[group > 0]) for group in groups[:5]} == set(map(frozenset, blocks))


def test_a_population_of_equals_has_no_groups():
    _, groups = linked_groups(np.ones((3, 5), np.uint8), np.random.default_rng(0))
    assert len(groups) == 0


def test_it_solves_scattered_traps_that_mislead_every_single_flip():
    assert maximize(traps, 48, "linkage", max_evaluations=12_000, target=48).value == 48


def test_it_solves_them_in_wide_batches_too():
    assert maximize(traps, 48, "linkage", max_evaluations=20_000, target=48, batch_size=100).value == 48
