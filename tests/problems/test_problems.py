import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import bitpeak
from bitpeak._base import container
from bitpeak._problems.codec import dump_problem, fingerprint, load_problem
from tests.support.problems import all_points, quadratic_values, random_matrix

MATRIX = random_matrix(5)
POINTS = all_points(5)
PROBLEMS = [
    bitpeak.Qubo(MATRIX / 3, "max", 2.5, variables=["a", "b", ("c", 1), 4, "é"]),
    bitpeak.Qubo(sparse.coo_array(MATRIX), "min"),
    bitpeak.Ising(np.arange(5), sparse.coo_array(MATRIX), "min", 1),
    bitpeak.Polynomial({(0, 1, 4): 2, (2, 3): -1, (): 4}, "max"),
]


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.tolist(),
        np.asfortranarray(MATRIX),
        MATRIX.astype(np.int8),
        MATRIX.astype(np.float16),
        MATRIX.astype(object),
        sparse.csc_matrix(MATRIX),
        sparse.dok_array(MATRIX),
        {(i, j): weight for (i, j), weight in np.ndenumerate(MATRIX)},
    ],
)
def test_every_form_of_a_matrix_is_the_same_problem(matrix):
    problem = bitpeak.Qubo(matrix, "max")
    assert problem.evaluate(POINTS).tolist() == quadratic_values(MATRIX, POINTS).tolist()
    assert fingerprint(problem) == fingerprint(bitpeak.Qubo(MATRIX, "max"))


def test_any_difference_makes_another_problem():
    variants = [
        bitpeak.Qubo(MATRIX, "max"),
        bitpeak.Qubo(MATRIX, "min"),
        bitpeak.Qubo(MATRIX, "max", offset=1),
        bitpeak.Qubo(MATRIX, "max", variables="abcde"),
        bitpeak.Qubo(MATRIX + np.eye(5) * 1e-9, "max"),
        bitpeak.Ising(np.zeros(5), MATRIX, "max"),
    ]
    assert len({fingerprint(problem) for problem in variants}) == len(variants)


def test_repeated_sparse_entries_add_up_without_wrapping_around():
    matrix = sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), shape=(1, 1))
    assert bitpeak.Qubo(matrix, "max").evaluate([1]) == 200


def test_a_sparse_problem_of_a_million_variables_stays_sparse():
    problem = bitpeak.Qubo(sparse.eye_array(10**6, k=1), "max")
    assert sparse.issparse(problem.matrix)
    assert problem.evaluate(np.ones(10**6)) == 10**6 - 1


@pytest.mark.parametrize("build", [np.array, sparse.csr_array, sparse.coo_array])
def test_a_problem_keeps_its_own_copy(build):
    matrix = build(np.array([[0.5]]))
    problem = bitpeak.Qubo(matrix, "max")
    matrix *= 18
    assert problem.evaluate([1]) == 0.5


@pytest.mark.parametrize("build", [np.array, sparse.csr_array])
def test_an_ising_problem_and_its_qubo_form_agree_with_the_spins(build):
    fields, spins = np.arange(5.0), 2.0 * POINTS - 1
    problem = bitpeak.Ising(fields, build(MATRIX), "min", offset=3)
    expected = (quadratic_values(MATRIX, spins) + spins @ fields + 3).tolist()
    assert problem.evaluate(POINTS).tolist() == problem._as_qubo().evaluate(POINTS).tolist() == expected


def test_an_ising_problem_takes_labels():
    problem = bitpeak.Ising({"b": 1}, {("a", "b"): -2, ("b", "c"): 0.5}, "min")
    assert problem.evaluate({"a": 0, "b": 0, "c": 1}) == -1 - 2 - 0.5
    assert bitpeak.Ising([1, 0, 2], {(0, 1): -1}, "min").evaluate([1, 1, 0]) == 1 - 2 - 1


def test_a_polynomial_merges_repeated_terms_and_variables():
    problem = bitpeak.Polynomial({("a", "b"): 1, ("b", "a", "a"): 2, (): 1}, "max", offset=10)
    assert problem.evaluate(all_points(2)).tolist() == [11, 11, 11, 14]


def test_the_order_of_terms_and_the_hash_seed_do_not_change_a_result():
    program = """
import random, sys, bitpeak
names = [f"v{i}" for i in range(40)]
terms = [((u, v), random.Random(u + v).randint(-9, 9)) for u in names for v in names]
random.Random(sys.argv[1]).shuffle(terms)
for build in (bitpeak.Qubo, bitpeak.Polynomial):
    print(bitpeak.solve(build(dict(terms), "min"), "annealing", seed=0, max_evaluations=200).assignment)
"""
    outputs = [
        subprocess.check_output([sys.executable, "-c", program, seed], env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    ]
    assert b"v39" in outputs[0]
    assert outputs[0] == outputs[1]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: bitpeak.Qubo([], "min"), "matrix is empty"),
        (lambda: bitpeak.Qubo({}, "min"), "matrix has no variables"),
        (lambda: bitpeak.Qubo([[1, 2]], "min"), "matrix is not square"),
        (lambda: bitpeak.Qubo([1, 2], "min"), "matrix is not square"),
        (lambda: bitpeak.Qubo([[1, 2], [3]], "min"), "matrix is ragged: row 1"),
        (lambda: bitpeak.Qubo([[1, np.nan], [0, 1]], "min"), r"matrix\[0\]\[1\] is nan"),
        (lambda: bitpeak.Qubo(sparse.coo_array([[1, 0], [np.inf, 1]]), "min"), r"matrix\[1\]\[0\] is inf"),
        (lambda: bitpeak.Qubo([[1, "2"], [3, 4]], "min"), r"matrix\[0\]\[1\] is '2'"),
        (lambda: bitpeak.Qubo([[None]], "min"), r"matrix\[0\]\[0\] is None"),
        (lambda: bitpeak.Qubo([[1j]], "min"), "give real numbers"),
        (lambda: bitpeak.Qubo([[1e308, 1e308], [0, 0]], "min"), "scale the problem down"),
        (lambda: bitpeak.Qubo([[1]]), "sense is missing"),
        (lambda: bitpeak.Qubo([[1]], "minimize"), "choose one of min, max"),
        (lambda: bitpeak.Qubo([[1]], "min", offset=np.nan), "offset is nan"),
        (lambda: bitpeak.Qubo([[1]], "min", variables=["a", "b"]), "variables has 2 names for 1"),
        (lambda: bitpeak.Qubo(np.eye(2), "min", variables=["a", "a"]), "'a' twice"),
        (lambda: bitpeak.Qubo({"a": 1}, "min"), "give pairs"),
        (lambda: bitpeak.Qubo({("a", "b"): 1}, "min", variables=["a"]), "uses 'b'"),
        (lambda: bitpeak.Ising([1], np.eye(2), "min"), "h has 1 fields for the 2 rows"),
        (lambda: bitpeak.Ising([np.nan], {}, "min"), r"h\[0\] is nan"),
        (lambda: bitpeak.Polynomial({"ab": 1}, "min"), "terms has the key 'ab'"),
        (lambda: bitpeak.Polynomial({("a",): np.inf}, "min"), "is inf"),
        (lambda: bitpeak.BlackBox(len, 0, "min"), "size is 0"),
        (lambda: bitpeak.BlackBox("f", 3, "min"), "function is 'f'"),
        (lambda: bitpeak.BlackBox(len, 3), "sense is missing"),
    ],
)
def test_a_bad_problem_is_refused_with_the_field_and_the_mend(build, message):
    with pytest.raises(bitpeak.InputError, match=message):
        build()


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_a_packed_problem_reads_back_the_same(problem):
    again = load_problem(dump_problem(problem))
    assert (type(again), again.sense, again.variables) == (type(problem), problem.sense, problem.variables)
    assert again.evaluate(POINTS).tolist() == problem.evaluate(POINTS).tolist()


ARRAYS = st.lists(st.integers(-3, 9), max_size=7).map(lambda items: np.array(items, np.int32))
FIELDS = st.one_of(st.none(), st.integers(-1, 9), st.text(max_size=2), ARRAYS, st.lists(ARRAYS, max_size=3))


@settings(max_examples=300)
@given(st.sampled_from(PROBLEMS), st.data())
def test_a_packed_problem_with_a_wrong_field_is_refused_or_is_whole(problem, data):
    tree = container.loads(dump_problem(problem))
    tree[data.draw(st.sampled_from(sorted(tree)))] = data.draw(FIELDS)
    try:
        again = load_problem(container.dumps(tree))
    except bitpeak.InputError:
        return
    assert np.isfinite(again.evaluate(np.ones(again.size)))
    assert not isinstance(again, bitpeak.Polynomial) or set(again._members) <= set(range(again.size))
