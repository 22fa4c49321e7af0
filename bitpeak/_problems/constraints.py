"""Constraints as users state them, and their translation into rows over bits."""

import math
import numbers
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy  # It loads scipy.sparse at first use, which the client does without.

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._problems.constraint_matrix import ConstraintMatrix, Row
from bitpeak._problems.encoding import Encoding, LinearForm
from bitpeak._problems.foreign import is_a
from bitpeak._problems.labels import hashable_label, plain_label

_BOUNDS = ("equals", "at_most", "at_least")


class Constraint:
    """A weighted sum of variables that must equal a number, or lie within bounds.

    `weights` is {variable: weight}, or a list of variables that weigh 1 each. A variable is a name, or else a position.
    Among options, ("level", "O3") is 1 where that value is chosen, and an option's name stands for its number.
    """

    def __init__(
        self,
        weights: Mapping[Any, Any] | Iterable[Any],
        equals: float | None = None,
        at_most: float | None = None,
        at_least: float | None = None,
        name: str | None = None,
    ) -> None:
        if isinstance(weights, Mapping) or is_a(weights, "pandas", "Series"):
            terms: Iterable[tuple[Any, Any]] = weights.items()  # type: ignore[union-attr]
        elif isinstance(weights, Iterable) and not isinstance(weights, str | bytes):
            terms = ((variable, 1) for variable in weights)
        else:
            raise InputError(f"weights is {checks.shown(weights)}; give {{variable: weight}}, or a list of variables")
        self._terms = _checked_terms(terms)
        self.equals, self.at_most, self.at_least = (
            None if bound is None else _exactly(field, bound)
            for field, bound in zip(_BOUNDS, (equals, at_most, at_least), strict=True)
        )
        if (equals is None) == (at_most is None and at_least is None):
            raise InputError("a constraint needs its bounds; give either equals, or at_most, at_least or both")
        if not isinstance(name, str | None):
            raise InputError(f"name is {checks.shown(name)}; give a string")
        self.name = name

    def __repr__(self) -> str:
        given = (f"{key}={value!r}" for key in (*_BOUNDS, "name") if (value := getattr(self, key)) is not None)
        return f"Constraint({checks.shown(dict(self._terms))}, {', '.join(given)})"

    def _as_json(self) -> dict[str, Any]:
        terms = [[plain_label(variable), weight] for variable, weight in self._terms]
        return {"terms": terms} | {
            key: value for key in (*_BOUNDS, "name") if (value := getattr(self, key)) is not None
        }


def listed(given: Any) -> list[Any]:
    """A user's constraints: none, one or several; each a Constraint, its JSON, or SciPy's LinearConstraint."""
    is_several = isinstance(given, Iterable) and not isinstance(given, Mapping | str | bytes)
    items = [] if given is None else list(given) if is_several else [given]
    return [_checked(f"constraints[{number}]", item) for number, item in enumerate(items)]


def over_bits(items: list[Any], names: Sequence[Hashable] | None, size: int) -> ConstraintMatrix:
    positions = {name: position for position, name in enumerate(names or ())}
    parts: list[ConstraintMatrix] = []
    rows: list[Row] = []
    for number, item in enumerate(items):
        field = f"constraints[{number}]"
        if isinstance(item, Constraint):
            weights: dict[int, Any] = {}
            _refuse_two_numbers(field, item, positions, names or ())
            for variable, weight in item._terms:
                bit = _position(field, variable, positions, size)
                weights[bit] = weights.get(bit, 0) + weight
            rows.append(_row(item, weights, 0))
        else:
            parts += [ConstraintMatrix.from_rows(rows, size), _as_matrix(field, item, size)]
            rows = []
    return ConstraintMatrix.stacked([*parts, ConstraintMatrix.from_rows(rows, size)])


def over_options(items: list[Any], encoding: Encoding) -> ConstraintMatrix:
    """This may add products to the encoding."""
    rows = []
    for number, constraint in enumerate(one_by_one(items, encoding.names)):
        weights: dict[int, Any] = {}
        constant = 0
        _refuse_two_numbers(f"constraints[{number}]", constraint, encoding.positions, encoding.names)
        for variable, weight in constraint._terms:
            factors, base = _form(f"constraints[{number}]", variable, encoding)
            constant += weight * base
            for bit, factor in factors.items():
                weights[bit] = weights.get(bit, 0) + weight * factor
        rows.append(_row(constraint, weights, constant))
    return ConstraintMatrix.from_rows(rows, encoding.size)


def one_by_one(items: list[Any], names: Sequence[Hashable]) -> Iterator[Constraint]:
    """A Constraint for each row. The columns of a matrix are the variables with these names."""
    for number, item in enumerate(items):
        if isinstance(item, Constraint):
            yield item
            continue
        matrix = _as_matrix(f"constraints[{number}]", item, len(names))
        for weights, lower, upper, name in map(matrix.row, range(len(matrix))):
            if lower == -math.inf and upper == math.inf:  # It says nothing, but it has a position.
                weights, upper = {}, 0
            at_least, at_most = (None if abs(bound) == math.inf else bound for bound in (lower, upper))
            yield Constraint({names[k]: weight for k, weight in weights.items()}, None, at_most, at_least, name)


def _checked(field: str, item: Any) -> Any:
    if isinstance(item, Constraint | ConstraintMatrix) or is_a(item, "scipy.optimize", "LinearConstraint"):
        return item
    if not (isinstance(item, Mapping) and "terms" in item and item.keys() <= {"terms", "name", *_BOUNDS}):
        mend = 'give a bitpeak.Constraint, a scipy LinearConstraint, or {"terms": [[0, 1], [1, 1]], "at_most": 1}'
        raise InputError(f"{field} is {checks.shown(item)}; {mend}")
    terms = item["terms"]
    if not isinstance(terms, list) or not all(isinstance(term, list | tuple) and len(term) == 2 for term in terms):
        raise InputError(f"{field}.terms is {checks.shown(terms)}; give pairs of a variable and its weight")
    try:
        constraint = Constraint((), **{key: value for key, value in item.items() if key != "terms"})
        constraint._terms = _checked_terms((hashable_label(variable), weight) for variable, weight in terms)
    except InputError as error:
        raise InputError(f"{field}: {error}") from None
    return constraint


def _checked_terms(terms: Iterable[tuple[Any, Any]]) -> list[tuple[Hashable, Any]]:
    checked = []
    for variable, weight in terms:
        try:
            hash(variable)
        except TypeError:
            raise InputError(f"weights has the variable {checks.shown(variable)}; give a name or a position") from None
        is_plain = type(weight) is int or (type(weight) is float and math.isfinite(weight))
        checked.append((variable, weight if is_plain else _exactly(f"the weight of {checks.shown(variable)}", weight)))
    return checked


def _exactly(field: str, value: Any) -> Any:
    """A whole number keeps all its digits."""
    rounded = checks.number(field, value)
    return int(value) if not isinstance(value, float) and value == int(value) else rounded


def _row(constraint: Constraint, weights: dict[int, Any], constant: Any) -> Row:
    equals = constraint.equals
    lower, upper = (constraint.at_least, constraint.at_most) if equals is None else (equals, equals)
    bounds = -math.inf if lower is None else lower - constant, math.inf if upper is None else upper - constant
    return Row(weights, *bounds, constraint.name)


def _position(field: str, variable: Any, positions: Mapping[Hashable, int], count: int) -> int:
    if (position := positions.get(variable)) is not None:
        return position
    if isinstance(variable, int | np.integer) and not isinstance(variable, bool) and 0 <= variable < count:
        return int(variable)
    mend = f"give {'the name of a variable, or ' if positions else ''}a position from 0 to {count - 1}"
    raise InputError(f"{field} uses {checks.shown(variable)}; {mend}")


def _refuse_two_numbers(
    field: str, constraint: Constraint, positions: Mapping[Hashable, int], names: Sequence[Hashable]
) -> None:
    """Where the names count from 1, range(n) would take the first variable twice and leave out the last."""
    used = (
        [int(variable) for variable, _ in constraint._terms if isinstance(variable, int | np.integer)] if names else []
    )
    named = {positions[number] for number in used if number in positions}
    for number in used:
        if number not in positions and number in named:
            cause = f"uses {number} as a position and {names[number]} as a name, which are the same variable"
            raise InputError(f"{field} {cause}; give the variables by their names")


def _form(field: str, variable: Any, encoding: Encoding) -> LinearForm:
    is_choice = variable not in encoding.positions and isinstance(variable, tuple) and len(variable) == 2
    position = _position(field, variable[0] if is_choice else variable, encoding.positions, len(encoding.names))
    if is_choice:
        return encoding.indicator(position, encoding.level_of(field, position, variable[1]))
    values = encoding.values[position]
    if isinstance(values, tuple) and not all(isinstance(value, numbers.Real) for value in values):
        example = checks.shown((encoding.names[position], values[0]))
        raise InputError(f"{field} uses {checks.shown(variable)}, which is no number; name a value, as in {example}")
    return encoding.number(position)


def _as_matrix(field: str, item: Any, size: int) -> ConstraintMatrix:
    weights = item.matrix if isinstance(item, ConstraintMatrix) else item.A
    if weights.ndim != 2 or weights.shape[1] != size or weights.dtype.kind not in "biuf":
        raise InputError(f"{field} has a matrix of shape {weights.shape}; give real numbers in {size} columns")
    if isinstance(item, ConstraintMatrix):
        return item
    matrix = ConstraintMatrix.of(weights, item.lb, item.ub)
    if matrix.exact and weights.dtype.kind in "iu":
        whole = scipy.sparse.csr_array(weights)
        for number, row in matrix.exact.items():
            row.weights.update({bit: int(whole[number, bit]) for bit in row.weights})
    return matrix
