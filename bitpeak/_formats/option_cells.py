"""An option's values as the cells of a table: written so that they stay apart, and read as a spreadsheet saves them."""

import json
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable
from typing import Any

from bitpeak._base import checks
from bitpeak._formats import scanner, spelling
from bitpeak._problems.options import Values

_FORMULA_STARTS = ("=", "+", "-", "@", "'")
_LIKE_A_DATE = re.compile(r"[0-9]{1,4}(?:[-/:][0-9]{1,4}){1,2}|[0-9.]+%")
_WORDS: dict[str, Hashable] = {"true": True, "false": False, "null": None, "none": None, "": None}
_NUMBER = re.compile(scanner.NUMBER.replace("dD", ""))
_GROUPED = {mark: re.compile(rf"[-+]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})+(?:[.,][0-9]*)?") for mark in ",."}
# A spreadsheet saves a fraction as it shows it, to about nine digits.
_DIGITS_KEPT = 7


def as_text_cell(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe before it keeps it text."""
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) or text[:1].isspace() else text


def from_text_cell(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and as_text_cell(cell[1:]) == cell else cell


class OptionCells:
    """Text that could be taken for another of the values, as "1" beside 1, is written with an apostrophe before it."""

    def __init__(self, values: Values) -> None:
        self._values = values
        listed = () if isinstance(values, range) else values
        keys = [_key(value) for value in listed]
        counts = Counter(keys)
        is_unclear = [
            isinstance(v, str) and counts[k] > 1 and k[0] is not str for v, k in zip(listed, keys, strict=True)
        ]
        self._cells = list(map(_cell, listed, is_unclear))
        self._exact = {value: level for level, value in enumerate(listed) if isinstance(value, str)}
        self._exact |= {cell: level for level, cell in enumerate(self._cells)}
        clear = [(key, level) for level, key in enumerate(keys) if not is_unclear[level]]
        counts = Counter(key for key, _ in clear)
        self._loose = {key: level for key, level in clear if counts[key] == 1}
        for bit in (0, 1):
            if (bool, bit) in self._loose and not any(key[0] is float for key in keys):
                self._loose[float, bit] = self._loose[bool, bit]

    def cell(self, level: int) -> str:
        return self._cells[level] if self._cells else str(self._values[level])

    def described(self) -> str:
        if self._cells:
            return f"one of {checks.shown(self._cells)}"
        return f"one of the whole numbers {self._values[0]} to {self._values[-1]} that it can take, without separators"

    def level(self, cell: str, semicolons: bool) -> int | None:
        """None if the cell is none of the values, or could be two of them."""
        if cell in self._exact:
            return self._exact[cell]
        numbers = _readings(cell, semicolons)
        if isinstance(self._values, range):
            whole = {int(number) for number in numbers if number == int(number)}
            levels = {self._values.index(number) for number in whole if number in self._values}
        else:
            keys = list(map(_key, numbers)) or [(str, cell[1:].casefold()) if cell[:1] == "'" else _key(cell)]
            levels = {self._loose[key] for key in keys if key in self._loose}
        return levels.pop() if len(levels) == 1 else None


def _cell(value: Any, is_unclear: bool) -> str:
    # Readers trim cells and bring their blanks and accents to one form, which JSON's escapes survive.
    if not isinstance(value, str) or not value.isprintable() or unicodedata.normalize("NFC", value.strip()) != value:
        return json.dumps(value)
    return f"'{value}" if is_unclear or value[:1] in '"#' or _LIKE_A_DATE.fullmatch(value) else as_text_cell(value)


def _key(value: Any) -> tuple[type, Any]:
    """What is left of a value once a spreadsheet has read it."""
    if isinstance(value, str):
        value = float(value) if _NUMBER.fullmatch(value) else _WORDS.get(value.casefold(), value.casefold())
    if isinstance(value, str | bool | None):
        return type(value), value
    return float, value if value % 1 == 0 else float(f"{value:.{_DIGITS_KEPT}g}")


def _readings(cell: str, semicolons: bool) -> set[Any]:
    """The numbers that a cell may stand for: 1,250 is either of two."""
    word = spelling.without_spacing(cell.encode()).decode()
    if re.fullmatch("[-+]?[0-9]{1,300}", word):
        return {int(word)}
    words = [word, word.replace(",", ".")]
    for mark in ",." if semicolons or "," in word else "":
        if _GROUPED[mark].fullmatch(word):
            words.append(word.replace(mark, "").replace(",", "."))
    return {float(word) for word in words if _NUMBER.fullmatch(word) and abs(float(word)) < float("inf")}
