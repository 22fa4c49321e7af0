"""QPLIB: x'Qx / 2 + b'x + constant over bits or integers, under constraints."""

import re
from collections.abc import Hashable

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Floats
from bitpeak._formats import spelling
from bitpeak._formats.definition import Blueprint, Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, check_size, without_comments
from bitpeak._formats.source import Source, line_at
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.integer_models import IntegerModel

_OPENING = re.compile(
    rb"^[ \t]*+([LDCQ][CBMIG][NBLDCQ])\b[^\n]*+\n[\s;,]*+(min|max)imi[sz]e\b[^\n]*+", re.IGNORECASE | re.MULTILINE
)
# Any line may go on with words, as in "3 variables".
_WORDS = re.compile(rb"(?<=[0-9.])[ \t]++(?![-+]?+\.?+[0-9]|[\n;,]|(?i:nan)\b)[^\n]++")
_INFINITY = re.compile(rb"(?im)^[ \t]*+([-+]?+)inf(?:inity)?+(?!\S)")
_NAME = re.compile(rb"[ \t]*+([0-9]{1,9}+)[ \t]++(\S++)")


def _without_comments(text: bytes) -> bytes:
    for mark in (b"#", b"!", b"%"):
        text = without_comments(text, mark)
    return text


def _read(source: Source) -> Content | Blueprint:
    text = _without_comments(spelling.plain_signs(source.text))
    if not (opening := _OPENING.search(text, 0, len(source.head))):
        raise line_error(1, "expected a name, a type such as QBN, and minimize or maximize; check the format")
    kind, sense = opening[1].decode().upper(), opening[2].decode().lower()
    numbers = _numbers(text[opening.end() :], line_at(text, opening.end()))
    (size,) = numbers.counts("variables")
    check_size(source, size, numbers.line)
    has_rows = kind[2] not in "BN"
    count = numbers.counts("constraints")[0] if has_rows else 0
    source.check_size(count, "constraints")
    terms = numbers.take(0 if kind[0] == "L" else numbers.counts("terms")[0], "i j v").entries(size, base=1)
    quadratic, linear = terms.upper().tocsr() / 2, _vector(numbers, size)
    offset = _single(numbers, "constant")
    matrix, products = _constraints(numbers, kind[2], count, size)
    infinity = _single(numbers, "infinity", or_infinite=True)
    sides = (_bounds(numbers, count, infinity), _bounds(numbers, count, infinity)) if has_rows else (0, 0)
    if kind[1] == "B" and not count:
        entries, names = len(terms) + int(np.count_nonzero(linear)), _names(source, numbers, has_rows, size)[0]
        return Content(quadratic + sparse.diags_array(linear), entries, sense, offset, names)
    lower, upper = np.zeros(size), np.ones(size)
    if kind[1] != "B":
        lower, upper = _bounds(numbers, size, infinity), _bounds(numbers, size, infinity)
    # 0 is continuous, 1 an integer and 2 a bit.
    kinds = _vector(numbers, size) if kind[1] in "MG" else np.full(size, kind[1] != "C")
    lower, upper = np.where(kinds == 2, np.maximum(lower, 0), lower), np.where(kinds == 2, np.minimum(upper, 1), upper)
    names, row_names = _names(source, numbers, has_rows, size)
    more = np.full(len(products), np.inf)
    quadratic.resize(matrix.shape[1], matrix.shape[1])
    model = IntegerModel(
        [*(names or range(size)), *products],
        np.concatenate([lower, -more]),
        np.concatenate([upper, more]),
        np.pad(linear, (0, len(more))),
        ConstraintMatrix.of(matrix, sides[0], sides[1], row_names),
        quadratic,
        offset,
        np.flatnonzero(kinds == 0).tolist(),
        products=products,
    )
    return Blueprint.of(model, sense, source)


def _numbers(body: bytes, first_line: int) -> NumberLines:
    if not body.translate(None, b"0123456789+-.eE \t\n"):  # This spares most large files two slow searches.
        return NumberLines(body, first_line)
    letters = np.frombuffer(marked := _WORDS.sub(b"\0", _INFINITY.sub(rb"\g<1>1e999", body)), np.uint8)
    wordy = first_line + np.searchsorted(np.flatnonzero(letters == ord("\n")), np.flatnonzero(letters == 0))
    return NumberLines(marked.replace(b"\0", b""), first_line, wordy.tolist())


def _constraints(
    numbers: NumberLines, kind: str, count: int, size: int
) -> tuple[sparse.coo_array, dict[int, tuple[int, ...]]]:
    """Their matrix, which has a further column for each product of two variables, and those products."""
    squares = numbers.take(numbers.counts("terms")[0] if kind in "DCQ" else 0, "k i j v")
    lines = numbers.take(numbers.counts("terms")[0] if kind not in "BN" else 0, "k i v")
    ends = np.sort([squares.whole(k, "an index", 1, size) - 1 for k in (1, 2)], axis=0)
    pairs, places = np.unique(ends.T, axis=0, return_inverse=True)
    rows = np.concatenate([block.whole(0, "a constraint's number", 1, count) - 1 for block in (lines, squares)])
    columns = np.concatenate([lines.whole(1, "an index", 1, size) - 1, size + places.ravel()])
    weights = np.concatenate([lines.values[:, 2], squares.values[:, 3] / 2])
    matrix = sparse.coo_array((weights, (rows, columns)), shape=(count, size + len(pairs)))
    return matrix, dict(enumerate(map(tuple, pairs.tolist()), size))


def _single(numbers: NumberLines, what: str, or_infinite: bool = False) -> float:
    return float(numbers.take(1, what, or_infinite).values[0, 0])


def _vector(numbers: NumberLines, size: int, or_infinite: bool = False) -> Floats:
    """A default, and the exceptions to it."""
    vector = np.full(size, _single(numbers, "default", or_infinite))
    exceptions = numbers.take(numbers.counts("exceptions")[0], "i v", or_infinite)
    vector[exceptions.whole(0, "an index", 1, size) - 1] = exceptions.values[:, 1]
    return vector


def _bounds(numbers: NumberLines, size: int, infinity: float) -> Floats:
    # The library's own files write infinity as 1.79769313486232E+308, which is just beyond the doubles.
    bounds = _vector(numbers, size, or_infinite=True)
    return np.where(np.abs(bounds) >= min(infinity, 1e308), np.copysign(np.inf, bounds), bounds)


def _names(
    source: Source, numbers: NumberLines, has_rows: bool, size: int
) -> tuple[list[Hashable] | None, dict[int, str]]:
    """The names of the variables and of the constraints. They follow the starting point, and may be left out."""
    rest, at = numbers.rest(), 0
    for _ in range(2 + has_rows):
        at += 2 + (rest[at + 1][1] if at + 1 < len(rest) else 0)
    lists: list[dict[int, str]] = []
    lines = source.text.split(b"\n") if any(count for _, count in rest[at:]) else []
    for _ in range(2):
        count = rest[at][1] if at < len(rest) else 0
        found = [_NAME.match(lines[line - 1]) for line, _ in rest[at + 1 :][:count]] if lines else []
        if len(found) < count or not all(found):
            raise line_error(rest[at][0], f"this line announces {count} names, which do not follow; correct the count")
        lists.append({int(name[1]) - 1: name[2].decode(errors="replace") for name in found if name})
        at += 1 + count
    return [lists[0].get(index, f"x{index + 1}") for index in range(size)] if lists[0] else None, lists[1]


FORMAT = Format(
    "QPLIB", _read, lambda source: bool(_OPENING.search(_without_comments(source.head))), endings=(".qplib",)
)
