"""From lines of numbers to arrays, strictly.

numpy's readers are too slow for millions of lines, and scipy's stops silently at a letter that it does not expect.
So a large text goes through a kernel of our own. A small one is read in Python, and never waits for the compiler.
"""

import re
from typing import NamedTuple

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Array, Floats
from bitpeak._formats.errors import line_error

NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_NUMBER = re.compile(NUMBER.encode())
_WORD = re.compile(rb"\S++")
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_SMALL_BYTES = 2**15
_PIECE = 2**18


class Scanned(NamedTuple):
    """All numbers in order, the lines that have any, and how many each of these has."""

    values: Floats
    lines: Array
    widths: Array


def scan(text: bytes, first_line: int = 1) -> Scanned:
    """Read numbers between blanks. All else is an error that names its line."""
    return scan_in_python(text, first_line) if len(text) < _SMALL_BYTES else scan_compiled(text, first_line)


def number(word: bytes, line: int) -> float:
    if not _NUMBER.fullmatch(word):
        raise line_error(line, f"{checks.shown(word.decode(errors='replace'))} is not a number; correct it")
    return float(word.translate(_FORTRAN_EXPONENTS))


def scan_in_python(text: bytes, first_line: int = 1) -> Scanned:
    rows = {line: words for line, row in enumerate(text.split(b"\n"), first_line) if (words := row.split())}
    values = [number(word, line) for line, words in rows.items() for word in words]
    return Scanned(np.array(values), np.array(list(rows), np.int32), np.array(list(map(len, rows.values())), np.int32))


def scan_compiled(text: bytes | memoryview, first_line: int = 1) -> Scanned:
    from bitpeak._formats import scanning_kernel

    letters = np.frombuffer(text, np.uint8)
    count = _word_count(letters)
    found = Scanned(np.empty(count), np.empty(count, np.int32), np.empty(count, np.int32))
    doubtful = np.empty(count, np.int64)
    rows, doubts, line, fault = scanning_kernel.scan(letters, first_line, scanning_kernel.POWERS, *found, doubtful)
    if fault >= 0:
        number(_word_at(text, fault), line)
    for index in doubtful[:doubts].tolist():
        found.values[index] = number(_word_at(text, int(found.values[index])), line)
    return Scanned(found.values, found.lines[:rows], found.widths[:rows])


def _word_count(letters: Array) -> int:
    """Counted in pieces that stay in the processor's cache."""
    count = int(len(letters) > 0 and letters[0] > ord(" "))
    for start in range(0, len(letters), _PIECE):
        filled = letters[start : start + _PIECE + 1] > ord(" ")
        count += int(np.count_nonzero(filled[1:] > filled[:-1]))
    return count


def _word_at(text: bytes | memoryview, position: int) -> bytes:
    word = _WORD.match(text, position)
    assert word, "the kernel reports only positions at which a word begins"
    return bytes(word[0])
