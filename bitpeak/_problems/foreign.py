"""Objects of other libraries: pandas' labelled tables and dimod's models. Neither library is ever imported here."""

import sys
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import Any

from bitpeak._base import checks
from bitpeak._base.errors import InputError

# A product of k spins is a sum of 2^k products of bits.
_MOST_SPIN_TERMS = 2**22


def is_a(thing: object, module: str, *classes: str) -> bool:
    """If the module was never imported, nothing is one of its objects."""
    loaded = sys.modules.get(module)
    return any(isinstance(thing, getattr(loaded, name, ())) for name in classes)


def refuse_ambiguous(field: str, thing: object) -> None:
    if is_a(thing, "networkx", "Graph"):
        mend = "give networkx.to_scipy_sparse_array(graph), or save its edges and read them with problem='maxcut'"
        raise InputError(f"{field} is a networkx graph, which can stand for many problems; {mend}")
    if is_a(thing, "dimod", "ConstrainedQuadraticModel", "QuadraticModel", "BinaryQuadraticModel"):
        mend = "give a BinaryQuadraticModel to bitpeak.Qubo, or any model to bitpeak.dimod.Sampler"
        raise InputError(f"{field} is a dimod {type(thing).__name__}; {mend}")


def by_label(field: str, table: Any, names: Sequence[Hashable]) -> Any:
    """The numbers of a series, or of a frame's columns, in the order of `names`. All else is returned as it is."""
    if not is_a(table, "pandas", "Series", "DataFrame"):
        return table
    order = _order(field, list(table.axes[-1]), names)
    return table.to_numpy() if order is None else table.to_numpy()[..., order]


def labels_of(series: Any) -> Sequence[Hashable] | None:
    """A series' labels, unless they are only positions."""
    return list(series.index) if is_a(series, "pandas", "Series") and not _are_positions(series.index) else None


def square_by_label(field: str, matrix: Any, names: Sequence[Hashable] | None) -> tuple[Any, Sequence[Hashable] | None]:
    """A matrix and its variables. A frame's rows and columns are matched by label, and name the variables."""
    refuse_ambiguous(field, matrix)
    if is_a(matrix, "pandas", "Series") and matrix.index.nlevels == 2:
        if matrix.index.has_duplicates:
            raise InputError(f"{field} has a pair of labels twice; add them up first")
        return matrix.to_dict(), names
    if not is_a(matrix, "pandas", "DataFrame") or matrix.shape[0] != matrix.shape[1]:
        return matrix, names
    rows, columns = list(matrix.index), list(matrix.columns)
    has_only_a_header = _are_positions(rows) and {*map(str, columns)} != {*map(str, rows)}
    cells, own = matrix.to_numpy(), columns if has_only_a_header else rows
    if (order := _order(field, columns, own)) is not None:
        cells = cells[:, order]
    elif not _are_positions(columns):
        return cells, names  # The rows and the columns share no label, so neither names the variables.
    if names is None and set(own) != set(range(len(own))):
        return cells, own
    order = _order(field, own, names or range(len(own)))
    return cells if order is None else cells[order][:, order], names


def _order(field: str, labels: list[Any], names: Sequence[Hashable]) -> list[int] | None:
    """Where each name stands among the labels. None if the labels say nothing about the names."""
    # A CSV file gives the same label as a number in a row and as text in the header.
    for key in (lambda label: label, str):
        places = {key(label): place for place, label in enumerate(labels)}
        if len(places) == len(labels) and all(key(name) in places for name in names):
            return [places[key(name)] for name in names]
    if _are_positions(labels) or not {*map(str, labels)} & {*map(str, names)}:
        return None
    if missing := [name for name in names if str(name) not in places]:
        raise InputError(f"{field} lacks the label {checks.shown(missing[0])}; give every variable once")
    raise InputError(f"{field} has a label twice; give every variable once")


def _are_positions(labels: Any) -> bool:
    return list(labels) == list(range(len(labels)))


def dimod_terms(model: Any) -> tuple[list[tuple[tuple[Hashable, ...], float]], bool] | None:
    """A dimod model or polynomial as products of bits, and whether it is over spins. None for anything else."""
    if is_a(model, "dimod", "BinaryPolynomial"):
        terms = [(tuple(members), weight) for members, weight in model.items()]
    elif is_a(model, "dimod", "BinaryQuadraticModel"):
        terms = [((), model.offset), *(((v,), weight) for v, weight in model.linear.items()), *model.quadratic.items()]
    else:
        return None
    terms = [(members, checks.number(f"the weight of {checks.shown(members)}", weight)) for members, weight in terms]
    if model.vartype.name != "SPIN":
        return terms, False
    if sum(2 ** len(members) for members, _ in terms if len(members) > 2) > _MOST_SPIN_TERMS:
        raise InputError("the spin polynomial has terms too long to write in bits; reduce it with dimod.make_quadratic")
    return [
        (part, weight * 2**count * (-1) ** (len(members) - count))
        for members, weight in terms
        for count in range(len(members) + 1)
        for part in combinations(members, count)
    ], True
