"""From delimited text to rows of cells."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

from bitpeak._formats.errors import line_error
from bitpeak._formats.spelling import is_number

# A row stays one string with this between its cells, since millions of small strings would be slow. No text has it.
GAP = b"\0"
_DELIMITERS = (b";", b"\t", b"|", b",", b" ")
_COMMENT = re.compile(rb"[ \t]*+(?:%|#(?![A-Z/0]++[!?]|N/A))")  # A spreadsheet's #DIV/0! or #N/A is no comment.
MARKED_NAME = re.compile(rb"(?m)^[ \t]*+[#%][^\s#%]")
"""Such a line is a comment, or begins with a name such as #1."""
_MARKED_NAMES = re.compile(rb"[ \t]*+#[^\s#][^#]*?[,;\t| ]#[^\s#]")
_SAMPLE_BYTES = 500
_SAMPLE_LINES = 20
_MOST_NOTES = 1000
_MOST_LINES = 2**21  # A spreadsheet may save all of its 2^20 rows, blank.


@dataclass(frozen=True)
class CellRow:
    """A line's cells without the empty ones at its end."""

    line: int
    text: bytes
    is_comment: bool = False

    @cached_property
    def width(self) -> int:
        return self.text.count(GAP) + 1 if self.text else 0

    @cached_property
    def indent(self) -> int:
        """How many empty cells it begins with."""
        return len(self.text) - len(self.text.lstrip(GAP))

    @property
    def cells(self) -> list[str]:
        return self.text.decode(errors="replace").split(GAP.decode())

    @property
    def first(self) -> str:
        return self.text.partition(GAP)[0].decode(errors="replace")

    @property
    def last(self) -> str:
        return self.text[self.text.rfind(GAP) + 1 :].decode(errors="replace")

    def without_first(self) -> "CellRow":
        return CellRow(self.line, self.text.partition(GAP)[2])

    def outdented(self, count: int) -> "CellRow":
        return CellRow(self.line, self.text[min(count, self.indent) :], self.is_comment) if count else self


def likeliest_delimiters(text: bytes, has_marked_names: bool) -> list[bytes]:
    """Those that cut the most numbers, and the fewest other things, out of the beginnings of some lines."""
    filled = re.finditer(rb"(?m)^(?!# ).+" if has_marked_names else rb"(?m)^[^#\n].*", text)
    lines = [line[0].replace(b'"', b"") for line in islice(filled, _SAMPLE_LINES)]
    scores = {}
    for delimiter in _DELIMITERS:
        if delimiter == b" " or any(delimiter in line for line in lines):
            scores[delimiter] = sum(_score(line[:_SAMPLE_BYTES], delimiter) for line in lines)
    if b"\t" in scores:  # Blanks include tabs, and would win by finding numbers in names such as "item 1".
        scores[b"\t"] = max(scores[b"\t"], scores[b" "])
    return [delimiter for delimiter, score in scores.items() if score == max(scores.values())]


def _score(line: bytes, delimiter: bytes) -> int:
    words = [word.strip().decode(errors="replace") for word in line.split(None if delimiter == b" " else delimiter)]
    numbers = sum(is_number(word) and not word.endswith(",") for word in words)
    return max(0, 2 * numbers - sum(map(bool, words))) or min(1, numbers)


def split(text: bytes, delimiter: bytes, has_marked_names: bool) -> list[CellRow]:
    """The rows that are not blank. A comment counts as one, because `numpy.savetxt` puts the header there."""
    rows: list[CellRow] = []
    # A triangle of n rows takes n * n bytes, so a longer file is given up before it costs time and memory.
    most_rows = math.isqrt(len(text)) + _MOST_NOTES
    lines = enumerate((line.removesuffix(b"\n") for line in io.BytesIO(text)), 1)
    for number, line in lines:
        if len(rows) > most_rows or number > _MOST_LINES:
            raise line_error(
                number, "the file has too many rows to be a square matrix; if it lists entries, give format"
            )
        is_name = (MARKED_NAME if has_marked_names else _MARKED_NAMES).match(line)
        if is_comment := bool(_COMMENT.match(line)) and not is_name:
            line = line.lstrip(b"#% \t")
        if delimiter == b" ":
            line = line.replace(b"\t", b" ").strip()
        joined = _unquoted(line, lines, delimiter, number) if b'"' in line and not is_comment else _cut(line, delimiter)
        if joined := joined.rstrip(GAP):
            rows.append(CellRow(number, joined, is_comment))
    return rows


def _cut(line: bytes, delimiter: bytes) -> bytes:
    if delimiter == b" ":
        return GAP.join(line.split()) if b"  " in line else line.replace(b" ", GAP)
    line = line.replace(delimiter, GAP)
    return GAP.join(map(bytes.strip, line.split(GAP))) if b" " in line or b"\t" in line else line


def _unquoted(line: bytes, following: Iterator[tuple[int, bytes]], delimiter: bytes, number: int) -> bytes:
    """A quoted cell may hold the delimiter, and may run on over the following lines."""
    lines = (text.decode() + "\n" for text in chain([line], (text for _, text in following)))
    try:
        cells = next(csv.reader(lines, delimiter=delimiter.decode(), skipinitialspace=True))
    except csv.Error:
        raise line_error(number, "a quotation mark is never closed; close or remove it") from None
    return "\0".join(" ".join(cell.split("\n")).strip() for cell in cells).encode()
