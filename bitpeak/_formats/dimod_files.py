"""The binary files of dimod's `to_file`, for BQMs and CQMs.

dimod's own readers pass a file's indices to C++ unchecked, and reading these needs no dimod.
"""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import orjson

from bitpeak._base import checks
from bitpeak._base.arrays import Array
from bitpeak._base.errors import InputError
from bitpeak._formats.definition import Blueprint, Content, Format
from bitpeak._formats.dimod_models import Expression, as_row, declare, set_objective
from bitpeak._formats.drafts import ModelDraft
from bitpeak._formats.entries import Entries
from bitpeak._formats.source import Source
from bitpeak._problems.labels import checked_names, hashable_label

BQM_MAGIC, _CQM_MAGIC = b"DIMODBQM", b"DIMODCQM"
VARTYPES = ("BINARY", "SPIN", "INTEGER", "REAL")
"""In the order of their codes."""
_TYPES = {"float32": "<f4", "float64": "<f8", "int32": "<i4", "int64": "<i8"}


class _Stream:
    """A header of JSON, and then arrays, which may stand in sections with a name and a length."""

    def __init__(self, data: bytes, magic: bytes) -> None:
        self._data, self._position = memoryview(data), 0
        self._expect(magic)
        self.version = self.array("u1", 2).tolist()[0]
        self.header = orjson.loads(self.array("u1", self.array("<u4", 1)[0]).tobytes())

    def type_of(self, key: str) -> str:
        return _TYPES[self.header[key]]

    def array(self, dtype: Any, count: Any) -> Array:
        array = np.frombuffer(self._data, dtype, checks.integer("a count", count, 0), self._position)
        self._position += array.nbytes
        return array

    def section(self, name: bytes, length: str = "<u4") -> bytes:
        self._expect(name)
        return self.array("u1", self.array(length, 1)[0]).tobytes()

    def _expect(self, mark: bytes) -> None:
        if self.array("u1", len(mark)).tobytes() != mark:
            raise ValueError(f"{mark.decode()} is missing")


@contextmanager
def _checked(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, ValueError, TypeError, RecursionError, OverflowError) as error:
        cause = f"the file is no whole {kind} of dimod ({type(error).__name__}: {str(error)[:80]})"
        raise InputError(f"{cause}; write it again with to_file()") from None


def read_bqm(source: Source) -> Content:
    with _checked("BQM"):
        stream = _Stream(source.data, BQM_MAGIC)
        if stream.version > 2:
            raise InputError(f"the BQM file has version {stream.version}; write it with to_file(version=2)")
        (size, count), number = stream.header["shape"], stream.type_of("dtype")
        offset = float(stream.array(number, 1)[0])
        linear = stream.array([("start", stream.type_of("ntype")), ("bias", number)], size)
        pairs = stream.array([("other", stream.type_of("itype")), ("bias", number)], 2 * count)
        if (linear["start"] < 0).any() or (linear["start"] > len(pairs)).any():
            raise ValueError("a neighbourhood is out of range")
        owners = np.repeat(np.arange(size), np.diff(linear["start"].astype(int), append=len(pairs)))
        _check_indices(pairs["other"], size)
        once = pairs["other"] < owners
        cells = (np.r_[ends[once], np.arange(size)].astype(np.int32) for ends in (pairs["other"], owners))
        with np.errstate(invalid="ignore"):
            weights = np.r_[pairs["bias"][once], linear["bias"]].astype(np.float64)
        labels = stream.header["variables"]
        labels = orjson.loads(stream.section(b"VARS")) if labels is True else labels
        spins = checks.choice("vartype", stream.header["vartype"], VARTYPES[:2]) == "SPIN"
        if not size:
            raise InputError("the model has no variables; give at least one")
        model = Entries(size, next(cells), next(cells), weights, np.zeros(len(weights))).as_model(spins)
        names = _labels(labels, size) if labels and labels != list(range(size)) else None
        return Content(model.matrix, int(np.count_nonzero(weights)), "min", offset + 0.0, names, model.fields)


def _read_cqm(source: Source) -> Blueprint:
    with _checked("CQM"):
        stream, draft = _Stream(source.data, _CQM_MAGIC), ModelDraft()
        if stream.version != 2:
            raise InputError(f"the CQM file has version {stream.version}, not 2; load and save it with dimod 0.12.18")
        members, size = source.members, stream.header["num_variables"]
        source.check_size(size := checks.integer("num_variables", size, 1))
        source.check_length(sum(map(len, members.values())))
        kinds = np.frombuffer(members["varinfo"], "u1,<f8,<f8", size, offset=8).tolist()
        labels = (
            _labels(orjson.loads(members["variable_labels.json"]), size)
            if "variable_labels.json" in members
            else range(size)
        )
        for name, (code, lower, upper) in zip(labels, kinds, strict=True):
            declare(draft, name, VARTYPES[code], lower, upper)
        set_objective(draft, _expression(members["objective"], size))
        for folder in (name.removesuffix("lhs") for name in members if name.endswith("/lhs")):
            label = hashable_label(orjson.loads(folder.removeprefix("constraints/")[:-1]))
            if f"{folder}weight" in members:
                mend = "put its penalty in the objective, or give the model to bitpeak.dimod.Sampler"
                raise InputError(f"the constraint {checks.shown(label)} is soft, which files cannot have; {mend}")
            right = float(np.frombuffer(members[f"{folder}rhs"], "<f8")[0])
            left = _expression(members[f"{folder}lhs"], size)
            draft.rows.append(as_row(draft, left, members[f"{folder}sense"].decode(), right, str(label)))
        if len(draft.rows) != stream.header["num_constraints"]:
            raise ValueError("a constraint is missing")
    return Blueprint.of(draft.model(), "min", source)


def _expression(data: bytes, size: int) -> Expression:
    stream = _Stream(data, b"DIMODEXPR")
    used, count = (checks.integer("a count", number, 0) for number in stream.header["shape"])
    index, number = stream.type_of("itype"), stream.type_of("dtype")
    columns = np.frombuffer(stream.section(b"INDX"), index, used).astype(int)
    constant = float(np.frombuffer(stream.section(b"OFFS"), number, 1)[0])
    linear = np.frombuffer(stream.section(b"LINB"), number, used)
    pairs = np.frombuffer(stream.section(b"QUAD", "<u8"), [("u", index), ("v", index), ("bias", number)], count)
    for indices, limit in ((columns, size), (pairs["u"], used), (pairs["v"], used)):
        _check_indices(indices, limit)
    ends = (columns[pairs[end].astype(int)].tolist() for end in "uv")
    products = list(zip(next(ends), next(ends), pairs["bias"].tolist(), strict=True))
    return list(zip(columns.tolist(), linear.tolist(), strict=True)), products, constant


def _check_indices(indices: Array, count: int) -> None:
    if not ((indices >= 0) & (indices < count)).all():
        raise ValueError("an index is out of range")


def _labels(listed: Any, size: int) -> tuple[Hashable, ...]:
    if not isinstance(listed, list) or len(listed) != size:
        raise ValueError("the labels do not match the variables")
    return checked_names(map(hashable_label, listed))


CQM = Format("dimod's CQM file", _read_cqm, lambda source: source.data.startswith(_CQM_MAGIC), (".cqm",))
