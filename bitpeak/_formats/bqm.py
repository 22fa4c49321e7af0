"""dimod's BinaryQuadraticModel: the JSON of `to_serializable`, schema 3, or the binary file of `to_file`."""

import re
from typing import Any

import numpy as np
import orjson
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Array
from bitpeak._base.errors import InputError
from bitpeak._formats import dimod_files, scanner
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.entries import Entries
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source
from bitpeak._problems.labels import hashable_label

_MEND = "write the file with json.dump(bqm.to_serializable(), file)"
_LONG_LIST = re.compile(rb'"(quadratic_(?:head|tail|biases))"\s*+:\s*+\[')
MARK = re.compile(rb'"(?:variable_labels|bqm_schema)"\s*+:|"type"\s*+:\s*+"BinaryQuadraticModel"')
_LARGE_BYTES = 2**20


def _read(source: Source) -> Content:
    if source.data.startswith(dimod_files.BQM_MAGIC):
        return dimod_files.read_bqm(source)
    model = _model(source.text)
    labels = _list(model, "variable_labels")
    if not labels:
        raise InputError("variable_labels is empty; give at least one variable")
    spins = checks.choice("variable_type", model.get("variable_type"), ("BINARY", "SPIN")) == "SPIN"
    size, linear = len(labels), _numbers(model, "linear_biases", len(labels))
    count = len(_list(model, "quadratic_biases"))
    for field, found in (("num_variables", size), ("num_interactions", count)):
        if model.get(field, found) != found:
            raise InputError(f"{field} is {checks.shown(model[field])}, but the file lists {found}; {_MEND}")
    heads, tails = (_positions(model, field, count, size) for field in ("quadratic_head", "quadratic_tail"))
    weights = _numbers(model, "quadratic_biases", count)
    matrix = Entries(size, heads, tails, weights, lines=np.empty(0)).upper().tocsr()
    return Content(
        matrix if spins else matrix + sparse.diags_array(linear),
        entries=count + int(np.count_nonzero(linear)),
        sense="min",
        offset=checks.number("offset", model.get("offset", 0)) + 0.0,  # Adding zero turns -0.0 into 0.0.
        variables=None if labels == list(range(size)) else _names(labels),
        fields=linear if spins else None,
    )


def _with_scanned_lists(text: bytes) -> Any:
    """The JSON with its three long lists as arrays, which spares millions of Python numbers. None if in doubt."""
    kept, arrays, start = [], {}, 0
    try:
        while (opening := _LONG_LIST.search(text, start)) and (end := text.find(b"]", opening.end())) > 0:
            arrays[opening[1].decode()] = _scanned(np.frombuffer(text, np.uint8)[opening.end() : end])
            kept.append(text[start : opening.end()])
            start = end
        model = orjson.loads(b"".join([*kept, text[start:]]))
    except (InputError, orjson.JSONDecodeError):
        return None
    is_plain = isinstance(model, dict) and len(kept) == len(arrays) and all(model.get(field) == [] for field in arrays)
    return model | arrays if is_plain else None


def _scanned(letters: Array) -> Array:
    spaced = (letters == ord(",")).view(np.uint8)
    spaced *= ord(",") - ord(" ")
    return scanner.scan_compiled(np.subtract(letters, spaced, out=spaced).data.toreadonly()).values


def _model(text: bytes) -> dict[str, Any]:
    try:
        model = (len(text) > _LARGE_BYTES and _with_scanned_lists(text)) or orjson.loads(text)
    except orjson.JSONDecodeError as error:
        raise line_error(error.lineno, f"the JSON breaks at column {error.colno} ({error.msg}); {_MEND}") from None
    if not isinstance(model, dict) or model.get("type", "BinaryQuadraticModel") != "BinaryQuadraticModel":
        raise InputError(f"the JSON is not a dimod BinaryQuadraticModel; {_MEND}")
    version = model.get("version", {"bqm_schema": "3"})
    if not isinstance(version, dict) or str(version.get("bqm_schema")).split(".")[0] != "3":
        raise InputError(f"version is {checks.shown(version)}, not schema 3; with a current dimod, {_MEND}")
    return model


def _list(model: dict[str, Any], field: str) -> Any:
    if not isinstance(model.get(field), list | np.ndarray):
        raise InputError(f"{field} is {'not a list' if field in model else 'missing'}; {_MEND}")
    return model[field]


def _numbers(model: dict[str, Any], field: str, count: int) -> Array:
    given = _list(model, field)
    if len(given) != count:
        raise InputError(f"{field} has {len(given)} entries where {count} are needed; {_MEND}")
    if isinstance(given, np.ndarray):
        return given
    if not set(map(type, given)) <= {int, float}:
        for position, value in enumerate(given):
            checks.number(f"{field}[{position}]", value)
    return np.fromiter(given, np.float64, count)


def _positions(model: dict[str, Any], field: str, count: int, size: int) -> Array:
    given = _numbers(model, field, count)
    with np.errstate(invalid="ignore"):
        positions = given.astype(np.int32)
    if (wrong := np.flatnonzero((positions < 0) | (positions >= size) | (positions != given))).size:
        mend = f"give a position in variable_labels, from 0 to {size - 1}"
        raise InputError(f"{field}[{wrong[0]}] is {given[wrong[0]]:.15g}; {mend}")
    return positions


def _names(labels: list[Any]) -> list[Any]:
    try:
        return [hashable_label(label) for label in labels]
    except RecursionError:
        raise InputError("variable_labels is nested too deeply; give strings, numbers or short tuples") from None


def _is_marked(source: Source) -> bool:
    if source.data.startswith(dimod_files.BQM_MAGIC):
        return True
    return source.head.lstrip().startswith(b"{") and bool(MARK.search(source.text))


FORMAT = Format("dimod's BQM, minimized", _read, _is_marked, (".bqm",))
