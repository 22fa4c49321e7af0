"""From lines of numbers to arrays, strictly and fast.

scipy's Matrix Market reader converts numbers several times faster than numpy's, but it stops silently at the first
character that it does not expect. So the spelling of every number is checked first, with whole-array operations.
"""

import io
import os
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bitpeak import _checks
from bitpeak._arrays import Floats, Indices
from bitpeak._errors import InputError
from bitpeak._formats.definition import line_error

NUMBER = r"[-+]?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?+[0-9]++)?+"
_NUMBER = re.compile(NUMBER.encode())
_FOREIGN = bytes(set(range(256)) - set(b"0123456789+-.eEdD \t\v\f\n"))
# Puts each word on a line of its own, spells every exponent "e", and turns what no number has into "?".
_ONE_A_LINE = bytes.maketrans(b"EdD \t\v\f" + _FOREIGN, b"eee\n\n\n\n" + b"?" * len(_FOREIGN))
_MOST_THREADS = 4
_PIECE = 2**20
_WORTH_SCIPY = 2**16  # Below this many bytes, importing scipy's reader costs more than it saves.


class Scanned(NamedTuple):
    """All numbers in order, the lines that have any, and how many each of these has."""

    values: Floats
    lines: Indices
    widths: Indices


def scan(text: bytes, first_line: int = 1) -> Scanned:
    """Read numbers between blanks. All else is an error that names its line."""
    if len(text) <= _PIECE:
        return _scanned(text + b"\n", first_line)
    with ThreadPoolExecutor(min(_MOST_THREADS, os.cpu_count() or 1)) as pool:
        spans = _spans(text, first_line)
        pieces = list(pool.map(lambda span: _scanned(text[span[0]] + b"\n", span[1]), spans))
    return Scanned(*map(np.concatenate, zip(*pieces, strict=True)))


def number(word: bytes, line: int) -> float:
    """One number, spelled as `scan` wants it."""
    if not _NUMBER.fullmatch(word):
        raise line_error(line, f"{_checks.shown(word.decode(errors='replace'))} is not a number; correct it")
    return float(word.translate(_ONE_A_LINE))


def _spans(text: bytes, line: int) -> Iterator[tuple[slice, int]]:
    """Whole lines, few enough at a time to stay in the processor's cache, each span with its first line's number."""
    start, letters = 0, np.frombuffer(text, np.uint8)
    while start < len(text):
        end = text.find(b"\n", start + _PIECE) + 1 or len(text)
        yield slice(start, end), line
        start, line = end, line + int(np.count_nonzero(letters[start:end] == ord("\n")))


def _scanned(piece: bytes, first_line: int) -> Scanned:
    words = b"\n" + piece.translate(_ONE_A_LINE)
    if b"?" in words or not _well_spelled(words):
        raise _first_fault(piece, first_line)
    widths = _widths(piece, words)
    filled = np.flatnonzero(widths)
    return Scanned(_converted(words, int(widths.sum())), filled + first_line, widths[filled])


def _well_spelled(words: bytes) -> bool:
    letters = np.frombuffer(words, np.uint8)
    digit = letters - np.uint8(ord("0")) < 10
    sign = (letters == ord("-")) | (letters == ord("+"))
    point, exponent, blank = letters == ord("."), letters == ord("e"), letters == ord("\n")
    before, here, after = slice(None, -2), slice(1, -1), slice(2, None)
    wrong = sign[here] & ~((blank[before] | exponent[before]) & (digit[after] | point[after]))
    if point.any() or exponent.any():
        wrong |= point[here] & ~(digit[before] | digit[after])
        wrong |= exponent[here] & ~((digit[before] | point[before]) & (digit[after] | sign[after]))
        marks = np.frombuffer(words.translate(None, b"0123456789+-"), np.uint8)
        # Within one number, the only mark that may follow another is an exponent after a point.
        if ((marks[:-1] != ord("\n")) & (marks[1:] != ord("\n")) & (marks[:-1] >= marks[1:])).any():
            return False
    return not wrong.any()


def _widths(piece: bytes, words: bytes) -> Indices:
    blank = np.frombuffer(words, np.uint8) == ord("\n")
    line_end = np.frombuffer(piece, np.uint8) == ord("\n")
    events = line_end[np.flatnonzero((blank[:-1] & ~blank[1:]) | line_end)]
    return np.diff(np.flatnonzero(events), prepend=-1) - 1


def _converted(words: bytes, count: int) -> Floats:
    if len(words) < _WORTH_SCIPY or not count:
        return np.array(words.split(), np.float64)
    from scipy.io import mmread

    header = b"%%%%MatrixMarket matrix array real general\n%d 1" % count
    return mmread(io.BytesIO(header + words.replace(b"+", b""))).ravel()


def _first_fault(piece: bytes, first_line: int) -> InputError:
    try:
        for line, text in enumerate(piece.split(b"\n"), first_line):
            for word in text.split():
                number(word, line)
    except InputError as error:
        return error
    raise AssertionError("the two checks of a number's spelling disagree")
