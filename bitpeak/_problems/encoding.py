"""How variables that are not yes or no are held in bits.

A variable's *level* is the position of its value among those that it can take. An ordered variable holds its level in
binary, lowest digit first. A category has one bit for each value, or a single bit if it has only two. After them come
the *products*: bits that are the AND of other bits or their negations, which lets a linear row speak of those.
Each assignment has exactly one point, and `rows` rules out all other points.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy  # It loads scipy.sparse at first use, which the client does without.

from bitpeak._base import checks
from bitpeak._base.arrays import Bits, Floats, Indices
from bitpeak._base.errors import InputError
from bitpeak._problems.constraint_matrix import Row
from bitpeak._problems.labels import hashable_label, plain_label
from bitpeak._problems.options import Values, checked_options, identity, plain_values

Literal = tuple[int, int]
"""A bit's position, and the value at which the literal is true."""
LinearForm = tuple[dict[int, Any], Any]
"""A weight for each of some bits, and a constant."""

# Levels and their weights must be exact as doubles.
_MOST_LEVELS = 2**52


class Encoding:
    def __init__(self, variables: Mapping[Hashable, Values], products: Iterable[Iterable[Literal]] = ()) -> None:
        self.names, self.values = tuple(variables), tuple(variables.values())
        self.positions = {name: position for position, name in enumerate(self.names)}
        for name, values in variables.items():
            if not values or values[_MOST_LEVELS:]:
                raise InputError(f"{checks.shown(name)} has no values or too many; give from 1 to 2^52")
        self.counts: Indices = np.array([len(values) for values in self.values], np.int64)
        self.is_ordered = np.array([isinstance(values, range) for values in self.values], bool)
        self.is_one_hot = ~self.is_ordered & (self.counts > 2)
        widths = np.where(self.is_one_hot, self.counts, np.frexp(self.counts - 1)[1])
        widths[0] += not widths.any()  # A problem has at least one bit.
        self.starts: Indices = np.concatenate([[0], np.cumsum(widths)])
        """Variable v is held in the bits from starts[v] up to starts[v + 1]. The products begin at starts[-1]."""
        self.owners: Indices = np.repeat(np.arange(len(widths)), widths)
        """The variable of each bit that is no product."""
        self._places = np.arange(len(self.owners)) - self.starts[self.owners]
        self._is_digit = ~self.is_one_hot[self.owners]
        self.products: dict[tuple[Literal, ...], int] = {}
        """The bit of each product, by its literals. A literal may be an earlier product."""
        for literals in products:
            self.product(literals)

    @property
    def size(self) -> int:
        return len(self.owners) + len(self.products)

    def product(self, literals: Iterable[Literal]) -> int:
        """The bit that is the AND of these literals. It is added if it is new, so ask before `size` is used."""
        key = tuple(sorted({(int(bit), int(value)) for bit, value in literals}))
        if not key or not all(0 <= bit < self.size and value in (0, 1) for bit, value in key):
            raise InputError("a product names a bit that does not exist")
        return self.products.setdefault(key, self.size)

    def levels(self, points: Bits) -> Indices:
        """For each point, the level of each variable. A point that breaks `rows` may give levels out of range."""
        return points[:, : len(self.owners)].astype(np.int64) @ self._level_weights

    def bits(self, levels: Indices) -> Bits:
        held = levels[:, self.owners]
        points = np.empty((len(levels), self.size), np.uint8)
        digits = (held >> np.minimum(self._places, 62)) & 1
        points[:, : len(self.owners)] = np.where(self._is_digit, digits, held == self._places)
        for literals, bit in self.products.items():
            places, values = zip(*literals, strict=True)
            points[:, bit] = (points[:, places] == values).all(axis=1)
        return points

    def assignments(self, points: Bits) -> list[dict[Any, Any]]:
        rows = np.minimum(self.levels(points), self.counts - 1).tolist()
        return [{name: values[k] for name, values, k in zip(self.names, self.values, row, strict=True)} for row in rows]

    def assignment(self, x: Bits) -> dict[Any, Any]:
        return self.assignments(x[None])[0]

    def points(self, field: str, assignments: Sequence[Mapping[Any, Any]]) -> Bits:
        levels = np.empty((len(assignments), len(self.names)), np.int64)
        for row, assignment in zip(levels, assignments, strict=True):
            if missing := [name for name in self.names if name not in assignment]:
                raise InputError(f"{field} lacks the variable {checks.shown(missing[0])}; give every variable a value")
            row[:] = [self.level_of(field, v, assignment[name]) for v, name in enumerate(self.names)]
        return self.bits(levels)

    def level_of(self, field: str, variable: int, value: Any) -> int:
        values = self.values[variable]
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(values, range):
            is_whole = isinstance(value, int) or (isinstance(value, float) and value.is_integer())
            if is_whole and int(value) in values:
                return values.index(int(value))
            steps = "" if abs(values.step) == 1 else f" in steps of {values.step}"
            mend = f"give a whole number from {values[0]} to {values[-1]}{steps}"
        elif isinstance(value, Hashable) and (level := self._levels[variable].get(identity(value))) is not None:
            return level
        else:
            mend = f"give one of {checks.shown(list(values))}"
        raise InputError(f"{field} has {checks.shown(value)} for {checks.shown(self.names[variable])}; {mend}")

    def indicator(self, variable: int, level: int) -> LinearForm:
        """What is 1 where the variable is at this level, and else 0. This may add a product."""
        bits = self._bits_of(variable)
        if self.is_one_hot[variable]:
            return {bits[level]: 1}, 0
        if len(bits) == 1:
            return ({bits[0]: 1}, 0) if level else ({bits[0]: -1}, 1)
        return ({self.product((bit, level >> k & 1) for k, bit in enumerate(bits)): 1}, 0) if bits else ({}, 1)

    def number(self, variable: int) -> LinearForm:
        """The value of a variable whose values are numbers."""
        values, bits = self.values[variable], self._bits_of(variable)
        if self.is_one_hot[variable]:
            return dict(zip(bits, values, strict=True)), 0
        step = values[1] - values[0] if len(values) > 1 else 0
        return {bit: step * 2**k for k, bit in enumerate(bits)}, values[0]

    def number_map(self) -> tuple["scipy.sparse.csr_array", Floats]:
        """Where all variables are ranges: the matrix and the constants that give their values from the bits."""
        steps = np.array([values.step for values in self.values], np.float64)  # type: ignore[union-attr]
        matrix = scipy.sparse.csr_array(scipy.sparse.diags_array(steps) @ self._level_weights.T)
        matrix.resize(len(steps), self.size)
        return matrix, np.array([values[0] for values in self.values], np.float64)

    def rows(self) -> Iterator[Row]:
        """The constraints that hold exactly at the points that stand for an assignment."""
        has_gaps = self.is_one_hot | (self.counts != 2.0 ** np.diff(self.starts).clip(max=62))
        for variable in np.flatnonzero(has_gaps).tolist():
            bits = self._bits_of(variable)
            if self.is_one_hot[variable]:
                yield Row(dict.fromkeys(bits, 1), 1, 1)
            else:
                yield Row({bit: 2**k for k, bit in enumerate(bits)}, -math.inf, int(self.counts[variable]) - 1)
        for literals, product in self.products.items():
            together = {product: -1}
            for bit, value in literals:
                yield Row({product: 1, bit: -1 if value else 1}, -math.inf, 1 - value)
                together[bit] = together.get(bit, 0) + (1 if value else -1)
            yield Row(together, -math.inf, sum(value for _, value in literals) - 1)

    def bit_names(self) -> list[Hashable]:
        """A variable's own name where it is just a bit; else `level=O2`, `unroll[0]` for a digit, or `product[0]`."""
        names: list[Hashable] = []
        taken = set(self.names)

        def free(name: str) -> str:
            while name in taken:
                name += "'"
            taken.add(name)
            return name

        for variable, (name, values) in enumerate(zip(self.names, self.values, strict=True)):
            width = len(self._bits_of(variable))
            if len(values) == 2 and values[0] == 0 and values[1] == 1:
                names.append(name)
            elif isinstance(values, range):
                names += [free(f"{name}[{k}]") for k in range(width)]
            else:
                names += [free(f"{name}={value}") for value in values[len(values) - width :]]
        return names + [free(f"product[{k}]") for k in range(len(self.products))]

    def to_tree(self) -> dict[str, Any]:
        """Plain JSON."""
        return {
            "names": [plain_label(name) for name in self.names],
            "values": [plain_values(values) for values in self.values],
            "products": [[list(literal) for literal in literals] for literals in self.products],
        }

    @classmethod
    def from_tree(cls, tree: Mapping[str, Any]) -> Self:
        pairs = zip(map(hashable_label, tree["names"]), tree["values"], strict=True)
        return cls(checked_options(dict(pairs)), tree["products"])

    def _bits_of(self, variable: int) -> range:
        return range(self.starts[variable], self.starts[variable + 1])

    @cached_property
    def _level_weights(self) -> "scipy.sparse.csr_array":
        weights = np.where(self._is_digit, 1 << np.minimum(self._places, 62), self._places)
        shape = len(self.owners), len(self.names)
        return scipy.sparse.csr_array((weights, self.owners, np.arange(len(weights) + 1)), shape=shape)

    @cached_property
    def _levels(self) -> list[dict[Hashable, int]]:
        listed = (() if isinstance(values, range) else values for values in self.values)
        return [{identity(value): level for level, value in enumerate(values)} for values in listed]
