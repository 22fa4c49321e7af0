"""The names of variables: their order, their check, and their form in JSON."""

import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.errors import InputError


@dataclass(frozen=True)
class Labels:
    """The variables of a problem in order. `names` is None where the labels are just 0, 1, 2 and so on."""

    positions: dict[Hashable, int]

    @classmethod
    def of(cls, field: str, used: Iterable[Hashable], variables: Iterable[Hashable] | None) -> "Labels":
        """Keep the order of `variables`. Without them sort the labels, so that the order of terms never matters."""
        labels = set(used)
        names = checked_names(sorted(labels, key=_rank) if variables is None else variables)
        if not names:
            raise InputError(f"{field} has no variables; give at least one")
        if unknown := labels.difference(names):
            raise InputError(f"{field} uses {checks.shown(min(unknown, key=_rank))}; add it to variables")
        return cls({name: position for position, name in enumerate(names)})

    @property
    def names(self) -> tuple[Hashable, ...] | None:
        return None if all(name == position for name, position in self.positions.items()) else tuple(self.positions)


def checked_names(variables: Iterable[Hashable]) -> tuple[Hashable, ...]:
    try:
        names = tuple(name.item() if isinstance(name, np.generic) else name for name in variables)
        distinct = set(names)
    except TypeError:
        raise InputError("variables must be a list of names, such as strings, numbers or tuples") from None
    if len(distinct) < len(names):
        for name in names:
            if name not in distinct:
                raise InputError(f"variables has {checks.shown(name)} twice; give each variable its own name")
            distinct.remove(name)
    return names


def plain_label(label: Hashable) -> Any:
    """A variable's name as JSON: tuples become lists, and what JSON cannot hold becomes its repr."""
    if isinstance(label, tuple):
        return [plain_label(part) for part in label]
    if isinstance(label, np.generic):
        return label.item()
    return label if isinstance(label, str | int | float) else repr(label)


def hashable_label(label: Any) -> Hashable:
    return tuple(map(hashable_label, label)) if isinstance(label, list) else label


def _rank(label: Hashable) -> tuple[int, Any]:
    """A total order over labels of mixed types that does not depend on hashing."""
    if isinstance(label, numbers.Real):
        return 0, label
    if isinstance(label, str):
        return 1, label
    if isinstance(label, tuple):
        return 2, [_rank(part) for part in label]
    if isinstance(label, frozenset):
        return 3, sorted(_rank(part) for part in label)
    return 4, repr(label)
