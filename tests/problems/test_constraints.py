import itertools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import LinearConstraint

import bitpeak
from bitpeak import Constraint
from bitpeak._problems.black_box import Opaque
from bitpeak._problems.codec import dump_problem, fingerprint, load_problem
from bitpeak._problems.encoding import Encoding
from tests.support.problems import all_points


def constrained(*constraints, size=3, variables=None):
    return bitpeak.Qubo(np.eye(size), "min", variables=variables, constraints=list(constraints))


def test_violations_are_listed_by_name_or_position():
    problem = constrained(
        Constraint(["a", "b", "c"], equals=1, name="one site"),
        LinearConstraint(sparse.csr_array([[2, 0, 0], [0, -3, 1]]), [-np.inf, 0], [1, np.inf]),
        Constraint({"a": 1, 2: 4}, at_least=2, at_most=4),
        variables="abc",
    )
    assert problem.violations([0, 0, 1]) == {}
    assert problem.violations({"a": 1, "b": 1, "c": 0}) == {"one site": 1, 1: 1, 2: 3, 3: 1}


def test_a_number_is_a_name_before_it_is_a_position_and_no_variable_is_meant_by_two():
    problem = constrained(Constraint([1], at_most=0), Constraint([0, 3], at_most=1), variables=[1, 2, 3])
    assert (problem.violations([1, 0, 1]), problem.violations([0, 1, 1])) == ({0: 1, 1: 1}, {})
    with pytest.raises(bitpeak.InputError, match="uses 0 as a position and 1 as a name"):
        constrained(Constraint(range(3), at_most=1), variables=[1, 2, 3])
    with pytest.raises(bitpeak.InputError, match="uses 0 as a position and 1 as a name"):
        bitpeak.Choices(len, {1: range(4), 2: range(4)}, "min", constraints=Constraint(range(2), at_most=1))


def test_an_ising_problem_counts_bits_in_its_constraints():
    problem = bitpeak.Ising([1, 1], [[0, 0], [0, 0]], "min", constraints=Constraint([0, 1], equals=1))
    assert (problem.violations([-1, 1]), problem.violations([-1, -1])) == ({}, {0: 1})


@given(st.lists(st.integers(-(2**70), 2**70), min_size=4, max_size=4), st.integers(0, 15), st.integers(-1, 1))
def test_whole_numbers_of_any_size_are_checked_exactly(weights, number, miss):
    x = all_points(4)[number]
    total = sum(itertools.compress(weights, x))
    problem = constrained(Constraint(dict(enumerate(weights)), equals=total + miss), size=4)
    for each in (problem, load_problem(dump_problem(problem))):
        assert each.violations(x) == ({0: 1} if miss else {})


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9 / 7])
def test_fractions_hold_to_a_tolerance_at_any_scale(scale):
    weights = {0: 0.1 * scale, 1: 0.2 * scale}
    assert not constrained(Constraint(weights, equals=0.3 * scale)).violations([1, 1, 0])
    assert constrained(Constraint(weights, at_most=0.299999 * scale)).violations([1, 1, 0])


def test_decimals_and_fractions_are_weights():
    problem = constrained(Constraint({0: Decimal("0.5"), 1: Fraction(1, 4)}, at_most=Decimal("0.5")))
    assert problem.violations([1, 1, 0]) == {0: 0.25}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constraint([0]), "needs its bounds"),
        (lambda: Constraint([0], equals=1, at_most=2), "either equals"),
        (lambda: Constraint("ab", equals=1), "weights is 'ab'"),
        (lambda: Constraint({0: np.nan}, equals=1), "weight of 0 is nan"),
        (lambda: Constraint([[0]], equals=1), "give a name or a position"),
        (lambda: constrained(Constraint([3], equals=1)), r"constraints\[0\] uses 3; give a position from 0 to 2"),
        (lambda: constrained(Constraint({0: 10**400}, equals=1)), "scale it down"),
        (lambda: constrained(LinearConstraint(np.ones((1, 4)), 0, 1)), "in 3 columns"),
        (lambda: constrained(LinearConstraint([[np.nan, 0, 0]], 0, 1)), "finite weights"),
        (lambda: constrained({"terms": [0, 1], "equals": 1}), "pairs of a variable and its weight"),
        (lambda: constrained("x0 <= 1"), "give a bitpeak.Constraint"),
        (lambda: constrained(*[Constraint([0], equals=1, name="a")] * 2), "name 'a' twice"),
    ],
)
def test_a_bad_constraint_is_refused_by_its_cause(make, message):
    with pytest.raises(bitpeak.InputError, match=message):
        make()


def test_problems_that_differ_in_a_constraint_are_different_problems():
    rules = [[], [Constraint([0, 1], equals=1)], [Constraint([0, 1], at_most=1)], [Constraint([0, 2], equals=1)]]
    problems = [constrained(*rule) for rule in rules]
    assert len({fingerprint(problem) for problem in problems}) == len(rules)
    assert [fingerprint(load_problem(dump_problem(problem))) for problem in problems] == [*map(fingerprint, problems)]
    assert fingerprint(constrained(LinearConstraint([1, 1, 0], 1, 1))) == fingerprint(problems[1])


def test_a_rule_that_nothing_keeps_is_reported_with_the_nearest_point():
    with pytest.raises(bitpeak.InfeasibleError, match=r"exists.*'many' by 1") as caught:
        bitpeak.solve(constrained(Constraint([0, 1], at_least=3, name="many")))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.proved, error.violations, error.closest.x.tolist(), error.closest.value) == (
        True,
        {"many": 1},
        [1, 1, 0],
        2,
    )


OPTIONS = {"flag": [False, True], "odd": [True, 1, "1", None], "unroll": range(3, 14, 2), "fixed": ["only"]}


def typed(assignment):
    return tuple(map(repr, assignment.values()))


def test_each_combination_of_options_is_exactly_one_feasible_point():
    problem = bitpeak.Choices(len, OPTIONS, "min", constraints=Constraint([("unroll", 5)], at_least=0))
    points = all_points(problem.size).astype(np.uint8)
    assignments = problem._arguments(points[problem._allows(points)])
    assert sorted(map(typed, assignments)) == sorted(
        tuple(map(repr, each)) for each in itertools.product(*OPTIONS.values())
    )
    assert np.array_equal(problem._points("x", assignments), points[problem._allows(points)])


def test_constraints_on_options_count_choices_and_numbers():
    rules = [
        Constraint(
            {("odd", "1"): 4, ("flag", False): 2, "unroll": 1, ("unroll", 9): -9, ("fixed", "only"): 1}, at_most=8
        )
    ]
    problem = bitpeak.Choices(len, OPTIONS, "min", constraints=rules)
    posted = Opaque(None, "min", **problem._space_as_json())
    for values in itertools.product(*OPTIONS.values()):
        x = dict(zip(OPTIONS, values, strict=True))
        total = 4 * (x["odd"] == "1") + 2 * (not x["flag"]) + x["unroll"] * (x["unroll"] != 9) + 1
        assert problem.violations(x) == posted.violations(x) == ({0: total - 8} if total > 8 else {})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "options is"),
        ({"a": []}, "no values"),
        ({"a": {"from": 3, "to": 2}}, "no values"),
        ({"a": "O2"}, "give a list"),
        ({"a": {1, 2}}, "give a list"),
        ({"a": [1, 1.0]}, "1.0 twice"),
        ({"a": [[1], [2]]}, "give strings"),
        ({"a": range(2**70)}, "too many"),
    ],
)
def test_bad_options_are_refused_by_their_cause(options, message):
    with pytest.raises(bitpeak.InputError, match=message):
        bitpeak.Choices(len, options, "min")


def test_a_problem_over_integers_is_stored_and_speaks_of_numbers():
    encoding = Encoding({"n": range(-2, 3), "b": range(2)})
    numbers, constants = encoding.number_map()
    problem = bitpeak.Qubo(np.diag([10, 1] @ numbers), "max", offset=constants @ [10, 1])
    problem._constrain(None, encoding)
    problem = load_problem(dump_problem(problem))
    assert problem.evaluate({"n": -1, "b": 1}) == -9
    result = pickle.loads(pickle.dumps(bitpeak.solve(problem, "linkage", max_evaluations=100)))
    assert (result.assignment, result.stop_reason, result.evaluations) == ({"n": 2, "b": 1}, "optimal", 10)
    with pytest.raises(bitpeak.InputError, match="3 for 'n'; give a whole number from -2 to 2"):
        problem.evaluate({"n": 3, "b": 0})
