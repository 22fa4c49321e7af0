"""Further constraints for a problem that came from a file or a store."""

from typing import Any

from bitpeak._base.errors import InputError
from bitpeak._problems import constraints
from bitpeak._problems.base import Problem


def add_constraints(problem: Problem, field: str, given: Any) -> None:
    """They come after the problem's own, and speak of its integers by their names."""
    rows, encoding = constraints.listed(given), problem._encoding
    added = (
        constraints.over_options(rows, encoding)
        if encoding
        else constraints.over_bits(rows, problem.variables, problem.size)
    )
    if added.matrix.shape[1] != problem.size:
        raise InputError(f"{field} names one value of an integer; give the integer's name, which stands for its number")
    own = [] if problem._constraints is None else [problem._constraints.first(problem._stated)]
    problem._constrain([*own, added], encoding)
