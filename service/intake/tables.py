"""JSON tables of numbers as arrays, with errors that name the cell."""

import struct
from itertools import chain
from typing import Any

import numpy as np
from scipy import sparse

from bitpeak import _checks
from bitpeak._arrays import Floats
from bitpeak._errors import InputError
from service.intake.strict_json import LongTable


def row_count(field: str, table: Any) -> int:
    if not isinstance(table, list | LongTable):
        raise InputError(f"{field} is {_checks.shown(table)}; give a list of rows, each a list of numbers")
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
    cells, first_row = bytearray(), 0
    for rows in table.parts(field) if isinstance(table, LongTable) else [table]:
        is_even = set(map(type, rows)) == {list} and set(map(len, rows)) == {width}
        flat = list(chain.from_iterable(rows)) if is_even else []
        packed = _doubles(flat) if is_even else None
        if packed is None:
            raise _first_fault(field, rows, first_row, width, mend)
        cells += packed
        first_row += len(rows)
    return np.frombuffer(cells, np.float64).reshape(-1, width)


def _doubles(numbers: list[Any]) -> bytes | None:
    try:
        packed = struct.pack(f"{len(numbers)}d", *numbers)
    except struct.error:
        return None
    return packed if bool not in set(map(type, numbers)) and np.isfinite(np.frombuffer(packed)).all() else None


def _first_fault(field: str, rows: list[Any], first_row: int, width: int, mend: str) -> InputError:
    for number, row in enumerate(rows, first_row):
        if not isinstance(row, list):
            return InputError(f"{field}[{number}] is {_checks.shown(row)}; {mend}")
        try:
            for column, cell in enumerate(row):
                _checks.number(f"{field}[{number}][{column}]", cell)
        except InputError as error:
            return error
        if len(row) != width:
            return InputError(f"{field} has {len(row)} numbers in row {number}; {mend}")
    raise AssertionError("the rows have no fault")
