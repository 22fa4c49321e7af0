"""From lines of numbers to arrays, strictly and fast.

scipy's Matrix Market reader converts numbers several times faster than numpy's, but it stops silently at the first
character that it does not expect. So the spelling of every number is checked first, with whole-array operations.
A compiled kernel would be quicker still, but the first large file would wait for the compiler.
"""

import io
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bitpeak import _checks
from bitpeak._arrays import Array, Floats, Indices
from bitpeak._errors import InputError
from bitpeak._formats.definition import line_error

NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_NUMBER = re.compile(NUMBER.encode())
_LINE_FEED = np.uint8(ord("\n"))
# A piece is checked within the processor's cache. A part is large enough for scipy to share among its threads.
_PIECE = 2**18
_PART = 2**24
_MOST_THREADS = 4
_WORTH_SCIPY = 2**16  # Below this many bytes, importing scipy's reader costs more than it saves.


class Scanned(NamedTuple):
    """All numbers in order, the lines that have any, and how many each of these has."""

    values: Floats
    lines: Indices
    widths: Indices


def scan(text: bytes, first_line: int = 1) -> Scanned:
    """Read numbers between blanks. All else is an error that names its line."""
    values, lines, widths = [np.empty(0)], [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        for part in _cut(text, slice(0, len(text)), _PART):
            pieces = [memoryview(text)[span] for span in _cut(text, part, _PIECE)]
            words, count = [], 0
            for piece, checked in zip(pieces, (pool.map if len(pieces) > 1 else map)(_words, pieces), strict=True):
                if checked is None:
                    raise _first_fault(bytes(piece), first_line)
                filled = np.flatnonzero(checked.widths)
                words.append(checked.letters)
                lines.append(filled + first_line)
                widths.append(checked.widths[filled])
                first_line, count = first_line + len(checked.widths) - 1, count + int(widths[-1].sum())
            values.append(_converted(words, count))
    return Scanned(np.concatenate(values), np.concatenate(lines), np.concatenate(widths))


def number(word: bytes, line: int) -> float:
    """One number, spelled as `scan` wants it."""
    if not _NUMBER.fullmatch(word):
        raise line_error(line, f"{_checks.shown(word.decode(errors='replace'))} is not a number; correct it")
    return float(_for_converting(word))


def _cut(text: bytes, span: slice, length: int) -> Iterator[slice]:
    """Spans of whole lines, of about this length."""
    start = span.start
    while start < span.stop:
        end = text.find(b"\n", start + length, span.stop) + 1 or span.stop
        yield slice(start, end)
        start = end


class _Words(NamedTuple):
    """The text with each word on a line of its own, and how many words each of the original lines has."""

    letters: Array
    widths: Indices


def _words(piece: memoryview) -> _Words | None:
    """None if any word is not a number."""
    letters = np.frombuffer(b"".join([b" ", piece, b"\n"]), np.uint8)
    blank = (letters == ord(" ")) | (letters - np.uint8(ord("\t")) < 4)
    if not _well_spelled(letters, blank):
        return None
    line_end = letters[1:] == _LINE_FEED
    starts_and_ends = line_end.take(np.flatnonzero((blank[:-1] & ~blank[1:]) | line_end))
    widths = np.diff(np.flatnonzero(starts_and_ends), prepend=-1) - 1
    return _Words(letters - (letters - _LINE_FEED) * blank.view(np.uint8), widths)


def _well_spelled(letters: Array, blanks: Array) -> bool:
    """Each kind of letter is one long integer with a bit for each position, so `<< 1` means "follows one"."""
    blank, digit = _as_bits(blanks), _as_bits(letters - np.uint8(ord("0")) < 10)
    sign, point = _as_bits((letters == ord("-")) | (letters == ord("+"))), _as_bits(letters == ord("."))
    exponent = _as_bits(letters | 0b100001 == ord("e"))  # The mask admits e, E, d and D.
    run = digit | sign
    if (blank | run | point | exponent) + 1 != 1 << len(letters):
        return False
    allowed_at = (
        (sign, (blank | exponent) << 1 & (digit | point) >> 1),
        (point, digit << 1 | digit >> 1),
        (exponent, (digit | point) << 1 & run >> 1),
    )
    # Adding a bit to a run of digits carries it to the letter after the run.
    repeated = (((point | exponent) << 1) + run) & point or ((exponent << 1) + run) & exponent
    return not repeated and all(found & allowed == found for found, allowed in allowed_at)


def _as_bits(mask: Array) -> int:
    return int.from_bytes(np.packbits(mask, bitorder="little").tobytes(), "little")


def _for_converting(words: bytes) -> bytes:
    for old, new in ((b"+", b""), (b"d", b"e"), (b"D", b"e")):
        if old in words:
            words = words.replace(old, new)
    return words


def _converted(words: list[Array], count: int) -> Floats:
    header = b"%%%%MatrixMarket matrix array real general\n%d 1" % count
    text = _for_converting(b"".join([header, *(letters.data for letters in words)]))
    if len(text) < _WORTH_SCIPY or not count:
        return np.array(text[len(header) :].split(), np.float64)
    from scipy.io import mmread

    return mmread(io.BytesIO(text)).ravel()


def _first_fault(piece: bytes, first_line: int) -> InputError:
    try:
        for line, text in enumerate(piece.split(b"\n"), first_line):
            for word in text.split():
                number(word, line)
    except InputError as error:
        return error
    raise AssertionError("the two checks of a number's spelling disagree")
