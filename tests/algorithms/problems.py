"""Polynomials that users bring, with their values computed from their definitions."""

import itertools
from collections import defaultdict

import numpy as np

import bitpeak


def random_terms(size, count, order, seed=0):
    rng = np.random.default_rng(seed)
    members = [tuple(rng.choice(size, rng.integers(1, order + 1), replace=False).tolist()) for _ in range(count)]
    return list(zip(members, rng.integers(-100, 101, count).tolist(), strict=True))


def term_values(terms, points):
    return sum(weight * points[:, list(members)].all(axis=1) for members, weight in terms)


def polynomial(terms, size, sense="min", scale=1):
    return bitpeak.Polynomial([(members, scale * weight) for members, weight in terms], sense, variables=range(size))


def subsets(members):
    return [part for length in range(len(members) + 1) for part in itertools.combinations(members, length)]


def low_autocorrelation(size):
    """The sum of a spin sequence's squared autocorrelations."""
    spin_terms = defaultdict(int)
    for lag in range(1, size):
        for i, j in itertools.product(range(size - lag), repeat=2):
            spin_terms[tuple({i, i + lag} ^ {j, j + lag})] += 1
    terms = [
        (part, weight * 2 ** len(part) * (-1) ** (len(spins) - len(part)))
        for spins, weight in spin_terms.items()
        for part in subsets(spins)
    ]
    return bitpeak.Polynomial(terms, "min")


def satisfiable_formula(size, clauses, seed=0):
    """The number of false clauses in a 3-SAT formula that a hidden point satisfies."""
    rng = np.random.default_rng(seed)
    hidden, terms = rng.integers(2, size=size), []
    while clauses:
        members, wanted = rng.choice(size, 3, replace=False), rng.integers(2, size=3)
        if (hidden[members] == wanted).any():
            negated, plain = members[wanted == 0].tolist(), members[wanted == 1].tolist()
            terms += [((*negated, *part), (-1) ** len(part)) for part in subsets(plain)]
            clauses -= 1
    return polynomial(terms, size)


def within_flips(point, k):
    moves = [move for length in range(1, k + 1) for move in itertools.combinations(range(len(point)), length)]
    return np.array([point ^ np.isin(np.arange(len(point)), move) for move in moves], np.uint8)
