"""dimod's constrained quadratic model as a model over integers, from the object or from the parts of its file."""

import math
from collections.abc import Hashable
from typing import Any

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats.drafts import ModelDraft
from bitpeak._problems.constraint_matrix import Row
from bitpeak._problems.integer_models import IntegerModel

Expression = tuple[list[tuple[int, float]], list[tuple[int, int, float]], float]
"""Linear terms, products of two variables, and a constant."""


def model_of(cqm: Any) -> IntegerModel:
    """The variables come first, and then `violation_name` of each soft constraint."""
    draft = ModelDraft()
    for name in cqm.variables:
        declare(draft, name, cqm.vartype(name).name, cqm.lower_bound(name), cqm.upper_bound(name))
    set_objective(draft, _expression(draft, cqm.objective))
    for label, constraint in cqm.constraints.items():
        left = _expression(draft, constraint.lhs)
        row = as_row(draft, left, constraint.sense.value, constraint.rhs, None)
        if constraint.lhs.is_soft():
            _soften(draft, row, left, label, constraint.lhs.weight(), constraint.lhs.penalty() == "quadratic")
        else:
            draft.rows.append(row)
    return draft.model()


def violation_name(label: Hashable) -> Hashable:
    return "violation of", label


def declare(draft: ModelDraft, name: Hashable, vartype: str, lower: float, upper: float) -> None:
    column = draft.column(name)
    draft.lower[column], draft.upper[column] = lower, upper
    {"BINARY": draft.binaries, "SPIN": draft.spins, "INTEGER": draft.integers, "REAL": set()}[vartype].add(column)


def set_objective(draft: ModelDraft, objective: Expression) -> None:
    draft.linear, draft.pairs, draft.offset = dict(objective[0]), objective[1], objective[2]


def as_row(draft: ModelDraft, left: Expression, sense: str, right: float, name: str | None) -> Row:
    weights = dict(left[0]) | {draft.product((u, v)): weight for u, v, weight in left[1]}
    bound = right - left[2]
    lower, upper = {"<=": (-math.inf, bound), ">=": (bound, math.inf), "==": (bound, bound)}[sense]
    return Row(weights, lower, upper, name)


def _expression(draft: ModelDraft, given: Any) -> Expression:
    linear = [(draft.columns[name], weight) for name, weight in given.iter_linear()]
    return (
        linear,
        [(draft.columns[u], draft.columns[v], weight) for u, v, weight in given.iter_quadratic()],
        given.offset,
    )


def _soften(draft: ModelDraft, row: Row, left: Expression, label: Hashable, weight: float, is_squared: bool) -> None:
    """A new variable is at least the row's violation, and is paid for in the objective."""
    name, bound = violation_name(label), min(row.lower, row.upper, key=abs)
    column = len(draft.columns)
    if is_squared and row.lower == row.upper:  # The equation then gives the variable, which takes no bits.
        declare(draft, name, "REAL", -math.inf, math.inf)
        draft.rows.append(row._replace(weights=row.weights | {column: -1}))
    elif all(number % 1 == 0 for number in (bound, *row.weights.values())):
        sizes = {k: max(abs(draft.lower[k]), abs(draft.upper[k])) for k, _ in left[0]}
        most = sum(abs(w) * sizes[k] for k, w in left[0]) + sum(abs(w) * sizes[u] * sizes[v] for u, v, w in left[1])
        declare(draft, name, "INTEGER", 0, most + abs(bound))
        sides = [
            Row(row.weights | {column: 1}, row.lower, math.inf),
            Row(row.weights | {column: -1}, -math.inf, row.upper),
        ]
        draft.rows += [side for side in sides if math.isfinite(min(side.lower, side.upper, key=abs))]
    else:
        raise InputError(f"the soft constraint {checks.shown(label)} has fractions; scale it to whole numbers")
    if is_squared:
        draft.pairs.append((column, column, weight))
    else:
        draft.linear[column] = weight
