"""Arrays saved by `numpy.savez`, or a matrix saved by `scipy.sparse.save_npz`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Array
from bitpeak._base.errors import InputError
from bitpeak._formats import documents, npy
from bitpeak._formats.definition import Blueprint, Content, Format
from bitpeak._formats.source import Source

_PARTS: dict[str, tuple[str, ...]] = {"coo": ("row", "col"), "dia": ("offsets",)}
_PARTS |= dict.fromkeys(("csr", "csc", "bsr"), ("indices", "indptr"))


def _read(source: Source) -> Content | Blueprint:
    arrays = {name.removesuffix(".npy"): npy.array_of(data) for name, data in source.members.items()}
    if arrays.keys() >= {"format", "shape", "data"}:
        matrix = _sparse(arrays, source)
        return Content(matrix, matrix.nnz)
    if source.index is not None or len(arrays) == 1:
        chosen = list(arrays.values())[checks.integer("index", source.index or 1, 1, len(arrays)) - 1]
        return replace(npy.square(chosen), instances=len(arrays) if len(arrays) > 1 else None)
    try:
        fields = {name: _plain(array) for name, array in arrays.items()}
        return documents.stated(fields, source)
    except InputError as error:
        raise type(error)(f"{error}, or give index to take one of the arrays {checks.shown(list(arrays))}") from None


def _plain(array: Array) -> Any:
    if array.ndim > 1:
        return array
    return (np.char.decode(array, errors="replace") if array.dtype.kind == "S" else array).tolist()


def _sparse(arrays: dict[str, Array], source: Source) -> Any:
    """scipy's `load_npz` does not check the indices, with which its compiled code then writes to memory."""
    shape = arrays["shape"].tolist()
    if arrays["shape"].shape != (2,) or shape[0] != shape[1]:
        raise InputError(f"the matrix's shape is {checks.shown(shape)}; save a square one")
    source.check_size(size := checks.integer("the matrix's size", shape[0], 1))
    layout = checks.choice("the sparse format", _plain(arrays["format"]), _PARTS)
    try:
        indices = [arrays[name] for name in _PARTS[layout]]
        if any(part.dtype.kind != "i" or part.ndim != 1 for part in indices) or arrays["data"].dtype.kind not in "biuf":
            raise ValueError("it has other than real numbers and whole indices")
        if "indptr" in _PARTS[layout] and ((indices[1][1:] < indices[1][:-1]).any() or (indices[1] < 0).any()):
            raise ValueError("its rows overlap")
        if layout == "dia" and not ((-size < indices[0]) & (indices[0] < size)).all():
            raise ValueError("a diagonal lies outside it")
        parts = arrays["data"].astype(np.float64), *([indices] if layout == "coo" else indices)
        matrix = getattr(sparse, f"{layout}_array")(parts, shape=(size, size), copy=True)
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)
        return matrix.tocoo()
    except (KeyError, ValueError, TypeError, ZeroDivisionError) as error:
        raise InputError(f"the sparse matrix is damaged ({error}); write it with scipy.sparse.save_npz") from None


def _is_marked(source: Source) -> bool:
    return source.is_archive and bool(source.members) and all(name.endswith(".npy") for name in source.members)


FORMAT = Format("numpy's or scipy's archive of a matrix", _read, _is_marked, (".npz",))
