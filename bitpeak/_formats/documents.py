"""A problem as named fields in JSON: the form that the API takes, or the likes of {"Q": ...} from other programs."""

import json
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats import printed
from bitpeak._formats.definition import Blueprint, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source
from bitpeak._problems.base import Algebraic
from bitpeak._problems.ising import Ising
from bitpeak._problems.labels import checked_names, hashable_label
from bitpeak._problems.polynomial import Polynomial
from bitpeak._problems.qubo import Qubo

_COEFFICIENTS = {"qubo": ("matrix", "entries", "Q"), "ising": ("h", "J"), "polynomial": ("terms",)}
_SHARED = ("type", "sense", "size", "variables", "offset", "constraints")
_SYNONYMS = {"q": "Q", "qubo": "Q", "j": "J", "n": "size", "constant": "offset", "labels": "variables"}
_SYNONYMS |= {"names": "variables", "num_variables": "size"}
_PAIR_KEY = re.compile(r"\s*+(?:[(\[].*,.*|-?[0-9]++\s*+[, ]\s*+-?[0-9]++\s*+)")


def stated(given: Mapping[str, Any], source: Source) -> Blueprint:
    """A field that is not known is refused unless it is text, since it may be a part of the function."""
    fields = {_SYNONYMS.get(key.lower(), key.lower()): value for key, value in given.items() if value is not None}
    shown = next((kind for kind, names in _COEFFICIENTS.items() if fields.keys() & names), "qubo")
    kind = checks.choice("type", fields.get("type", shown), _COEFFICIENTS)
    present = [name for name in _COEFFICIENTS[kind] if name in fields]
    if not present or (kind == "qubo" and len(present) > 1):
        mend = f"give {' and '.join(_COEFFICIENTS[kind]) if kind != 'qubo' else 'one of Q, matrix and entries'}"
        raise InputError(f"the file has the fields {checks.shown(list(given))}; {mend}")
    for name, value in fields.items():
        if name not in (*present, *_SHARED) and (not isinstance(value, str) or name == "vartype"):
            raise InputError(f"the field {checks.shown(name)} is not known, and may bear on the problem; remove it")
    sense = fields.get("sense") and checks.choice("sense", fields["sense"], ("min", "max"))
    names = _names(fields, source)

    def problem(sense: str) -> Algebraic:
        shared = sense, fields.get("offset", 0), fields.get("variables") and names, fields.get("constraints")
        try:
            made = _problem(kind, fields, present[0], names, shared)
        except (RecursionError, TypeError):
            raise InputError("the file has a list or an object where a name belongs; correct it") from None
        if names is not None and len(names) != made.size:
            raise InputError(f"size is {len(names)}, but {present[0]} shows {made.size} variables; make them agree")
        return made

    return Blueprint(problem, None, sense or None)


def _names(fields: dict[str, Any], source: Source) -> Sequence[Hashable] | None:
    size = checks.integer("size", fields["size"], 1) if "size" in fields else None
    source.check_size(size or 0)
    if "variables" not in fields:
        return None if size is None else range(size)
    if not isinstance(fields["variables"], list) or len(fields["variables"]) != (size or len(fields["variables"]) or 1):
        raise InputError(f"variables is {checks.shown(fields['variables'])}; give a list with a name for each bit")
    try:
        return checked_names([hashable_label(name) for name in fields["variables"]])
    except RecursionError:
        raise InputError("variables is nested too deeply; give strings, numbers or short lists") from None


def _problem(
    kind: str, fields: dict[str, Any], field: str, names: Sequence[Hashable] | None, shared: tuple[Any, ...]
) -> Algebraic:
    sense, offset, given_names, constraints = shared
    if kind == "polynomial":
        rows = _rows("terms", fields["terms"], 2, "[[i, j, ...], weight]")
        terms = [([_label(member, names) for member in members], weight) for members, weight in rows]
        return Polynomial(terms, sense, offset, names, constraints)
    if kind == "qubo":
        matrix = _matrix(field, fields[field], names, lists_entries=field == "entries", may_list_entries=field == "Q")
        return Qubo(matrix, sense, offset, names if isinstance(matrix, dict) else given_names, constraints)
    h = fields.get("h", [])
    if isinstance(h, dict):
        h = {_label(_key(key), names): weight for key, weight in h.items()}
    elif names is None and isinstance(h, list) and h:
        names = range(len(h))
    couplings = _matrix("J", fields.get("J", []), names, lists_entries="type" in fields, may_list_entries=True)
    h = {} if isinstance(h, list) and not h else h
    return Ising(h, couplings, sense, offset, names if isinstance(couplings, dict) else given_names, constraints)


def _matrix(field: str, given: Any, names: Any, lists_entries: bool, may_list_entries: bool) -> Any:
    """A square as it is, and any other form as {(u, v): weight}."""
    if isinstance(given, dict) and all(isinstance(row, dict) for row in given.values()):
        entries: Any = [(_key(u), _key(v), weight) for u, row in given.items() for v, weight in row.items()]
    elif isinstance(given, dict):
        entries = [(*_pair(field, key), weight) for key, weight in given.items()]
    elif isinstance(given, np.ndarray) or not (lists_entries or (may_list_entries and _lists_entries(given))):
        return given
    else:
        entries = _rows(field, given, 3, "[i, j, weight]")
    pairs: dict[Hashable, float] = defaultdict(float)
    for u, v, weight in entries:
        pairs[_label(u, names), _label(v, names)] += checks.number(f"a weight in {field}", weight)
    return pairs


def _lists_entries(given: Any) -> bool:
    """Three rows of three are a square. Fewer may be one that lacks a row."""
    if not isinstance(given, list) or not all(isinstance(row, list) and len(row) == 3 for row in given):
        return False
    return not 0 < len(given) <= 3 or all(isinstance(row[0], str) and isinstance(row[1], str) for row in given)


def _rows(field: str, given: Any, width: int, form: str) -> list[Any]:
    for row in given if isinstance(given, list) else [given]:
        if not isinstance(row, list) or len(row) != width or (width == 2 and not isinstance(row[0], list)):
            raise InputError(f"{field} has {checks.shown(row)}; give rows of the form {form}")
    return given


def _key(key: str) -> Hashable:
    return int(key) if re.fullmatch("-?(?:0|[1-9][0-9]{0,17})", key) else key


def _pair(field: str, key: str) -> tuple[Hashable, ...]:
    """JSON has only strings for keys, so a pair is written as "(0, 1)" or "a,b"."""
    pair = printed.key_of(key) or tuple(map(_key, re.split(r"\s*,\s*" if "," in key else r"\s+", key.strip(" ()[]"))))
    if len(pair) != 2:
        raise InputError(f'{field} has the key {checks.shown(key)}; give pairs such as "(0, 1)"')
    return pair


def _label(given: Any, names: Sequence[Hashable] | None) -> Hashable:
    """A number is a position among the names."""
    if isinstance(given, str | list | tuple):
        return hashable_label(given)
    if names is None:
        return checks.integer("an index", given, -checks.LARGEST_COUNT)
    return names[checks.integer("an index", given, 0, len(names) - 1)]


def _read(source: Source) -> Blueprint:
    source.check_length(len(source.text))
    try:
        document = json.loads(source.text.decode(errors="replace"))  # Unlike orjson, it keeps long integers exact.
    except json.JSONDecodeError as error:
        raise line_error(error.lineno, f"the JSON breaks at column {error.colno} ({error.msg}); correct it") from None
    except (ValueError, RecursionError):
        raise InputError("the JSON is nested too deeply, or has a number of thousands of digits; correct it") from None
    if isinstance(document, dict) and isinstance(document.get("problem"), dict):  # A job, as it is posted.
        document = document["problem"]
    if not isinstance(document, dict) or (document and all(_PAIR_KEY.fullmatch(key[:1000]) for key in document)):
        document = {"Q": document}
    return stated(document, source)


def _is_marked(source: Source) -> bool:
    return bool(re.match(rb'\s*+\{\s*+["}]' + (rb"|\s*+\[" if source.ending == ".json" else b""), source.head))


FORMAT = Format("a problem as JSON", _read, _is_marked, (".json",))
