"""The ways in which people and spreadsheets write numbers, brought to the one that the scanner reads."""

import re

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Floats
from bitpeak._formats import scanner
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import line_at

_MINUS_SIGNS = [sign.encode() for sign in "\u2212\u2013\u2010\u2011"]
# For each mark: where it cannot separate thousands, as in 0,125 or 2,5 or 1234,567, and a number in which it does.
_DECIMAL = rb"\%s(?:(?![0-9]{3}(?![0-9eE]))|(?<=[0-9]{4}.)|(?<![0-9].)|(?<=(?<![0-9])0.))"
_IN_THOUSANDS = rb"(?<![^\s;])[-+]?[1-9][0-9]{0,2}(?:\%s[0-9]{3})++(?:\%s[0-9]*+)?+(?![^\s;])"
TOTAL = re.compile(
    r"(?:(?:grand|row|col(?:umn)?)[ _]?)?(?:totals?|sums?)(?: g[eé]n[eé]ral| result)?:?|all|totale|totaal|totalt|summe|"
    r"somme|suma|soma|somma|summa|razem|gesamt(?:summe|ergebnis)?|insgesamt|итого|всего|合計|合计|总计|\u03c3|∑",
    re.IGNORECASE,
)
_TRAILING_MINUS = re.compile(rb"(?<![^\s\0])([0-9][0-9.,]*+)-(?![^\s\0])")
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}
_NUMERAL = re.compile(rb"[-+]?+[.,]?+[0-9][0-9.,]*+(?:[eEdD][-+]?+[0-9]++)?+")
_BETWEEN_THOUSANDS = re.compile("(?<=[0-9])(?: |'|\u2019)(?=[0-9]{3}(?![0-9]))".encode())
_DECIMAL_COMMA, _DECIMAL_POINT = re.compile(_DECIMAL % b","), re.compile(_DECIMAL % b".")
_GROUPED = {b",": re.compile(_IN_THOUSANDS % (b",", b".")), b".": re.compile(_IN_THOUSANDS % (b".", b","))}


def plain_signs(text: bytes) -> bytes:
    """Replace typographic minus signs."""
    if not text.isascii():
        for sign in _MINUS_SIGNS:
            text = text.replace(sign, b"-")
    return text


def without_brackets(text: bytes) -> bytes:
    """Accountants write -5 as (5)."""
    return re.sub(rb"\(([0-9][0-9., ]*+)\)", rb"-\1", text) if b"(" in text else text


def without_spacing(text: bytes) -> bytes:
    """Cells with plain signs, and without the spaces or apostrophes that stand between thousands."""
    text = plain_signs(without_brackets(text))
    if not text.isascii():
        text = text.decode(errors="replace").translate(_FULL_WIDTH).encode()
    if b" " in text or b"'" in text or not text.isascii():
        text = _BETWEEN_THOUSANDS.sub(b"", text)
    if text.endswith(b"-") or b"-\0" in text or b"-\n" in text:
        text = _TRAILING_MINUS.sub(rb"-\1", text)
    return text


def is_number(cell: str) -> bool:
    """Whether a cell looks like a number in any locale. The scanner has the last word."""
    return bool(_NUMERAL.fullmatch(without_spacing(cell.encode())))


def numbers_of(cells: dict[int, str], semicolons: bool) -> Floats:
    """A column, given by line. It is read as a whole, as only that tells a decimal comma from one in thousands."""
    lines = (" ".join(cells.get(line, "").split()) for line in range(1, max(cells, default=0) + 1))
    words = with_decimal_points(without_spacing("\n".join(lines).encode()), semicolons).split(b"\n")
    numbers = np.array([scanner.number(words[line - 1], line) for line in cells])
    for line in np.fromiter(cells, int)[~np.isfinite(numbers)][:1].tolist():
        raise line_error(line, f"{checks.shown(cells[line])} is too large for a double; scale it down")
    return numbers


def with_decimal_points(text: bytes, semicolons: bool, first_line: int = 1) -> bytes:
    """Rewrite text whose commas all stand inside numbers. `semicolons` between numbers speak for decimal commas."""
    if b"," not in text:
        if not semicolons or b"." not in text or _DECIMAL_POINT.search(text):
            return text
        if re.search(rb"\.[0-9]{3}\.", text):
            return _ungrouped(text, b".", first_line)
        line, word = _word_at(text, text.index(b"."), first_line)
        mend = "write no separators of thousands, and decimals with a comma"
        raise line_error(line, f"between semicolons, the point in {word!r} may mark decimals or thousands; {mend}")
    has_points, is_decimal = b"." in text, bool(_DECIMAL_COMMA.search(text))
    if not is_decimal and (_DECIMAL_POINT.search(text) or re.search(rb",[0-9]{3}[.,]", text)):
        return _ungrouped(text, b",", first_line)
    if not is_decimal and (has_points or not semicolons) and not re.search(rb"\.[0-9]{3}[.,]", text):
        line, word = _word_at(text, text.index(b","), first_line)
        mend = "write decimal points, and no separators of thousands"
        raise line_error(line, f"the comma in {word!r} may mark decimals or thousands; {mend}")
    return (_ungrouped(text, b".", first_line) if has_points else text).replace(b",", b".")


def _ungrouped(text: bytes, mark: bytes, first_line: int) -> bytes:
    text = _GROUPED[mark].sub(lambda number: number[0].replace(mark, b""), text)
    if mark in text:
        line, word = _word_at(text, text.index(mark), first_line)
        raise line_error(line, f"{word!r} does not use commas and points as the other numbers do; use one style")
    return text


def _word_at(text: bytes, position: int, first_line: int) -> tuple[int, str]:
    before = re.split(rb"[\s;]", text[max(0, position - 20) : position])[-1]
    after = re.split(rb"[\s;]", text[position : position + 20])[0]
    return first_line + line_at(text, position) - 1, (before + after).decode(errors="replace")
