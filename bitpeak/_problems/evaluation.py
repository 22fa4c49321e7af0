"""Values of points from a problem's own coefficients.

Each point is summed on its own and in a fixed order, so its value never depends on the batch that it came in.
"""

import numpy as np

from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._jit.compiler import kernel


@kernel(fastmath={"reassoc", "contract"})
def dense_form(matrix: Array, vectors: Floats) -> Floats:
    """v'Mv for each row v. The matrix is the outer loop, so that it streams through memory once."""
    totals = np.zeros(len(vectors))
    for i in range(len(matrix)):
        row = matrix[i]
        for k in range(len(vectors)):
            vector = vectors[k]
            if vector[i] != 0:
                total = 0.0
                for j in range(len(row)):
                    total += row[j] * vector[j]
                totals[k] += vector[i] * total
    return totals


@kernel(fastmath={"reassoc", "contract"})
def sparse_form(starts: Array, columns: Array, weights: Floats, points: Bits, low: int) -> Floats:
    """v'Mv for each point, where v is 1 at a set bit and `low` elsewhere."""
    totals = np.zeros(len(points))
    for k in range(len(points)):
        point = points[k]
        for i in range(len(point)):
            factor = low + (1 - low) * point[i]
            if factor != 0:
                total = 0.0
                for entry in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                    total += weights[entry] * (low + (1 - low) * point[np.uint32(columns[entry])])
                totals[k] += factor * total
    return totals


@kernel
def linear_form(weights: Floats, points: Bits, low: int) -> Floats:
    totals = np.zeros(len(points))
    for k in range(len(points)):
        for i in range(len(weights)):
            totals[k] += weights[i] * (low + (1 - low) * points[k, i])
    return totals


@kernel
def polynomial_form(starts: Indices, members: Array, weights: Floats, points: Bits) -> Floats:
    totals = np.zeros(len(points))
    for k in range(len(points)):
        for term in range(len(weights)):
            product = 1
            for entry in range(starts[term], starts[term + 1]):
                product &= points[k, members[entry]]
            totals[k] += weights[term] * product
    return totals
