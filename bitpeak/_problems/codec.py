"""A matrix or polynomial problem as bytes: what the store keeps and the client uploads."""

import hashlib
import json
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base import container
from bitpeak._base.errors import CheckpointError, InputError
from bitpeak._problems.base import Algebraic, Problem
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.encoding import Encoding
from bitpeak._problems.ising import Ising
from bitpeak._problems.labels import hashable_label, plain_label
from bitpeak._problems.matrices import Matrix
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

_CELLS_AT_ONCE = 2**20


def dump_problem(problem: Algebraic) -> bytes:
    tree = _header(problem) | _coefficients(problem)
    if space := _space(problem):
        # Under a type of its own, so that a version without constraints refuses the problem.
        tree |= {"type": "constrained", "objective": problem._kind, **space}
    return container.dumps(tree)


def load_problem(data: bytes) -> Algebraic:
    """Read what `dump_problem` wrote. The bytes may come from anyone, so everything is checked again."""
    try:
        tree = container.loads(data)
        if tree["type"] != "constrained":
            return _problem(tree)
        problem = _problem(tree | {"type": tree["objective"]})
        rows = tree["constraints"]
        matrix = _matrix(rows["rows"], problem.size, len(rows["bounds"][0]))
        encoding = tree["encoding"] and Encoding.from_tree(tree["encoding"])
        problem._constrain(ConstraintMatrix.from_tree(rows, matrix), encoding)
        return problem
    except InputError:
        raise
    except (CheckpointError, LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"the packed problem cannot be read ({error}); send it again") from None


def fingerprint(problem: Problem) -> str:
    """A digest that equal problems share, whether their matrices were given dense or sparse."""
    digest = hashlib.sha256(json.dumps(_header(problem)).encode())
    for name, part in problem._parts().items():
        digest.update(name.encode())
        if part.ndim == 1:
            digest.update((part + 0.0).astype("<f8").tobytes())  # Adding zero turns -0.0 into 0.0.
        else:
            digest.update(_matrix_digest(part))
    if space := _space(problem):
        digest.update(container.dumps(space))
    return digest.hexdigest()


def _header(problem: Problem) -> dict[str, Any]:
    return {
        "type": problem._kind,
        "sense": problem.sense,
        "size": problem.size,
        "offset": problem.offset + 0.0 if isinstance(problem, Algebraic) else None,
        "variables": problem.variables and [plain_label(name) for name in problem.variables],
    }


def _space(problem: Problem) -> dict[str, Any]:
    """Empty for free bits, which so keep the fingerprints that they had before there were constraints."""
    if problem._constraints is None and problem._encoding is None:
        return {}
    rows = problem._constraints or ConstraintMatrix.from_rows([], problem.size)
    return {
        "constraints": rows.first(problem._stated).to_tree(),
        "encoding": problem._encoding and problem._encoding.to_tree(),
    }


def _coefficients(problem: Algebraic) -> dict[str, Any]:
    return {
        name: [part.data, part.indices, part.indptr] if sparse.issparse(part) else part
        for name, part in problem._parts().items()
    }


def _matrix_digest(matrix: Matrix) -> bytes:
    cells, weights = hashlib.sha256(), hashlib.sha256()
    size = matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        flat = matrix.ravel()
        for start in range(0, flat.size, _CELLS_AT_ONCE):
            filled = start + np.flatnonzero(flat[start : start + _CELLS_AT_ONCE])
            cells.update(filled.astype("<i8").tobytes())
            weights.update(flat[filled].astype("<f8").tobytes())
    else:
        filled = np.repeat(np.arange(size, dtype=np.int64) * size, np.diff(matrix.indptr)) + matrix.indices
        cells.update(filled.astype("<i8").tobytes())
        weights.update(matrix.data.astype("<f8").tobytes())
    return cells.digest() + weights.digest()


def _problem(tree: dict[str, Any]) -> Algebraic:
    size, sense, offset = tree["size"], tree["sense"], tree["offset"]
    variables = tree["variables"] and [hashable_label(name) for name in tree["variables"]]
    if tree["type"] == "qubo":
        return Qubo(_matrix(tree["matrix"], size), sense, offset, variables)
    if tree["type"] == "ising":
        return Ising(tree["h"], _matrix(tree["J"], size), sense, offset, variables)
    if tree["type"] != "polynomial":
        raise ValueError(f"unknown type {tree['type']!r}")
    weights = tree["weights"].astype(np.float64)
    terms = _checked_rows(weights, tree["members"], tree["starts"], (len(weights), size))
    if not terms.data.size == len(tree["members"]) or not terms.has_canonical_format or 0 in np.diff(terms.indptr):
        raise ValueError("a term is empty or its variables are not in rising order")
    arrays = terms.indptr.astype(np.int64), terms.indices.astype(np.int32), weights
    return Polynomial._from_arrays(arrays, size, sense, offset, variables)


def _matrix(stored: Any, size: int, length: int | None = None) -> Any:
    if isinstance(stored, np.ndarray):
        return stored
    weights, columns, starts = stored
    rows = _checked_rows(weights, columns, starts, (size if length is None else length, size))
    rows.data = weights[: rows.nnz]
    rows.check_format()
    return rows


def _checked_rows(weights: Any, columns: Any, starts: Any, shape: tuple[int, int]) -> sparse.csr_array:
    """The pattern of sparse rows, checked in full: kernels index memory with it."""
    if weights.ndim != 1 or columns.dtype.kind != "i" or starts.dtype.kind != "i" or (np.diff(starts) < 0).any():
        raise ValueError("its index arrays are malformed")
    rows = sparse.csr_array((np.ones(len(columns), np.int8), columns, starts), shape=shape)
    rows.check_format(full_check=True)
    return rows
