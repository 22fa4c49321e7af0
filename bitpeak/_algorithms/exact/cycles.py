"""Odd-cycle inequalities, which close most of the gap that the linearization leaves on pairs.

Call a pair *split* if its bits differ: x + y - 2xy is then 1, else 0. Every cycle has an even number of split pairs. So
if an odd number of its pairs are marked, at least one pair is marked and not split, or split and not marked
(Barahona and Mahjoub, 1986).
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from bitpeak._algorithms.exact.linearization import Inequalities
from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Array, Floats, Indices

_LEAST_VIOLATION = 0.02  # A cut that is violated by less hardly moves the bound.
_COST_A_PAIR = 1e-3  # Among equally violated cycles, short ones are stronger and cheaper.
_MOST_VISITS = 1_000_000  # Keeps a search for cuts shorter than the solve that follows.


class Cycles:
    """Finds violated cycles as short paths between a variable's two copies, where a marked pair changes the copy."""

    def __init__(self, terms: Terms) -> None:
        self._size = size = len(terms.linear)
        pairs = np.flatnonzero(terms.orders == 2)
        own = sparse.eye_array(len(terms.weights), format="csr")[pairs]
        self._splits = sparse.hstack([terms.products[pairs], -2 * own], format="csr")
        u, v = terms.products[pairs].indices.reshape(-1, 2).T
        self._ends = np.concatenate([u, u + size, u, u + size]), np.concatenate([v, v + size, v + size, v])
        numbers = sparse.csr_array((np.arange(len(pairs)), (u, v)), shape=(size, size))
        self._numbers = numbers + numbers.T

    def violated(self, columns: Floats, most: int, rng: np.random.Generator) -> Inequalities:
        size, split = self._size, np.clip(self._splits @ columns, 0, 1)
        lengths = np.concatenate([split, split, 1 - split, 1 - split]) + _COST_A_PAIR
        graph = sparse.csr_array((lengths, self._ends), shape=(2 * size, 2 * size))
        sources = rng.permutation(size)[: max(1, _MOST_VISITS // (size + len(split)))]
        distances, parents = dijkstra(graph, directed=False, indices=sources, return_predecessors=True, limit=1)
        # The paths from a source to both copies of any variable make up an odd closed walk.
        walks = (distances[:, :size] + distances[:, size:]).ravel()
        chosen = rng.permutation(np.flatnonzero(walks < 1 - _LEAST_VIOLATION))
        chosen = chosen[np.argsort(walks[chosen].round(6), kind="stable")][: 16 * most]
        rows = self._inequalities(parents, chosen // size, chosen % size)
        firsts = np.sort(np.unique((rows.matrix @ rng.random(len(columns))).round(9), return_index=True)[1])[:most]
        return Inequalities(rows.matrix[firsts], rows.limits[firsts])

    def _inequalities(self, parents: Array, trees: Indices, ends: Indices) -> Inequalities:
        """For each walk: the splits of its marked pairs, less those of the others, are below the number marked."""
        count = len(trees)
        signs, marked = sparse.csr_array((count, self._splits.shape[0])), np.zeros(count)
        walks, nodes = np.tile(np.arange(count), 2), np.concatenate([ends, ends + self._size])
        while (goes_on := (before := parents[trees[walks], nodes]) >= 0).any():
            walks, nodes, before = walks[goes_on], nodes[goes_on], before[goes_on]
            is_marked = (nodes >= self._size) != (before >= self._size)
            pairs = self._numbers[nodes % self._size, before % self._size]
            signs += sparse.csr_array((2.0 * is_marked - 1, (walks, pairs)), shape=signs.shape)
            marked += np.bincount(walks, is_marked, count)
            nodes = before
        return Inequalities(signs @ self._splits, marked - 1)
