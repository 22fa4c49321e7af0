"""JSON tables of numbers as arrays, with errors that name the cell."""

import json
import struct
from typing import Any, NoReturn

import numpy as np
import orjson
from scipy import sparse

from bitpeak._base import checks
from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from service.intake.strict_json import LongTable

_BRACKETS_AS_SPACES = bytes.maketrans(b"[]", b"  ")


def row_count(field: str, table: Any) -> int:
    if not isinstance(table, list | LongTable):
        raise InputError(f"{field} is {checks.shown(table)}; give a list of rows, each a list of numbers")
    return len(table)


def dense_matrix(field: str, table: Any, size: int) -> Floats:
    return _numbers(field, table, size, f"give a square matrix: {size} numbers in each of its {size} rows")


def sparse_matrix(field: str, table: Any, size: int) -> sparse.coo_array:
    """From rows [i, j, weight]."""
    if not row_count(field, table):
        return sparse.coo_array((size, size))
    triples = _numbers(field, table, 3, "give rows of the form [i, j, weight]")
    cells = triples[:, :2]
    if (wrong := (cells < 0) | (cells >= size) | (cells != np.floor(cells))).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        mend = f"give the index of a variable, a whole number from 0 to {size - 1} (the size is {size})"
        raise InputError(f"{field}[{row}][{column}] is {cells[row, column]:.15g}; {mend}")
    rows, columns = cells.T.astype(np.int32)
    return sparse.coo_array((triples[:, 2], (rows, columns)), shape=(size, size))


def _numbers(field: str, table: list[Any] | LongTable, width: int, mend: str) -> Floats:
    # The buffer grows with rows that were checked, so a million empty rows never reserve a million squared cells.
    cells = bytearray()
    for text in table.parts(field) if isinstance(table, LongTable) else [orjson.dumps(table)[1:-1]]:
        numbers = _flat_numbers(text, width)
        if numbers is None:
            _raise_fault(field, text, len(cells) // (8 * width), width, mend)
        cells += struct.pack(f"{len(numbers)}d", *numbers)
    return np.frombuffer(cells, np.float64).reshape(-1, width)


def _flat_numbers(text: bytes, width: int) -> list[float] | None:
    """The cells of rows that each hold `width` finite numbers, or None.

    The shape is checked on the text. Making a list for each row would take several times as long.
    """
    compact = text.translate(None, b" \t\r\n")
    rows = compact.count(b"],[") + 1
    signs = compact.translate(None, b"0123456789+-.eE") + b","
    if len(signs) != rows * (width + 2) or signs != (b"[%b]," % (b"," * (width - 1))) * rows:
        return None
    if not (compact.startswith(b"[") and compact.endswith(b"]")):
        return None
    try:
        numbers = orjson.loads(b"[%b]" % text.translate(_BRACKETS_AS_SPACES))
    except orjson.JSONDecodeError:
        return None
    return numbers or None


def _raise_fault(field: str, text: bytes, first_row: int, width: int, mend: str) -> NoReturn:
    try:
        rows = json.loads(b"[%b]" % text)  # Unlike orjson it reads NaN, whose cell can then be named.
    except (ValueError, RecursionError):
        rows = []
    for number, row in enumerate(rows, first_row):
        if not isinstance(row, list):
            raise InputError(f"{field}[{number}] is {checks.shown(row)}; {mend}")
        for column, cell in enumerate(row):
            checks.number(f"{field}[{number}][{column}]", cell)
        if len(row) != width:
            raise InputError(f"{field} has {len(row)} numbers in row {number}; {mend}")
    raise InputError(f"{field} is malformed in or soon after row {first_row}; {mend}")
