"""A square matrix saved by `numpy.save`."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from bitpeak._base.errors import InputError
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.source import Source


def _read(source: Source) -> Content:
    # numpy.load would allocate whatever the header claims, so only the header goes through numpy.
    stream = io.BytesIO(source.data)
    try:
        short = npy_format.read_magic(stream) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if short else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, IndexError):
        raise InputError("the file has no valid .npy header; write it with numpy.save") from None
    if dtype.kind not in "biuf":
        raise InputError(f"the array holds {dtype} entries; save real numbers, for example with .astype(float)")
    if len(shape) != 2 or shape[0] != shape[1] or shape[0] < 1:
        raise InputError(f"the array's shape is {shape}; save a square matrix with at least one row")
    needed, found = math.prod(shape) * dtype.itemsize, len(source.data) - stream.tell()
    if found != needed:
        cause = "is truncated" if found < needed else "holds more than one array"
        raise InputError(
            f"the file {cause}: a matrix of shape {shape} takes {needed} bytes, not {found}; save it again"
        )
    matrix = np.frombuffer(source.data, dtype, offset=stream.tell()).reshape(shape, order="F" if by_columns else "C")
    return Content(matrix, int(np.count_nonzero(matrix)))


FORMAT = Format("a numpy matrix", _read, lambda source: source.data.startswith(npy_format.MAGIC_PREFIX), (".npy",))
