import itertools
import math

import numpy as np
import pytest

import bitpeak
from bitpeak import Constraint
from bitpeak._base.arrays import pack, unpack
from bitpeak._search.archive import Archive
from bitpeak._search.space import Space
from tests.support.problems import all_points

WEIGHTS = np.random.default_rng(0).integers(1, 1000, (5, 40))


def bits(size, *rules):
    return bitpeak.BlackBox(np.sum, size, "max", constraints=list(rules))


def options(values, *rules):
    return bitpeak.Choices(len, values, "max", constraints=list(rules))


def weighted(weights, **bounds):
    return Constraint(dict(enumerate(np.asarray(weights).tolist())), **bounds)


def permutation(size):
    cells = np.arange(size * size).reshape(size, size)
    return bits(size * size, *(Constraint(line.tolist(), equals=1) for line in [*cells, *cells.T]))


def seating(size):
    seats = [f"seat {k}" for k in range(size)]
    return options(
        dict.fromkeys(range(size), seats), *(Constraint([(k, s) for k in range(size)], equals=1) for s in seats)
    )


RARE = {
    "5 of 40": bits(40, Constraint(range(40), equals=5)),
    "5 of 2000": bits(2000, Constraint(range(2000), equals=5)),
    "permutation": permutation(10),
    "seating": seating(12),
    "knapsacks": bits(
        40, *(weighted(row, at_most=int(row.sum() // 4)) for row in WEIGHTS), Constraint(range(40), at_least=9)
    ),
    "equality": bits(40, weighted(WEIGHTS[0], equals=7001)),
    "two equalities": bits(40, *(weighted(row % 20, equals=150) for row in WEIGHTS[:2])),
    "integers": options(
        dict.fromkeys("abcd", range(10**6)), Constraint({"a": 3, "b": 5, "c": -7, "d": 1}, equals=1234)
    ),
    "one value of a range": options(
        dict.fromkeys("abcdef", range(1000)), Constraint([(name, 77) for name in "abcdef"], equals=2)
    ),
}


@pytest.mark.parametrize("name", RARE)
def test_rare_feasible_points_are_drawn_and_moved(name):
    problem, rng = RARE[name], np.random.default_rng(0)
    space = Space(problem)
    points = space.random(rng, 50)
    moved = unpack(space.moved(rng, pack(points)), space.size)
    assert not any(problem.violations(point) for point in [*points, *moved])
    assert len(np.unique(points, axis=0)) >= 40
    assert (moved != points).any(axis=1).mean() > 0.7


@pytest.mark.parametrize(("name", "flips"), [("5 of 40", 2), ("permutation", 4), ("seating", 4)])
def test_a_move_is_a_swap_or_an_exchange_that_keeps_the_flip(name, flips):
    space, rng = Space(RARE[name]), np.random.default_rng(0)
    origin = space.random(rng, 1)
    changes = space.repaired(rng, origin ^ np.eye(space.size, dtype=np.uint8), origin) ^ origin
    assert changes.diagonal().all()
    assert (changes.sum(axis=1) == flips).mean() > 0.9


def test_steps_lead_to_every_other_category_and_to_near_and_far_integers():
    space = Space(options({"fixed": [1], "flag": [False, True], "kind": list("abcd"), "number": range(100)}))
    steps, origin = np.arange(len(space.step_variables)), np.array([0, 1, 2, 40])
    words = space.stepped(None, pack(space.bits(origin[None])).repeat(len(steps), axis=0), steps, steps)
    levels = space.levels(unpack(words, space.size))
    assert ((levels != origin).sum(axis=1) == 1).all()
    assert set(levels[:, 2]) == {0, 1, 2, 3}
    assert set(levels[:, 3] - 40) == {-40, -32, -16, -8, -4, -2, -1, 0, 1, 2, 4, 8, 16, 32, 59}


@pytest.mark.parametrize(
    ("problem", "count"),
    [
        (bits(60, Constraint(range(60), equals=3)), math.comb(60, 3)),
        (bits(200, Constraint(range(200), at_most=1)), 201),
        (permutation(7), math.factorial(7)),
        (seating(6), math.factorial(6)),
        (options(dict.fromkeys("abc", range(10**6)), Constraint(list("abc"), equals=20)), math.comb(22, 2)),
        (bits(90, Constraint([0, 1], at_least=2), Constraint([0, 1], at_most=1)), 0),
        (bits(3, weighted([2**60, 2**60 + 1, 1], equals=2**60 + 1)), 2),
    ],
)
def test_few_feasible_points_among_many_are_counted(problem, count):
    assert Space(problem).count == count


@pytest.mark.parametrize("seed", range(20))
def test_random_rows_agree_with_enumeration(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(-4, 5, (3, 9)) * rng.choice([1, 0.1])
    lower = weights @ rng.integers(0, 2, 9) - rng.choice([0, 1, 5], 3)
    problem = bits(9, *(weighted(w, at_least=low, at_most=low + 2) for w, low in zip(weights, lower, strict=True)))
    feasible = {point.tobytes() for point in all_points(9) if not problem.violations(point)}
    space, archive, shown = Space(problem), Archive(9), []
    while len(words := space.sample_unseen(rng, 7, archive.words[0] if shown else None, archive.unseen)):
        archive.add(words, np.zeros(len(words)))
        shown += list(unpack(words, 9))
    assert space.count == len(shown) == len(feasible)
    assert {point.tobytes() for point in shown} == feasible


def test_any_bits_are_repaired_to_an_assignment():
    values = {"kind": list("abc"), "number": range(5), "flag": [0, 1]}
    problem = options(values, Constraint([("kind", "a"), ("number", 3)], equals=1))
    points = Space(problem).repaired(np.random.default_rng(0), all_points(problem.size))
    found = {tuple(problem._encoding.assignment(point).values()) for point in points}
    assert problem._allows(points).all()
    assert found == {each for each in itertools.product(*values.values()) if (each[0] == "a") != (each[1] == 3)}
