"""Merging good points of a graph, against enumeration and published cuts."""

import numpy as np
import pytest
from scipy import sparse

import bitpeak
from bitpeak._algorithms.quadratic.merger import contracted
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.algorithms.quadratic.test_tables import DRAWS, model_for, model_scores, sparse_matrix
from tests.support.problems import all_points, shared_file
from tests.support.runs import drive, outcome, reloaded


@pytest.mark.parametrize("count", [1, 2, 4])
def test_clusters_hold_every_parent_and_score_as_the_whole_does(count):
    model = model_for(sparse.csr_array(sparse_matrix(12, 4, count, DRAWS["integers"])))
    parents = np.random.default_rng(count).integers(0, 2, (count, 12), dtype=np.uint8)
    problem, clusters = contracted(model.rows, parents)
    flips = all_points(problem.size)
    children = parents[0] ^ flips[:, clusters]
    assert np.array_equal(problem.evaluate(flips), model_scores(model, children) - model_scores(model, parents[:1]))
    assert {parent.tobytes() for parent in parents} <= {child.tobytes() for child in children}
    assert problem.size < 12


def test_a_run_that_is_cut_inside_its_mergers_equals_the_uncut_one():
    problem, options = (
        bitpeak.read(shared_file("data/gset/G32.txt"), "maxcut"),
        {"seed": 0, "max_evaluations": 3 * 10**8},
    )
    run, cuts = Run(problem, Settings.checked(problem, **options)), 0
    while run.stop_reason is None:
        run.advance()
        if getattr(run.supply.search, "plain", run.supply.search).merger.inner is not None:
            run, cuts = reloaded(run), cuts + 1
    assert cuts > 2
    assert outcome(run.result()) == outcome(drive(problem, **options))
    assert (run.result().value, run.result().evaluations) == (1410, 3 * 10**8)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_torus_of_20000_comes_within_four_of_its_best_known_cut(threads):
    problem = bitpeak.read(shared_file("data/gset/G81.txt"), "maxcut")
    assert bitpeak.solve(problem, seed=0, target=14056, max_evaluations=5 * 10**10, threads=threads).value >= 14056
