"""Squared sums with unequal weights or with slack bits. They show through *twins*: bits that have no other couplings.

The square of a sum gives each pair of its bits the coupling 2 P a_i a_j. So the couplings of two bits that are in no
other term are proportional, and those two give away all weights of the row.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bitpeak._algorithms.recovery.quadratic import ROUNDING, Quadratic
from bitpeak._base.arrays import Array, Bits, Floats, Indices

_WHOLE = 1e-7
_FINEST_UNIT = 10_000
# Without slack bits as evidence, a square must explain most of the couplings among its bits.
_MOST_LEFT = 0.25


@dataclass(frozen=True, eq=False)
class WeightedRow:
    """penalty * (weights @ x[bits] - total)^2 in whole numbers, where the slack bits can make any sum up to theirs."""

    bits: Indices
    weights: Floats
    total: float
    penalty: float
    is_slack: Array
    is_one_hot: bool = False
    """Just one slack bit is set."""

    @property
    def bounds(self) -> tuple[float, float]:
        """On the sum of the other bits."""
        amounts = self.weights[self.is_slack]
        most, least = (amounts.max(), amounts.min()) if self.is_one_hot else (amounts.sum(), 0)
        return self.total - most, self.total - least

    def fill(self, points: Bits) -> None:
        """Set the slack bits, which are 0. Sums that leave out no number can be made greedily."""
        gaps, is_open = self.total - points[:, self.bits] @ self.weights, np.ones(len(points), bool)
        for place in sorted(np.flatnonzero(self.is_slack), key=lambda place: -self.weights[place]):
            points[:, self.bits[place]] = fits = is_open & (gaps >= self.weights[place])
            gaps -= fits * self.weights[place]
            is_open &= ~(fits & self.is_one_hot)


def stacked(rows: list[WeightedRow], size: int) -> tuple[sparse.csr_array, Floats, Floats]:
    """Their weights, totals and penalties."""
    starts = np.cumsum([0, *(len(row.bits) for row in rows)])
    weights, bits = np.concatenate([row.weights for row in rows]), np.concatenate([row.bits for row in rows])
    totals, penalties = np.array([(row.total, row.penalty) for row in rows]).T
    return sparse.csr_array((weights, bits, starts), (len(rows), size)), totals, penalties


def weighted_rows(form: Quadratic) -> list[WeightedRow]:
    return [row for twins in _twins(form) if (row := _row_of(form, twins))]


def _twins(form: Quadratic) -> list[Indices]:
    """Two coupled bits are twins if, apart from their own coupling, two random sums of their rows are in one ratio."""
    couplings, degrees = form.couplings, np.diff(form.couplings.indptr)
    s, t = form.rows, couplings.indices
    # Twins have the same neighbours, which rules out most pairs of a sparse matrix at once.
    entries = np.flatnonzero((s < t) & (degrees[s] == degrees[t]) & (degrees[s] > 2))
    s, t, between = s[entries], t[entries], couplings.data[entries]
    first, second = np.random.default_rng(0).uniform(-1, 1, (2, form.size))
    sums = [(couplings @ probe, probe) for probe in (first, second)]
    (s1, s2), (t1, t2) = ([total[a] - between * probe[b] for total, probe in sums] for a, b in ((s, t), (t, s)))
    sizes = abs(couplings).sum(axis=1)
    pairs = np.flatnonzero(np.abs(s1 * t2 - s2 * t1) < 1e-14 * sizes[s] * sizes[t])
    if not len(pairs):
        return []
    graph = sparse.csr_array((np.ones(len(pairs)), (s[pairs], t[pairs])), shape=couplings.shape)
    return [members for members in components(graph) if len(members) > 1]


def components(graph: Array) -> list[Indices]:
    count, labels = connected_components(graph, directed=False)
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels, minlength=count)
    ends = np.cumsum(sizes)
    return [order[end - size : end] for end, size in zip(ends[sizes > 1], sizes[sizes > 1], strict=True)]


def _row_of(form: Quadratic, twins: Indices) -> WeightedRow | None:
    (neighbours, of_s), (others, of_t) = (_couplings_of(form, bit) for bit in twins[:2])
    bits = np.union1d(neighbours, others)
    if len(bits) != len(neighbours) + 1 or len(bits) != len(others) + 1 or not np.isin(twins, bits).all():
        return None
    places = np.searchsorted(bits, twins)
    s, t = places[:2]
    of_s, of_t = np.insert(of_s, s, 0), np.insert(of_t, t, 0)
    third = np.abs(of_s * of_t).argmax()
    of_s[s] = of_s[t] * of_s[third] / of_t[third]
    if of_s[s] <= 0:
        return None
    roots = of_s / math.sqrt(2 * of_s[s])  # Each weight times the root of the penalty.
    if (unit := _unit(np.abs(roots))) is None:
        return None
    weights = np.round(roots / unit)
    penalty = of_s[t] / (2 * weights[s] * weights[t])
    # Each bit's own coefficient gives the total, but for that bit's cost. Slack bits have no cost.
    totals = (weights - form.linear[bits] / (penalty * weights)) / 2
    total, is_slack = np.round(np.median(totals[places])), np.zeros(len(bits), bool)
    free = places[np.abs(totals[places] - np.round(totals[places])) < ROUNDING * np.abs(weights).sum()]
    for sign in (1, -1):
        for candidate in np.unique(np.round(totals[free])):
            slack = free[(np.round(totals[free]) == candidate) & (sign * weights[free] > 0)]
            if len(slack := _complete(slack, sign * weights)) > 1:
                is_slack[slack] = True
                return WeightedRow(bits, sign * weights, sign * candidate, penalty, is_slack)
    if np.ptp(weights) == 0:  # That is a group, whose total local minima tell better.
        return None
    block = form.couplings[bits][:, bits].toarray()
    left = np.abs(block - 2 * penalty * np.outer(weights, weights)).sum() - 2 * penalty * weights @ weights
    return WeightedRow(bits, weights, total, penalty, is_slack) if left < _MOST_LEFT * np.abs(block).sum() else None


def _couplings_of(form: Quadratic, bit: int) -> tuple[Indices, Floats]:
    part = slice(*form.couplings.indptr[bit : bit + 2])
    order = np.argsort(form.couplings.indices[part])
    return form.couplings.indices[part][order], form.couplings.data[part][order]


def _unit(sizes: Floats) -> float | None:
    """The largest number of which all are whole multiples, unless it is absurdly small."""
    ratios, parts = sizes / sizes.min(), 1
    while (errors := np.abs(ratios * parts - np.round(ratios * parts)) / np.sqrt(ratios * parts)).max() > _WHOLE:
        more = Fraction(float(ratios[errors.argmax()] * parts)).limit_denominator(_FINEST_UNIT).denominator
        if more == 1 or (parts := parts * more) > _FINEST_UNIT:
            return None
    return float(sizes.min() / parts)


def _complete(bits: Indices, weights: Floats) -> Indices:
    """The lightest of these bits, as far as their sums leave out no whole number."""
    bits = bits[np.argsort(weights[bits], kind="stable")]
    has_gap = weights[bits] > 1 + np.cumsum(weights[bits]) - weights[bits]
    return bits[: has_gap.argmax()] if has_gap.any() else bits
