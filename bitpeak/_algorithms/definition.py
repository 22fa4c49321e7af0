"""How an algorithm describes itself and its parameters."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bitpeak._base import checks
from bitpeak._base.errors import InputError

if TYPE_CHECKING:
    from bitpeak._problems.base import Problem
    from bitpeak._search.contract import Search, Task

Params = dict[str, Any]
Check = Callable[[str, Any], Any]
"""Takes a parameter's field name and the user's value. Returns the value to use, or raises InputError."""
Create = Callable[["Task", Params], "Search"]
"""Gets only the parameters that the user gave, and chooses the others to suit the task."""


@dataclass(frozen=True)
class Algorithm:
    create: Create
    params: Mapping[str, Check] = field(default_factory=dict)
    check: "Callable[[Problem, Params], None] | None" = None
    """Refuses, before anything runs, a problem or a combination of parameters that cannot work."""
    ends_by_itself: bool = False
    """Without a limit it runs to convergence or proof, not for the default time."""
    needs_coefficients: bool = False
    needs_archive: bool = False
    """It learns from all points so far, so the run treats a matrix like a cached black box."""


def whole(least: int, most: int = 2**31 - 1) -> Check:
    return lambda name, value: checks.integer(name, value, least, most)


def one_of(*choices: str) -> Check:
    return lambda name, value: checks.choice(name, value, choices)


def fraction(*, allow_zero: bool = False) -> Check:
    def check(name: str, value: Any) -> float:
        share = checks.number(name, value)
        if not (0 < share < 1 or (allow_zero and share == 0)):
            raise InputError(f"{name} is {share}; give a number {'from' if allow_zero else 'above'} 0 and below 1")
        return share

    return check
