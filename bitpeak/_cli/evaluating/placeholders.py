"""Putting a point into the arguments of a command."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from bitpeak._client.objective import Points


def filled(arguments: Sequence[str], point: Points) -> list[str]:
    """`{name}` becomes that value, and `{{name}}` becomes `{name}`. Other braces stay, and no value is read again."""
    texts = texts_of(point)
    pattern = _pattern(tuple(name for name in texts if any(f"{{{name}}}" in argument for argument in arguments)))

    def replacement(match: re.Match[str]) -> str:
        return f"{{{match[1]}}}" if match[1] is not None else texts[match[2]]

    return [pattern.sub(replacement, argument) for argument in arguments]


def texts_of(point: Points) -> dict[str, str]:
    """Strings as they are, and other values as JSON. Bits without names are x0, x1 and so on, and `bits` is all."""
    if point.assignments:
        return {_text(name): _text(value) for name, value in point.assignments[0].items()}
    bits = (point.x[0] + ord("0")).tobytes().decode()
    names = map(_text, point.variables) if point.variables else (f"x{position}" for position in range(len(bits)))
    return {"bits": bits} | dict(zip(names, bits, strict=True))


def likely_typos(arguments: Sequence[str], names: Collection[str]) -> Iterator[tuple[str, str]]:
    """Words in braces that are no name, each with the name that it is close to."""
    for word in dict.fromkeys(re.findall(r"(?<!\$)\{([\w.-]+)\}", "\0".join(arguments))):
        if word not in names and (close := get_close_matches(word, names, 1, 0.75)):
            yield word, close[0]


def _text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


@lru_cache(maxsize=1)
def _pattern(names: tuple[str, ...]) -> re.Pattern[str]:
    any_name = "|".join(map(re.escape, names)) if names else "(?!)"
    return re.compile(rf"\{{\{{({any_name})\}}\}}|\{{({any_name})\}}")
