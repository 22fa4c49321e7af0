"""Reading a file of counts and `i j v` entries line by line, with errors that name the line."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bitpeak._base.arrays import Array, Floats
from bitpeak._formats import scanner, spelling
from bitpeak._formats.entries import Entries
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source

_LARGEST_WHOLE = 2**53
_COMMA_SEPARATED = re.compile(rb"\n[ \t]*+[0-9]++, *+[0-9]++,")
_BLANK_SEPARATED = re.compile(rb"[0-9][ \t]++[-+0-9]")
_NUMBERS_ONLY = re.compile(rb"""^[ \t"';,]*+(?:%s[ \t"';,]*+)++$""" % scanner.NUMBER.encode(), re.MULTILINE)


@dataclass(frozen=True)
class NumberBlock:
    """Lines of equally many numbers, and their line numbers."""

    values: Floats
    lines: Array

    def whole(self, column: int, what: str, least: int, most: int) -> Array:
        given = self.values[:, column]
        with np.errstate(invalid="ignore"):
            whole = given.astype(np.int32)
            if not (is_whole := (whole == given).all()):
                is_whole = ((whole := given.astype(np.int64)) == given).all()
        if len(given) and (not is_whole or whole.min() < least or whole.max() > most):
            row = np.argmax((given < least) | (given > most) | (whole != given))
            span = f"of at least {least}" if most == _LARGEST_WHOLE > given[row] else f"from {least} to {most}"
            raise line_error(self.lines[row], f"{what} is {given[row]:.15g}; it must be a whole number {span}")
        return whole

    def entries(self, size: int, base: int) -> Entries:
        """The lines `i j v`, or `i j` for a weight of 1, whose indices count from `base`."""
        rows, columns = (self.whole(column, "an index", base, size - 1 + base) for column in (0, 1))
        rows -= base
        columns -= base
        return Entries(size, rows, columns, self.weights, self.lines)

    @property
    def weights(self) -> Floats:
        return self.values[:, 2] if self.values.shape[1] > 2 else np.ones(len(self.values))


class NumberLines:
    """A cursor over the lines that hold numbers. `line` is the last one taken.

    The `open_ended` lines may have more numbers than are taken from them, as the beginning of a remark.
    """

    def __init__(self, text: bytes, first_line: int = 1, open_ended: Sequence[int] = ()) -> None:
        self._open_ended = open_ended
        self._values, self._lines, self._widths = scanner.scan(_blank_separated(text, first_line), first_line)
        self._row = self._position = 0
        self.line = max(1, first_line - 1)

    @classmethod
    def below_title(cls, text: bytes) -> "NumberLines":
        """The rows of a file with # comments that opens with its counts, which words may precede."""
        text = without_comments(text, b"#")
        first = _NUMBERS_ONLY.search(text, 0, 2**20)
        start = first.start() if first and not re.search(rb"(?m)^[ \t]*+[0-9]", text[: first.start()]) else 0
        return cls(text[start:], text.count(b"\n", 0, start) + 1)

    @property
    def left(self) -> int:
        return len(self._widths) - self._row

    @property
    def next_width(self) -> int:
        return int(self._widths[self._row]) if self.left else 0

    def take(self, count: int, layout: str, or_infinite: bool = False) -> NumberBlock:
        """The next `count` lines, which the line last taken announced. `layout` names their numbers, as in "i j v"."""
        width, chosen = len(layout.split()), slice(self._row, self._row + count)
        widths = self._widths[chosen]
        is_longer = (widths > width) & np.isin(self._lines[chosen], self._open_ended) if self._open_ended else np.False_
        if (wrong := np.flatnonzero((widths != width) & ~is_longer)).size:
            row = self._row + wrong[0]
            found = f"{self._widths[row]} number{'s' * int(self._widths[row] != 1)}"
            cut = row == len(self._widths) - 1 and self._widths[row] < width
            mend = "the file may be truncated" if cut else "check this line, the counts above it and the format"
            raise line_error(self._lines[row], f"expected '{layout}' but found {found}; {mend}")
        if count > self.left:
            last = self._lines[-1] if len(self._lines) else self.line
            missing = f"after {self.left} of the {count} lines '{layout}' that line {self.line} announces"
            missing = missing if self.left or count > 1 else f"where '{layout}' should follow"
            raise line_error(last, f"the file ends {missing}; it is truncated, or a count is wrong")
        values = self._values[self._position :][: widths.sum()]
        taken = values[(np.cumsum(widths) - widths)[:, None] + np.arange(width)] if is_longer.any() else values
        block = NumberBlock(taken.reshape(count, width), self._lines[chosen])
        if not or_infinite and not np.isfinite(block.values).all():
            line = block.lines[np.argwhere(~np.isfinite(block.values))[0, 0]]
            raise line_error(line, "a number is too large for a double; scale the problem down")
        self._row, self._position = self._row + count, self._position + len(values)
        self.line = int(block.lines[-1]) if count else self.line
        return block

    def counts(self, layout: str) -> list[int]:
        block = self.take(1, layout)
        return [int(block.whole(k, name, 0, _LARGEST_WHOLE)[0]) for k, name in enumerate(layout.split())]

    def sized_entries(self, source: Source) -> Entries:
        """A line `n m`, and then m lines `i j v` that count from 1."""
        size, count = self.counts("n m")
        check_size(source, size, self.line)
        return self.take(count, "i j v").entries(size, base=1)

    def rest(self) -> list[tuple[int, int]]:
        """Each line that is left, with its first number as a count."""
        widths = self._widths[self._row :]
        firsts = self._values[self._position + np.cumsum(widths) - widths].clip(0, _LARGEST_WHOLE).astype(np.int64)
        return list(zip(self._lines[self._row :].tolist(), firsts.tolist(), strict=True))

    def finish(self) -> None:
        if self.left:
            cause = f"the file goes on for {self.left} more line{'s' * (self.left > 1)} than its counts announce"
            raise line_error(self._lines[self._row], f"{cause}; correct the count of entries, or remove the rest")


def check_size(source: Source, size: int, line: int) -> None:
    if size < 1:
        raise line_error(line, "the problem has no variables; give at least one")
    source.check_size(size)


def without_comments(text: bytes, mark: bytes, whole_lines: bool = False) -> bytes:
    """Drop what follows `mark` on a line, and keep the line. With `whole_lines` only blanks may precede the mark."""
    kept, start, end, view = [], 0, 0, memoryview(text)
    while (found := text.find(mark, end)) >= 0:  # On millions of lines this beats a regular expression.
        end = newline if (newline := text.find(b"\n", found)) >= 0 else len(text)
        if not whole_lines or not text[text.rfind(b"\n", 0, found) + 1 : found].strip():
            kept.append(view[start:found])
            start = end
    return b"".join([*kept, view[start:]]) if kept else text


def opening_widths(source: Source, count: int) -> list[int]:
    """How many numbers the first lines of nothing but numbers have."""
    lines = islice(_NUMBERS_ONLY.finditer(without_comments(spelling.plain_signs(source.head), b"#")), count)
    return [len(_words(line[0])) for line in lines]


def _words(line: bytes) -> list[bytes]:
    words = line.translate(None, b"\"'").replace(b";", b" ").split()
    return line.replace(b",", b" ").split() if len(words) == 1 or b", " in line else words


def _blank_separated(text: bytes, first_line: int) -> bytes:
    text = spelling.plain_signs(text)
    if b'"' in text:
        text = text.replace(b'"', b"")
    if b"," in text:
        tail = text[-4096:]
        if b";" not in text and (_COMMA_SEPARATED.search(tail) or not _BLANK_SEPARATED.search(tail)):
            return text.replace(b",", b" ")
    if b"," in text or b";" in text:
        text = spelling.with_decimal_points(text, b";" in text, first_line)
    return text.replace(b";", b" ")
