"""The problem that a matrix was made from, and the way back from its points to the matrix's."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from bitpeak._algorithms.recovery.groups import groups_in
from bitpeak._algorithms.recovery.one_hot_slacks import rows_in
from bitpeak._algorithms.recovery.products import factors_in, multiplied_out
from bitpeak._algorithms.recovery.quadratic import Quadratic
from bitpeak._algorithms.recovery.weighted_rows import WeightedRow, stacked
from bitpeak._base.arrays import Array, Bits, Indices
from bitpeak._problems.base import Algebraic
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.ising import Ising
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

# Rules of different kinds may have penalties of different sizes, and each pass finds the largest.
_PASSES = 3
_LARGEST_DENSE = 4096


@dataclass(frozen=True, eq=False)
class Recovered:
    problem: Algebraic
    """Over the bits `kept`, to be minimized. A feasible point's score is that of its point of the matrix."""
    kept: Indices
    size: int
    description: str
    inequalities: list[WeightedRow] = field(default_factory=list)
    factors: list[frozenset[int]] = field(default_factory=list)

    def expanded(self, points: Bits) -> Bits:
        whole = np.zeros((len(points), self.size), np.uint8)
        whole[:, self.kept] = points
        for row in self.inequalities:
            row.fill(whole)
        for bit, members in enumerate(self.factors):
            if len(members) > 1:
                whole[:, bit] = whole[:, list(members)].all(axis=1)
        return whole

    def keeps_the_rules(self, point: Bits) -> bool:
        own = point[None, self.kept]
        return bool(self.problem._allows(own)[0]) and (not self.factors or np.array_equal(self.expanded(own)[0], point))


def recovered(problem: Qubo | Ising) -> Recovered | None:
    with np.errstate(all="ignore"):
        form = Quadratic.of(problem)
        # Recovery multiplies couplings, which must neither overflow nor vanish.
        if not 1e-100 < np.abs(form.couplings.data).max(initial=0) < 1e100:
            return None
        return _with_products(form) or _with_rows(form)


def _with_products(form: Quadratic) -> Recovered | None:
    if (factors := factors_in(form)) is None:
        return None
    kept = [bit for bit, members in enumerate(factors) if members == {bit}]
    polynomial = Polynomial(multiplied_out(form, factors), "min", form.constant, kept)
    description = f"{_counted(form.size - len(kept), 'bit')} for products of the other {len(kept)}"
    return Recovered(polynomial, np.array(kept), form.size, description, factors=factors)


def _with_rows(form: Quadratic) -> Recovered | None:
    size, (form, rows) = form.size, rows_in(form)
    kept, parts = np.arange(size), []
    if rows:
        matrix, totals, penalties = stacked(rows, size)
        if not len(kept := np.setdiff1d(kept, np.concatenate([row.bits[row.is_slack] for row in rows]))):
            return None
        form = form.without(matrix, totals, penalties).on(kept)
        parts.append(ConstraintMatrix.of(matrix[:, kept], *np.transpose([row.bounds for row in rows])))
    inequalities = [row for row in rows if row.is_slack.any()]
    found = {"inequality with slack bits": len(inequalities), "weighted equality": len(rows) - len(inequalities)}
    minima = form.local_minima
    for number in range(_PASSES):
        if (groups := groups_in(form, minima, is_first=not number)) is None:
            break
        form = groups.rest
        parts.append(
            ConstraintMatrix.of(groups.members, np.where(groups.least > 0, groups.least, -np.inf), groups.most)
        )
        for least, most in zip(groups.least.tolist(), groups.most.tolist(), strict=True):
            kind = f"group of {'exactly' if least else 'at most'} {most:.0f}"
            found[kind] = found.get(kind, 0) + 1
    if not parts:
        return None
    description = ", ".join(_counted(count, kind) for kind, count in found.items() if count)
    model = Qubo(_matrix(form), "min", form.constant, constraints=ConstraintMatrix.stacked(parts))
    return Recovered(model, kept, size, description, inequalities)


def _matrix(form: Quadratic) -> Array:
    matrix = sparse.csr_array(sparse.triu(form.couplings) + sparse.diags_array(form.linear))
    # Searches make use of whole numbers, and subtracting the penalties has left rounding errors.
    if np.allclose(matrix.data, np.round(matrix.data), rtol=1e-9, atol=0):
        matrix.data = np.round(matrix.data)
    return matrix.toarray() if form.size <= _LARGEST_DENSE and 8 * matrix.nnz > form.size**2 else matrix


def _counted(count: int, kind: str) -> str:
    if count > 1:
        kind = kind.replace("equality", "equalities").replace("group", "groups") if kind != "bit" else "bits"
    return f"{count} {kind}"
