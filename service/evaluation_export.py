"""Evaluations as JSON or CSV text, written a block at a time."""

import csv
import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import orjson

from bitpeak._base.arrays import Bits, Floats
from service.points import assignment_keys

Block = tuple[Bits, Floats]
"""Points and their values, with NaN for a point that failed."""

VALUE_COLUMN = "value"
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def column_names(size: int, variables: Sequence[Any] | None) -> list[str]:
    return assignment_keys(variables) if variables else [f"x{position}" for position in range(size)]


def as_text_cell(name: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe before it keeps it text."""
    return f"'{name}" if name.lstrip().startswith(_FORMULA_STARTS) or name[:1].isspace() else name


def csv_header(names: list[str]) -> str:
    header = io.StringIO()
    # With every name quoted, a spreadsheet that splits at semicolons cannot cut a formula out of one.
    quoting: Any = csv.QUOTE_ALL if any(";" in name or "\t" in name for name in names) else csv.QUOTE_MINIMAL
    csv.writer(header, quoting=quoting).writerow([*map(as_text_cell, names), VALUE_COLUMN])
    return header.getvalue()


def csv_text(blocks: Iterable[Block], names: list[str]) -> Iterator[bytes]:
    yield csv_header(names).encode()
    for points, values in blocks:
        cells = np.full((len(points), 2 * len(names)), ord(","), np.uint8)
        cells[:, ::2] = points + ord("0")
        numbers = (b"" if math.isnan(value) else repr(value).encode() for value in values.tolist())
        yield b"".join(b"%b%b\r\n" % (row.tobytes(), number) for row, number in zip(cells, numbers, strict=True))


def json_text(blocks: Iterable[Block], next_cursor: Callable[[], str | None]) -> Iterator[bytes]:
    yield b'{"items":['
    separator = b""
    for points, values in blocks:
        if len(points):
            items = [{"x": x, "value": value} for x, value in zip(points, values.tolist(), strict=True)]
            yield separator + orjson.dumps(items, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]
            separator = b","
    yield b'],"next":%b}' % orjson.dumps(next_cursor())
