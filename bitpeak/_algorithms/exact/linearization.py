"""The paper's linearization, in which each product of bits is a variable of its own, and HiGHS on it."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from bitpeak._algorithms.exact.stray_output import c_output_on_stderr
from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Floats

# HiGHS's tolerances are absolute, 1e-6 at most. With the largest weight scaled to 2^20, they are tiny beside it.
_WEIGHT_BITS = 20
TOLERANCE = 1e-3
# Enough for most problems of the size that the tree hands over, and a fraction of a second.
_MOST_NODES = 100


class Inequalities(NamedTuple):
    """Inequalities `matrix @ columns <= limits`. The columns are the variables, then the products."""

    matrix: sparse.csr_array
    limits: Floats


def linearized(terms: Terms) -> Inequalities:
    """A product is at most each of its k bits, and at least their sum minus (k - 1)."""
    count, size = terms.products.shape
    own = sparse.eye_array(count, format="csr")
    bits = sparse.eye_array(size, format="csr")[terms.products.indices]
    matrix = sparse.block_array([[-bits, own[np.repeat(np.arange(count), terms.orders)]], [terms.products, -own]])
    return Inequalities(matrix.tocsr(), np.concatenate([np.zeros(bits.shape[0]), terms.orders - 1.0]))


def weight_shift(terms: Terms) -> int:
    """HiGHS sees the weights times two to this power, which loses no digits."""
    return _WEIGHT_BITS - math.frexp(terms.magnitudes.max(initial=0))[1]


def highs(costs: Floats, options: dict[str, object], **program: Any) -> OptimizeResult:
    """`milp`, set up so that its bound can be trusted."""
    # With its search for symmetry, HiGHS 1.12 cuts off optima and still reports a proof.
    options = {"mip_rel_gap": 0, "mip_detect_symmetry": False} | options
    # SciPy hands the options that it does not know to HiGHS, as documented, and warns that it does.
    warnings.filterwarnings("ignore", "Unrecognized options detected", module=r"bitpeak\.|scipy\.optimize\._milp")
    with c_output_on_stderr():
        return milp(costs, options=options, **program)


class MilpOutcome(NamedTuple):
    bound: float
    x: Floats | None
    nodes: int


def solve_whole(terms: Terms, seconds: float) -> MilpOutcome:
    """A short mixed-integer search, for a small problem. The bound allows for HiGHS's tolerances."""
    used = np.flatnonzero(terms.influence + np.abs(terms.linear))
    small = Terms(0.0, terms.linear[used], terms.products[:, used], terms.weights)
    shift = weight_shift(terms)
    rows = linearized(small)
    result = highs(
        -np.ldexp(np.concatenate([small.linear, small.weights]), shift),
        {"node_limit": _MOST_NODES, "time_limit": seconds, "presolve": False},
        integrality=1,
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(rows.matrix, ub=rows.limits),
    )
    if result.x is None:
        return MilpOutcome(np.inf, None, 0)
    x = np.zeros(len(terms.linear))
    x[used] = result.x[: len(used)]
    return MilpOutcome(terms.constant + math.ldexp(TOLERANCE - result.mip_dual_bound, -shift), x, result.mip_node_count)
