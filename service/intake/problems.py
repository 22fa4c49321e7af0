"""A posted problem as one of the library's."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import orjson

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._problems.base import Problem
from bitpeak._problems.black_box import Opaque
from bitpeak._problems.ising import Ising
from bitpeak._problems.labels import hashable_label, plain_label
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo
from service.intake import tables
from service.points import assignment_keys
from service.schemas.requests import (
    MOST_CONCURRENCY,
    IsingRequest,
    PolynomialRequest,
    ProblemRequest,
    QuboRequest,
    RemoteRequest,
)

Names = list[Hashable] | None


def build_problem(posted: ProblemRequest, max_variables: int) -> Problem:
    names, rows = _names(posted.variables), _constraints(posted.constraints)
    if isinstance(posted, RemoteRequest) and posted.options is not None:
        problem = Opaque(posted.size, posted.sense, posted.cache, names, _concurrency(posted), rows, posted.options)
        check_size(problem.size, max_variables)
        return problem
    size = _size(posted, names)
    check_size(size, max_variables)
    if isinstance(posted, QuboRequest):
        return Qubo(_matrix(posted, size), posted.sense, posted.offset, names, rows)
    if isinstance(posted, IsingRequest):
        couplings = tables.sparse_matrix("J", posted.J, size)
        return Ising(posted.h or np.zeros(size), couplings, posted.sense, posted.offset, names, rows)
    if isinstance(posted, PolynomialRequest):
        labels = names or range(size)
        return Polynomial(_terms(posted.terms, labels), posted.sense, posted.offset, labels, rows)
    assert isinstance(posted, RemoteRequest)
    return Opaque(size, posted.sense, posted.cache, names, _concurrency(posted), rows)


def check_size(size: int, max_variables: int) -> None:
    if size > max_variables:
        raise InputError(f"size is {size}; give at most {max_variables} variables, or raise BITPEAK_MAX_VARIABLES")


def check_names(problem: Problem) -> None:
    """Names go into JSON, also as the keys of assignments."""
    if not problem.variables:
        return
    names = [plain_label(name) for name in problem.variables]
    try:
        survives = orjson.loads(orjson.dumps(names)) == names
    except orjson.JSONEncodeError:
        survives = False
    if not survives:
        raise InputError("variables has a name that JSON cannot hold; use Unicode text and numbers of up to 64 bits")
    if len(set(assignment_keys(names))) < problem.size:
        raise InputError('variables has names that read the same, such as 1 and "1"; rename one')


def initial_points(initial: Any, problem: Problem) -> Any:
    """Assignments under the problem's own names, which need not be strings. The library checks all else."""
    points = [initial] if isinstance(initial, dict) else initial
    if not (isinstance(points, list) and points and all(isinstance(point, dict) for point in points)):
        return initial
    names = problem._encoding.names if problem._encoding else problem.variables or range(problem.size)
    keys = assignment_keys(names)
    for point in points:
        if odd := point.keys() ^ keys:
            name = min(odd)
            found = "has the unknown variable" if name in point else "lacks the variable"
            raise InputError(f"initial {found} {checks.shown(name)}; give each of the problem's variables a value")
    return [{name: point[key] for name, key in zip(names, keys, strict=True)} for point in points]


def _concurrency(posted: RemoteRequest) -> int:
    return checks.integer("concurrency", posted.concurrency, 1, MOST_CONCURRENCY)


def _constraints(given: Any) -> Any:
    if not isinstance(given, list | None):
        raise InputError(f'constraints is {checks.shown(given)}; give a list of {{"terms": [[0, 1]], "at_most": 1}}')
    return given


def _names(variables: Any) -> Names:
    if variables is None:
        return None
    if not isinstance(variables, list):
        raise InputError(f"variables is {checks.shown(variables)}; give a list with a name for each bit")
    if set(map(type, variables)) <= {str, int}:
        return variables
    for index, name in enumerate(variables):
        if not _is_name(name):
            raise InputError(f"variables[{index}] is {checks.shown(name)}; give a string, a number or a list of those")
    return [hashable_label(name) for name in variables]


def _is_name(name: Any) -> bool:
    return all(map(_is_name, name)) if isinstance(name, list) else type(name) in (str, int, float)


def _size(posted: ProblemRequest, names: Names) -> int:
    """The number of bits, on which all fields that show it must agree."""
    lengths = {}
    if isinstance(posted, QuboRequest):
        if (posted.matrix is None) == (posted.entries is None):
            found = "missing" if posted.matrix is None else "given beside entries"
            raise InputError(f"matrix is {found}; give either matrix, or size and entries")
        if posted.matrix is not None:
            lengths["matrix"] = tables.row_count("matrix", posted.matrix)
    if isinstance(posted, IsingRequest):
        if not isinstance(posted.h, list):
            raise InputError(f"h is {checks.shown(posted.h)}; give a list with one number for each spin")
        if posted.h:
            lengths["h"] = len(posted.h)
    if names is not None:
        lengths["variables"] = len(names)
    if posted.size is not None:
        size, source = checks.integer("size", posted.size, 1), "size"
    elif lengths:
        source, size = next(iter(lengths.items()))
    else:
        raise InputError(
            f"size is missing; give the number of bits{', or options' * isinstance(posted, RemoteRequest)}"
        )
    for field, length in lengths.items():
        if not length:
            raise InputError(f"{field} is empty; give a problem with at least one variable")
        if length != size:
            raise InputError(f"{field} has {length} entries, but {source} shows {size} variables; make them agree")
    return size


def _matrix(posted: QuboRequest, size: int) -> Any:
    if posted.matrix is not None:
        return tables.dense_matrix("matrix", posted.matrix, size)
    return tables.sparse_matrix("entries", posted.entries, size)


def _terms(terms: Any, labels: list[Hashable] | range) -> list[tuple[list[Hashable], float]]:
    mend = "give terms of the form [[i, j, ...], weight]"
    if not isinstance(terms, list):
        raise InputError(f"terms is {checks.shown(terms)}; {mend}")
    checked, last = [], len(labels) - 1
    for number, term in enumerate(terms):
        if not (isinstance(term, list) and len(term) == 2 and isinstance(term[0], list)):
            raise InputError(f"terms[{number}] is {checks.shown(term)}; {mend}")
        members, weight = term
        if not all(type(member) is int and 0 <= member <= last for member in members):
            members = [checks.integer(f"terms[{number}][0][{k}]", member, 0, last) for k, member in enumerate(members)]
        checked.append(([labels[member] for member in members], checks.number(f"terms[{number}][1]", weight)))
    return checked
