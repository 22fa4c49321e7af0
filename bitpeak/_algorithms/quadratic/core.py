"""Annealing only the undecided variables of a dense problem.

Good solutions agree on most variables, and hold them firmly. The rest form a problem whose rows are shorter and fit
the cache, so that a flip costs a fraction, and whose optimum combines the best parts of all those solutions.
"""

import numpy as np

from bitpeak._algorithms.quadratic.chain import Chain
from bitpeak._algorithms.quadratic.chain_tables import ChainTables, Couplings, dense_flip_work
from bitpeak._algorithms.quadratic.walk import Allowance
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._jit.compiler import kernel
from bitpeak._jit.vectors import LANES, aligned_zeros, padded

# Its rows of 16-bit couplings take 1.2 MB, which stay in the second-level cache.
_LARGEST_CORE = 768


def core_size(size: int, disputed: int) -> int:
    """Room for the disputed variables, and for half as many more that are nearly so."""
    return min(_LARGEST_CORE, size // (2 * LANES) * LANES, padded(LANES + 3 * disputed // 2))


def undecided(is_disputed: Array, losses: Array, count: int) -> Indices:
    """The disputed variables first, then those that are cheapest to flip."""
    return np.sort(np.lexsort((losses, ~is_disputed))[:count])


class Core(Chain):
    stored = "members base base_score"

    def __init__(self) -> None:
        super().__init__()
        self.members: Indices = np.empty(0, np.int64)
        self.base: Bits = np.empty(0, np.uint8)
        self.base_score = 0.0
        self._narrowed: tuple[ChainTables, float] | None = None

    def focus(self, members: Indices, base: Bits, base_score: float) -> None:
        """From now on, keep all variables but the members as they are in `base`."""
        self.members, self.base, self.base_score, self._narrowed = members, base, base_score, None
        self.fields = np.empty(0)

    def anneal(self, tables: ChainTables, point: Bits, length: float, schedule: Floats | None = None) -> None:
        super().anneal(self._narrow(tables)[0], point[self.members], length, schedule)

    def advance(self, tables: ChainTables, allowance: Allowance) -> None:
        if self.phase == "load" and self.after_loading == "cool" and not self.cursor:
            allowance.spend(len(self.members) * (len(self.members) + len(self.base) / 4))
        super().advance(self._narrow(tables)[0], allowance)

    def best_score(self, tables: ChainTables) -> float:
        return super().best_score(tables) + self._narrow(tables)[1]

    def best_point(self, tables: ChainTables) -> Bits:
        point = self.base.copy()
        point[self.members] = super().best_point(self._narrow(tables)[0])
        return point

    def _narrow(self, tables: ChainTables) -> tuple[ChainTables, float]:
        """The members' own tables, and the score of the whole point when all of them are 0."""
        if self._narrowed is None:
            whole, count = tables.couplings, len(self.members)
            dense, linear = aligned_zeros((count, count), whole.dense.dtype), np.empty(count, whole.linear.dtype)
            outside = self.base.astype(whole.dense.dtype)
            outside[self.members] = 0
            score = _gather(whole, self.members, outside, self.base[self.members], dense, linear)
            work = dense_flip_work(count, tables.precision)
            narrow = ChainTables(
                whole._replace(dense=dense, linear=linear, size=count, flip_work=work), tables.precision
            )
            self._narrowed = narrow, self.base_score - score * tables.precision.unit
        return self._narrowed


@kernel(_nrt=False, fastmath={"reassoc"})
def _gather(whole: Couplings, members: Indices, outside: Array, bits: Bits, dense: Array, linear: Array) -> float:
    """Fill the members' tables, and return the score of `bits` in them."""
    score = 0.0
    for a in range(len(members)):
        row, field, inside = whole.dense[members[a]], 0.0, 0.0
        for j in range(len(outside)):
            field += row[j] * outside[j]
        for b in range(len(members)):
            dense[a, b] = row[np.uint64(members[b])]
        for b in range(len(members)):
            inside += dense[a, b] * bits[b]
        linear[a] = whole.linear[members[a]] + field
        score += bits[a] * (linear[a] + inside / 2)
    return score
