"""Slack that is one bit for each amount, as in PyQUBO's OneHotEncInteger and Lucas's knapsack (2014).

The penalty that keeps such a group one-hot hides that its bits are twins. It shows in a bit that has nothing else: the
one for the amount 0, or any of them once their row is taken off.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bitpeak._algorithms.recovery.quadratic import Quadratic
from bitpeak._algorithms.recovery.weighted_rows import WeightedRow, stacked, weighted_rows

Penalties = dict[frozenset[int], float]
"""By the bits of a group."""


def rows_in(form: Quadratic) -> tuple[Quadratic, list[WeightedRow]]:
    """The form without the penalties of its one-hot slacks, and all of its weighted rows."""
    rows = weighted_rows(form)
    equalities = [row for row in rows if not row.is_slack.any()]
    groups = _bare_groups(form.without(*stacked(equalities, form.size)) if equalities else form)
    while groups:
        rest = _without(form, groups)
        found = weighted_rows(rest)
        group_of = {bit: group for group in groups for bit in group}
        pairs = ((group_of.get(row.bits[row.is_slack.argmax()]), row) for row in found)
        slacks = {group: row for group, row in pairs if group and _is_slack_of(group, row)}
        if len(slacks) == len(groups):
            others = [row for row in found if row not in slacks.values()]
            return rest, others + [_with_one_hot(row, group) for group, row in slacks.items()]
        groups = {group: groups[group] for group in slacks}
    return form, rows


def _bare_groups(form: Quadratic) -> Penalties:
    """A bit that is only in P (sum - 1)^2 has the cost -P, and all its couplings are 2 P."""
    couplings, degrees = form.couplings, np.diff(form.couplings.indptr)
    is_odd = np.abs(couplings.data + 2 * form.linear[form.rows]) > 1e-9 * np.abs(couplings.data)
    is_bare = (degrees > 1) & (form.linear < 0) & (np.bincount(form.rows, is_odd, form.size) == 0)
    groups, is_taken = {}, np.zeros(form.size, bool)
    for bit in np.flatnonzero(is_bare).tolist():
        members = np.append(couplings.indices[slice(*couplings.indptr[bit : bit + 2])], bit)
        if not is_taken[members].any() and degrees[members].min() == degrees[bit]:
            is_taken[members], groups[frozenset(members.tolist())] = True, -float(form.linear[bit])
    return groups


def _without(form: Quadratic, groups: Penalties) -> Quadratic:
    starts, bits = np.cumsum([0, *map(len, groups)]), [bit for group in groups for bit in sorted(group)]
    members = sparse.csr_array((np.ones(len(bits)), bits, starts), (len(groups), form.size))
    return form.without(members, np.ones(len(groups)), np.array(list(groups.values())))


def _is_slack_of(group: frozenset[int], row: WeightedRow) -> bool:
    """Whether its bits weigh 1, 2, 3 and so on, but for one that may weigh nothing."""
    bits, amounts = row.bits[row.is_slack], np.sort(row.weights[row.is_slack])
    is_inside = 0 <= len(group) - len(bits) <= 1 and group.intersection(row.bits.tolist()) == set(bits.tolist())
    return is_inside and np.array_equal(amounts, 1 + np.arange(len(amounts)))


def _with_one_hot(row: WeightedRow, group: frozenset[int]) -> WeightedRow:
    zero = np.setdiff1d(list(group), row.bits)
    bits, weights, is_slack = np.r_[row.bits, zero], np.r_[row.weights, 0 * zero], np.r_[row.is_slack, zero >= 0]
    return replace(row, bits=bits, weights=weights, is_slack=is_slack, is_one_hot=True)
