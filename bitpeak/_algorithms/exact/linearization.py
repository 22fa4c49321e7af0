"""The paper's linearization, in which each product of bits is a variable of its own, and HiGHS on it."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Floats

# HiGHS's tolerances are absolute, 1e-6 at most. With the largest weight scaled to 2^20, they are tiny beside it.
_WEIGHT_BITS = 20
_TOLERANCE = 1e-3
_MOST_NODES = 100


class Rows(NamedTuple):
    """Inequalities `matrix @ columns <= limits`. The columns are the variables, then the products."""

    matrix: sparse.csr_array
    limits: Floats


def linearized(terms: Terms) -> Rows:
    """A product is at most each of its k bits, and at least their sum minus (k - 1)."""
    count, size = terms.products.shape
    own = sparse.eye_array(count, format="csr")
    bits = sparse.eye_array(size, format="csr")[terms.products.indices]
    matrix = sparse.block_array([[-bits, own[np.repeat(np.arange(count), terms.orders)]], [terms.products, -own]])
    return Rows(matrix.tocsr(), np.concatenate([np.zeros(bits.shape[0]), terms.orders - 1.0]))


class Answer(NamedTuple):
    bound: float
    x: Floats | None
    nodes: int


def solve_whole(terms: Terms, seconds: float) -> Answer:
    """A short mixed-integer search, for a small problem. The bound allows for HiGHS's tolerances."""
    used = np.flatnonzero(terms.influence + np.abs(terms.linear))
    small = Terms(0.0, terms.linear[used], terms.products[:, used], terms.weights)
    shift = _WEIGHT_BITS - math.frexp(terms.magnitudes.max())[1]  # Scaling by a power of two loses no digits.
    rows = linearized(small)
    result = milp(
        -np.ldexp(np.concatenate([small.linear, small.weights]), shift),
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows.matrix, ub=rows.limits),
        options={"mip_rel_gap": 0, "node_limit": _MOST_NODES, "time_limit": seconds, "presolve": False},
    )
    if result.x is None:
        return Answer(np.inf, None, 0)
    x = np.zeros(len(terms.linear))
    x[used] = result.x[: len(used)]
    return Answer(terms.constant + math.ldexp(_TOLERANCE - result.mip_dual_bound, -shift), x, result.mip_node_count)
