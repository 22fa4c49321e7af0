"""The best combination of several good points of a graph (genetic renormalization: Houdayer and Martin, 1999).

Neighbours that all the parents set alike, or all opposite, form rigid clusters. Which clusters to flip is a far smaller
problem, much of which presolve removes, and a search of its own crosses barriers there that single flips never would.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._algorithms.quadratic.graph import Rows
from bitpeak._algorithms.quadratic.lanes import LaneTables
from bitpeak._algorithms.quadratic.search import MatrixSearch
from bitpeak._algorithms.quadratic.walk import Allowance, Walk
from bitpeak._base.arrays import Bits, Indices, unpack
from bitpeak._base.state import State
from bitpeak._jit.compiler import clock, excuse
from bitpeak._problems.qubo import Qubo
from bitpeak._search.contract import Budget, Found

# What scipy takes for each coupling to contract a graph, and the inner search for its set-up.
_ENTRY_WORK, _SET_UP_WORK = 100, 3_000_000
# The inner search mostly sweeps lanes of 16 bits.
WORK_PER_EVALUATION = 0.4


def contracted(rows: Rows, parents: Bits) -> tuple[Qubo, Indices]:
    """The gain of flipping clusters in the first parent, and each variable's cluster."""
    began = clock()
    graphs = import_module("scipy.sparse.csgraph")  # That takes a tenth of a second, and few runs need it.
    excuse(clock() - began)
    size, base = len(rows.linear), parents[0].astype(np.float64)
    couplings = sparse.csr_array(
        (rows.weights, rows.columns.astype(np.int32), rows.starts.astype(np.int32)), (size, size)
    )
    (heads, tails), patterns = couplings.tocoo().coords, 2 ** np.arange(len(parents)) @ (parents ^ parents[0])
    is_rigid = patterns[heads] == patterns[tails]
    links = sparse.coo_array((is_rigid[is_rigid], (heads[is_rigid], tails[is_rigid])), (size, size))
    clusters = graphs.connected_components(links, directed=False)[1]
    flips = sparse.csr_array((1 - 2 * base, clusters, np.arange(size + 1)))
    gains = sparse.diags_array(flips.T @ (rows.linear + couplings @ base))
    return Qubo(flips.T @ couplings @ flips / 2 + gains, "max"), clusters


class Merger(Walk):
    stored = "parents base_score evaluations most_evaluations inner"

    def __init__(self, search_for: Callable[[Qubo], MatrixSearch], rows: Callable[[], Rows]) -> None:
        super().__init__()
        self._search_for, self._rows = search_for, rows
        self.parents: Bits = np.empty((0, 0), np.uint8)
        self.base_score = 0.0
        self.evaluations = 0
        self.most_evaluations = 0
        self.inner: Any = None

    def merge(self, parents: Bits, base_score: float, length: float) -> None:
        """`base_score` is that of the first parent."""
        self._begin("search", length, None)
        self.parents, self.base_score, self.inner = parents, base_score, None
        self.evaluations, self.most_evaluations = 0, 1 + int(length / WORK_PER_EVALUATION)

    def restore(self, state: State) -> None:
        self.parents, self.inner = state["parents"], None
        if state["inner"] is not None:
            self._contract()
        super().restore(state)

    def best_score(self, tables: LaneTables) -> float:
        return self.base_score + max(0.0, self.inner.shortlist.leaders.best if self.inner else 0.0)

    def best_point(self, tables: LaneTables) -> Bits:
        if self.best_score(tables) == self.base_score:
            return self.parents[0]
        return self.parents[0] ^ unpack(self.inner.shortlist.leaders.words, self._clusters.max() + 1)[0, self._clusters]

    def work_per_evaluation(self, tables: LaneTables) -> float:
        return WORK_PER_EVALUATION

    def _contract(self) -> None:
        problem, self._clusters = contracted(self._rows(), self.parents)
        self.inner = self._search_for(problem)

    def _search(self, tables: LaneTables, allowance: Allowance) -> None:
        if self.inner is None:
            self._contract()
            allowance.spend(_SET_UP_WORK + _ENTRY_WORK * len(tables.exact.columns))
        inner, before, most = self.inner, self.inner.work, self.evaluations + allowance.evaluations
        budget = Budget(self.evaluations, min(self.most_evaluations, most), 0.0, None, 0.0, 0.0, np.inf)
        inner._lock = allowance.lock
        inner.set_up.restored()  # All at once, so that the steps are the same after a resume.
        step = inner.prepare(budget) or inner.work_on(budget, allowance.work) or Found()
        evaluations = step.evaluations if isinstance(step, Found) else 0
        allowance.spend(inner.work - before, evaluations)
        self.evaluations += evaluations
        if self.evaluations >= self.most_evaluations or not isinstance(step, Found):
            self.phase = "idle"
