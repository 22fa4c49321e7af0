"""Rules that count bits: one-hot groups, permutations, "exactly k" and conflicts. They show as cliques."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bitpeak._algorithms.recovery.quadratic import Quadratic
from bitpeak._algorithms.recovery.weighted_rows import components
from bitpeak._base.arrays import Array, Floats, Indices

# The usual penalty is at least the objective's largest coefficient, and so its couplings are twice that.
_LARGE = 0.6
# A rule holds in nearly all local minima. One that does not is no rule, or is too weak to matter.
_NEARLY_ALL = 0.9
# In a sudoku each bit is in four groups. Many more mean conflicts that were stated in pairs.
_MOST_GROUPS_A_BIT = 4
_MOST_CONFLICTS = 200_000


@dataclass(frozen=True, eq=False)
class Groups:
    """least <= members @ x <= most, where each least is 0 or the most."""

    members: sparse.csr_array
    least: Floats
    most: Floats
    rest: Quadratic
    """Equal to the form wherever the rules hold, and without their penalties."""


def groups_in(form: Quadratic, minima: Array, *, is_first: bool) -> Groups | None:
    """The groups with the largest penalties. After the first, only plain ones count: the rest may be the objective."""
    if not (largest := form.couplings.data.max(initial=0)):
        return None
    large = _graph(form, form.couplings.data >= _LARGE * largest)
    if not is_first:
        cliques = _whole_components(large)
        return _as_groups(form, cliques, minima) if all(len(clique) > 2 for clique in cliques) else None
    for cliques in _candidates(form, large, minima):
        if groups := _as_groups(form, cliques, minima):
            return groups
    return None


def _candidates(form: Quadratic, large: sparse.csr_array, minima: Array) -> Iterator[list[Indices]]:
    yield _whole_components(large)
    # A weak penalty is not the largest coupling, but there are many of its size.
    positive = form.couplings.data[form.couplings.data > 0]
    stride = max(1, len(positive) // (20 * form.size))
    sizes, counts = np.unique(np.float32(positive[::stride] / positive.max()), return_counts=True)
    for size in sizes[counts * stride >= 2 * form.size][-1:]:
        equal = _graph(form, np.abs(form.couplings.data / positive.max() - size) < 1e-6 * size)
        if equal.nnz != large.nnz:
            yield _whole_components(equal) or _cover(form, equal, minima)
    yield _cover(form, large, minima)


def _graph(form: Quadratic, is_edge: Array) -> sparse.csr_array:
    starts = np.concatenate([[0], np.cumsum(np.bincount(form.rows[is_edge], minlength=form.size))])
    return sparse.csr_array((np.ones(starts[-1]), form.couplings.indices[is_edge], starts), shape=form.couplings.shape)


def _whole_components(graph: sparse.csr_array) -> list[Indices]:
    parts = components(graph)
    return parts if sum(len(part) * (len(part) - 1) for part in parts) == graph.nnz else []


def _cover(form: Quadratic, graph: sparse.csr_array, minima: Array) -> list[Indices]:
    """Cliques that hold every edge, if the edges are conflicts: local minima seldom set both ends of one."""
    points = minima.T.astype(np.float64)
    if np.count_nonzero((graph @ points) * points) > (1 - _NEARLY_ALL) * points.sum():
        return []
    # Conflicts are worth stating only if nothing else is left, as in an independent set.
    is_all = graph.nnz == form.couplings.nnz <= 2 * _MOST_CONFLICTS
    room = graph.nnz if is_all else _MOST_GROUPS_A_BIT * form.size
    neighbours = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
    uncovered = [set(row) for row in neighbours]
    cliques = []
    for bit, open_ends in enumerate(uncovered):
        while open_ends:
            clique, common = [bit], neighbours[bit]
            while common:
                clique.append(min(common & open_ends or common))
                common = common & neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(np.array(sorted(clique)))
            if (room := room - (1 if is_all else len(clique))) < 0:
                return []
    return cliques


def _as_groups(form: Quadratic, cliques: list[Indices], minima: Array) -> Groups | None:
    # A few pairs are more likely the objective's.
    if all(len(clique) == 2 for clique in cliques) and 4 * len(cliques) < form.size:
        return None
    starts = np.cumsum([0, *map(len, cliques)])
    members = sparse.csr_array((np.ones(starts[-1]), np.concatenate(cliques), starts), (len(cliques), form.size))
    counts = members @ minima.T.astype(np.float64)
    most = np.maximum(1, np.sort(counts, axis=1)[:, len(minima) // 2])
    is_met = counts == most[:, None]
    if (counts <= most[:, None]).mean() < _NEARLY_ALL or (most >= np.diff(starts)).any():
        return None
    is_exact = is_met.all(axis=1) | (is_met.mean() >= _NEARLY_ALL and is_met.all(axis=0).any())
    # Of the edges of a sparse graph, many are full in all minima by chance. Conflicts alone rule out no good point.
    memberships = members.sum(axis=0)
    if memberships.max() > 1 and np.count_nonzero(members.T @ is_exact) < _NEARLY_ALL * np.count_nonzero(memberships):
        is_exact &= most > 1
    if (~is_exact & (most > 1)).any():
        return None
    pairs = np.diff(starts) * (np.diff(starts) - 1)
    penalties = (members @ form.couplings).multiply(members).sum(axis=1) / pairs / 2
    # Any large couplings keep their bits apart. Only equal ones were put there to do so.
    if not is_exact.all() and penalties[~is_exact].min() < _NEARLY_ALL * penalties[~is_exact].max():
        return None
    rest = form.without(members[is_exact], most[is_exact], penalties[is_exact])
    # Two bits that are never set together need no coupling.
    singles = members[most == 1]
    couplings = sparse.csr_array(rest.couplings - rest.couplings.multiply((singles.T @ singles).sign()))
    return Groups(members, most * is_exact, most, replace(rest, couplings=couplings))
