"""Bits that stand for the product of two others, which is how a polynomial is flattened into a matrix.

Rosenberg's penalty for y = a b is P (3 y + a b - 2 a y - 2 b y).
"""

from collections import defaultdict

import numpy as np

from bitpeak._algorithms.recovery.quadratic import Quadratic

# The objective's own couplings blur the penalty's by at most this share.
_BLUR = 0.25
_LEAST_HOLDING = 0.9
_MOST_CANDIDATES = 64


def factors_in(form: Quadratic) -> list[frozenset[int]] | None:
    """For each bit, the bits that it is the product of: itself, if it is none. None if there are no products."""
    couplings, parents = form.couplings, {}
    lowest = couplings.min(axis=1).toarray()
    for y in np.flatnonzero((form.linear > 0) & (np.abs(lowest + 2 / 3 * form.linear) < _BLUR * form.linear)).tolist():
        part = slice(*couplings.indptr[y : y + 2])
        pulls = couplings.indices[part][couplings.data[part] < -(2 / 3 - _BLUR) * form.linear[y]]
        if not 2 <= len(pulls) <= _MOST_CANDIDATES:
            continue
        # Products that y is a factor of pull as hard, but only its own factors are coupled to each other.
        a, b = pulls if len(pulls) == 2 else pulls[[*divmod(couplings[pulls][:, pulls].toarray().argmax(), len(pulls))]]
        if a != b:
            parents[y] = int(a), int(b)
    if not parents:
        return None
    minima = form.local_minima
    if np.mean([minima[:, y] == minima[:, a] & minima[:, b] for y, (a, b) in parents.items()]) < _LEAST_HOLDING:
        return None
    factors = {bit: frozenset([bit]) for bit in range(form.size) if bit not in parents}
    while ready := [y for y, (a, b) in parents.items() if a in factors and b in factors]:
        factors |= {y: factors[parents[y][0]] | factors[parents.pop(y)[1]] for y in ready}
    return None if parents else [factors[bit] for bit in range(form.size)]


def multiplied_out(form: Quadratic, factors: list[frozenset[int]]) -> dict[frozenset[int], float]:
    terms: dict[frozenset[int], float] = defaultdict(float)
    for members, weight in zip(factors, form.linear.tolist(), strict=True):
        terms[members] += weight
    for i, j, weight in zip(
        form.rows.tolist(), form.couplings.indices.tolist(), form.couplings.data.tolist(), strict=True
    ):
        if i < j:
            terms[factors[i] | factors[j]] += weight
    return terms
