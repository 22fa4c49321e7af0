"""The JSON files that hold options and constraints."""

import json
from typing import Any

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._cli.options import bytes_of
from bitpeak._problems import constraints
from bitpeak._problems.black_box import Opaque


def black_box_from(given: dict[str, Any]) -> Opaque:
    """The problem that `options.black_box` describes. Those options are taken out of `given`."""
    file, size, sense, rules, noisy = (given.pop(name) for name in ("file", "size", "sense", "constraints", "noisy"))
    if (file is None) == (size is None):
        raise InputError('give either a JSON file of options, such as {"level": ["O1", "O2"]}, or --size')
    options, rows = None, constraints_in(rules) if rules else []
    if file is not None:
        options = _json_in(file)
        if not isinstance(options, dict):
            raise InputError(f'{file} holds {checks.shown(options)}; give options as in {{"level": ["O1", "O2"]}}')
        inner = options.get("options")
        if isinstance(inner, dict) and not isinstance(inner.get("from"), int | float):
            if unknown := options.keys() - {"options", "constraints"}:
                raise InputError(f'{file} has {min(unknown)!r} beside "options"; only "constraints" may stand there')
            options, rows = inner, constraints.listed(options.get("constraints")) + rows
    return Opaque(size, sense, not noisy, constraints=rows, options=options)


def constraints_in(file: str) -> list[Any]:
    rows = _json_in(file)
    try:
        return constraints.listed(rows.get("constraints", rows) if isinstance(rows, dict) else rows)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _json_in(file: str) -> Any:
    """Python's reader takes UTF-16 and a byte-order mark, as Windows writes them."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for name, value in pairs:
            if name in fields:
                raise InputError(f"{file} has {checks.shown(name)} twice; give it once")
            fields[name] = value
        return fields

    try:
        return json.loads(bytes_of(file), object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        mend = "JSON has double quotes, true, false and null, and neither comments nor a last comma"
        raise InputError(f"{file}: line {error.lineno}, column {error.colno}: {error.msg}; {mend}") from None
    except UnicodeDecodeError:
        raise InputError(f"{file} is not UTF-8; save it as that") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{file} is nested too deeply, or has a number that is too long") from None
