"""The best combination of two points of a sparse matrix (partition crossover: Tinós, Whitley and Chicano, 2015)."""

import numpy as np
from scipy import sparse

from bitpeak._algorithms.quadratic.form import built, form_of, matrix_of
from bitpeak._base.arrays import Bits
from bitpeak._problems.base import Problem

# With more neighbours than this, the variables that differ all hang together.
_MOST_ENTRIES_A_VARIABLE = 12


def can_cross(problem: Problem) -> bool:
    matrix = matrix_of(problem)
    is_thin = sparse.issparse(matrix) and matrix.nnz <= _MOST_ENTRIES_A_VARIABLE * problem.size
    return is_thin and problem._constraints is None


def crossed(problem: Problem, point: Bits, other: Bits) -> Bits:
    """The point, with each connected set of variables taken from the other if that gains."""
    from scipy.sparse.csgraph import connected_components  # That takes a tenth of a second, and few jobs need it.

    form = built(form_of(problem))
    for donor in (other, other ^ np.uint8(1)):  # A cut equals its mirror image.
        members = np.flatnonzero(point != donor)
        sets = connected_components(form.matrix[members][:, members], directed=False)[1]
        # No coupling joins two sets, and a quadratic's change is exactly the step times the mean of its two slopes.
        slopes = (form.fields(point) + form.fields(donor))[members] * (1.0 - 2 * point[members])
        point = point.copy()
        point[members] ^= (np.bincount(sets, slopes) > 0)[sets]
    return point
