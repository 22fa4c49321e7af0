"""Variables as constants plus weighted bits, and their products multiplied out."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from scipy import sparse

from bitpeak._base.arrays import Floats
from bitpeak._problems.constraint_matrix import Row
from bitpeak._problems.encoding import Encoding, LinearForm

Factors = tuple[int, ...]
"""The variables of a product. The factor ~v stands for 1 minus variable v."""
Terms = dict[tuple[int, ...], float]
"""A weight for each product of bits, which are in rising order."""

# A product with k negated bits is 2^k terms. Terms let a search flip one bit at a time, while a helper bit must move
# with its factors. So an objective takes terms up to the first of these counts that leaves it with few enough.
_NEGATIONS_TRIED = (10, 6, 3)
_MANY_TERMS = 2**20


def negations(factors: Factors) -> int:
    return sum(factor < 0 for factor in factors)


def most_negations(products: Iterable[Factors]) -> int:
    """Up to how many negations the products of an objective are multiplied out."""
    counts = Counter(map(negations, products))
    fitting = (most for most in _NEGATIONS_TRIED if sum(counts[k] << k for k in range(most + 1)) <= _MANY_TERMS)
    return next(fitting, _NEGATIONS_TRIED[-1])


class LinearForms:
    """Variable v is weights[v] @ bits + constants[v]. `spend` is told of each term before it is made."""

    def __init__(self, weights: sparse.csr_array, constants: Floats, spend: Callable[[int], None]) -> None:
        self._starts, self._constants, self._spend = weights.indptr.tolist(), constants.tolist(), spend
        self._pairs = list(zip(weights.indices.tolist(), weights.data.tolist(), strict=True))

    def product(self, factors: Factors) -> Terms:
        plain, others = set(), []
        for factor in factors:
            pairs, constant = self._form(max(factor, ~factor))
            if factor < 0:
                others.append(([(bit, -weight) for bit, weight in pairs], 1 - constant))
            elif (bit := self._bit(factor)) is not None:
                plain.add(bit)
            else:
                others.append((pairs, constant))
        terms: Terms = {tuple(sorted(plain)): 1.0}
        for pairs, constant in others:
            self._spend(len(terms) * len(pairs) * (1 + len(factors) // 32))
            shorter, terms = terms, defaultdict(float)
            for members, weight in shorter.items():
                terms[members] += weight * constant
                for bit, step in pairs:
                    terms[tuple(sorted({*members, bit}))] += weight * step
        return {members: weight for members, weight in terms.items() if weight}

    def with_helper_bits(self, factors: Factors, encoding: Callable[[], Encoding]) -> LinearForm:
        """A product as a linear form, over bits that this adds to the encoding."""
        literals = {(bit, v >= 0) for v in factors if (bit := self._bit(max(v, ~v))) is not None}
        if len(literals) == len(set(factors)) > 1:
            self._spend(len(literals))
            return {encoding().product(literals): 1}, 0
        terms = self.product(factors)
        constant = terms.pop((), 0)
        bits = (members[0] if len(members) == 1 else encoding().product((k, 1) for k in members) for members in terms)
        return dict(zip(bits, terms.values(), strict=True)), constant

    def exact_row(self, row: Row) -> Row:
        """A row over the variables as one over the bits, in Python's integers."""
        weights: dict[int, Any] = defaultdict(int)
        shift = 0
        for variable, weight in row.weights.items():
            pairs, constant = self._form(variable)
            self._spend(len(pairs))
            shift += _exactly(weight) * _exactly(constant)
            for bit, step in pairs:
                weights[bit] += _exactly(weight) * _exactly(step)
        return Row(weights, _exactly(row.lower) - shift, _exactly(row.upper) - shift)

    def _form(self, variable: int) -> tuple[list[tuple[int, float]], float]:
        return self._pairs[self._starts[variable] : self._starts[variable + 1]], self._constants[variable]

    def _bit(self, variable: int) -> int | None:
        """The bit that the variable is, if it is no more than that."""
        pairs, constant = self._form(variable)
        return pairs[0][0] if len(pairs) == 1 and pairs[0][1] == 1 and not constant else None


def _exactly(number: Any) -> Any:
    return int(number) if math.isfinite(number) and number == int(number) else number
