"""Polynomials of any order over bits."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from itertools import chain
from typing import Any, Self

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Bits, Floats, Indices
from bitpeak._base.errors import InputError
from bitpeak._problems import evaluation, foreign
from bitpeak._problems.base import Algebraic
from bitpeak._problems.labels import Labels


class Polynomial(Algebraic):
    """The sum of weight times the product of its variables, over {variables: weight}. The key () is a constant.

    `terms` may also be a list of (variables, weight), or a dimod polynomial over bits or spins. Repeated terms add up,
    and a repeated variable counts once. `variables` sets their order, which otherwise is that of the sorted labels.
    """

    _kind = "polynomial"
    _searched_freely_as = "polynomial"

    def __init__(
        self,
        terms: Any,
        sense: str | None = None,
        offset: float = 0,
        variables: Iterable[Hashable] | None = None,
        constraints: Any = None,
    ) -> None:
        pairs, self._takes_spins = foreign.dimod_terms(terms) or (_checked_terms(terms), False)
        labels = Labels.of("terms", chain.from_iterable(members for members, _ in pairs), variables)
        grouped: dict[tuple[int, ...], list[float]] = defaultdict(list, {(): [checks.number("offset", offset)]})
        for members, weight in pairs:
            grouped[tuple(sorted({labels.positions[member] for member in members}))].append(weight)
        self.offset = 0.0
        self._check_range("terms", sum(abs(weight) for weight in chain.from_iterable(grouped.values())))
        super().__init__(len(labels.positions), sense, math.fsum(grouped.pop(())), labels.names)
        merged = {members: total for members in sorted(grouped) if (total := math.fsum(grouped[members]))}
        # Term t is _weights[t] times the product of the bits _members[_starts[t]:_starts[t + 1]].
        self._starts: Indices = np.cumsum([0, *map(len, merged)], dtype=np.int64)
        self._members: Array = np.fromiter(chain.from_iterable(merged), np.int32)
        self._weights: Floats = np.fromiter(merged.values(), np.float64)
        self._is_constant = not merged
        self._constrain(constraints)

    @classmethod
    def _from_arrays(
        cls,
        arrays: tuple[Indices, Array, Floats],
        size: int,
        sense: str,
        offset: float,
        variables: Iterable[Hashable] | None,
    ) -> Self:
        """Rebuild a polynomial from the starts, members and weights that another one kept."""
        polynomial = cls.__new__(cls)
        Algebraic.__init__(polynomial, size, sense, offset, variables)
        polynomial._starts, polynomial._members, polynomial._weights = arrays
        polynomial._check_range("terms", float(np.abs(polynomial._weights).sum()))
        polynomial._is_constant = not polynomial._weights.any()
        return polynomial

    @property
    def _entries(self) -> int:
        return len(self._weights)

    @property
    def _cost(self) -> int:
        return len(self._members) + self.size

    def _parts(self) -> dict[str, Any]:
        return {"starts": self._starts, "members": self._members, "weights": self._weights}

    def _values(self, points: Bits) -> Floats:
        if self.size <= evaluation.TINY_SIZE:
            return evaluation.tiny_form(self._products, self._weights, points) + self.offset
        return evaluation.polynomial_form(self._starts, self._members, self._weights, points) + self.offset

    def _products(self, points: Bits) -> Array:
        return np.logical_and.reduceat(points[:, self._members], self._starts[:-1], axis=1)


def _checked_terms(terms: Any) -> list[tuple[Any, float]]:
    mend = "give {variables: weight}, such as {('a', 'b', 'c'): 2.5, ('a',): -1, (): 4}"
    foreign.refuse_ambiguous("terms", terms)
    try:
        pairs = [(members, weight) for members, weight in (terms.items() if hasattr(terms, "items") else terms)]
    except (TypeError, ValueError):
        raise InputError(f"terms is {checks.shown(terms)}; {mend}") from None
    for members, _ in pairs:
        if not isinstance(members, tuple | list | frozenset) or not all(isinstance(m, Hashable) for m in members):
            raise InputError(f"terms has the key {checks.shown(members)}; {mend}")
    return [(members, checks.number(f"terms[{members!r}]", weight)) for members, weight in pairs]
