"""dimod's coordinate text: lines `i j v` with integer labels, perhaps under `# vartype=SPIN`."""

import re
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from bitpeak._base.arrays import Array
from bitpeak._formats import scanner
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.entries import Entries
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberBlock, NumberLines, opening_widths, without_comments
from bitpeak._formats.pair_headers import header_of
from bitpeak._formats.source import Source, line_at

# The word counts at the start of a comment, and elsewhere where a value follows it.
_VARTYPE = re.compile(
    rb"(?:#[ \t]*+vartype\b|\bvartype(?=['\"]?+[ \t]*+[:=]|(?: is)?+[ \t]++(?:spin|binary)\b))"
    rb"(?: is)?+[ \t:=;,'\"<]*+(?:dimod\.)?+(?:Vartype\.)?+(\w*+)",
    re.IGNORECASE,
)
_LARGEST_LABEL = 2**53 - 1
# With no counts to check against, a line is a title only if it cannot be a damaged entry: it ends in no number.
_TITLES = re.compile(
    rb"(?:[ \t;,]*+\n|[^\n0-9]*+\n|[A-Za-z](?![^\n]*?[ \t;,]%s[ \t]*+\n)[^\n]*+\n)*+" % scanner.NUMBER.encode()
)


def has_spins(source: Source) -> bool:
    """Whether a vartype comment says SPIN. Without one the variables are bits."""
    is_further_on = any(source.text.find(word, len(source.head)) >= 0 for word in (b"ype", b"YPE"))
    text, kinds = source.text if is_further_on else source.head, set()
    for comment in _VARTYPE.finditer(text):
        kinds.add(comment[1].upper())
        if len(kinds) > 1 or not kinds <= {b"SPIN", b"BINARY"}:
            cause = f"the vartype is {comment[1][:30].decode()!r}"
            raise line_error(line_at(text, comment.start()), f"{cause}; give either SPIN or BINARY")
    return b"SPIN" in kinds


def _read(source: Source) -> Content:
    text = without_comments(source.text, b"#")
    start = titles.end() if (titles := _TITLES.match(text)) else 0
    numbers = NumberLines(text[start:], line_at(text, start))
    entries, labels = labelled_entries(numbers.take(max(1, numbers.left), "i j v"))
    return replace(entries.as_model(has_spins(source)), variables=labels)


def labelled_entries(block: NumberBlock) -> tuple[Entries, list[Hashable] | None]:
    """The lines `i j v` or `i j`, and their labels unless those are 0, 1, 2 and so on."""
    labels, positions = _ranked(np.stack([block.whole(k, "a label", -_LARGEST_LABEL, _LARGEST_LABEL) for k in (0, 1)]))
    entries = Entries(len(labels), positions[0], positions[1], block.weights, block.lines)
    return entries, None if labels[0] == 0 and labels[-1] == len(labels) - 1 else labels.tolist()


def _ranked(used: Array) -> tuple[Array, Array]:
    """The distinct labels in rising order, and the position among them of each one used."""
    if used.min() < 0 or used.max() > 4 * used.size:
        return np.unique(used, return_inverse=True)
    present = np.zeros(int(used.max()) + 1, bool)  # A table saves sorting millions of labels.
    present[used] = True
    positions = np.cumsum(present, dtype=np.int32) - 1
    return np.flatnonzero(present), used if present.all() else positions[used]


def _fits(source: Source) -> bool:
    labelled = re.search(rb"(?m)^[ \t]*+[0-9]++[ \t]++[0-9]++[ \t]++\S++[ \t]*+$", source.head)
    unlike = re.search(rb"(?m)^[ \t]*+(?:[0-9]++[ \t]++)?(?:-|[0-9]*+\.)", source.head)
    return set(opening_widths(source, 5)) == {3} and bool(labelled) and not unlike and not header_of(source.head)


FORMAT = Format(
    "dimod's lines 'i j v', minimized",
    _read,
    lambda source: bool(_VARTYPE.search(source.head)),
    endings=(".coo", ".qubo"),
    fits=_fits,
    needs_naming=True,
)
