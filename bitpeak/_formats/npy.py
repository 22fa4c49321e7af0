"""A square matrix saved by `numpy.save`."""

import io
import math
import sys
import warnings
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy_format

from bitpeak._base.arrays import Array
from bitpeak._base.errors import InputError
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.source import Source


def array_of(data: bytes) -> Array:
    """An array of numbers or text. Objects are never unpickled."""
    # numpy.load would allocate whatever the header claims, so only the header goes through numpy.
    stream = io.BytesIO(data)
    try:
        short = npy_format.read_magic(stream) == (1, 0)
        read_header = npy_format.read_array_header_1_0 if short else npy_format.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, by_columns, dtype = read_header(stream)
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, IndexError):
        raise InputError("the file has no valid .npy header; write it with numpy.save") from None
    if dtype.kind not in "biufSU" or not dtype.itemsize:
        raise _not_real(dtype)
    if min(shape, default=1) < 1 and (max(shape) > 2**31 or min(shape) < 0 or len(shape) > 2):
        raise InputError(f"the array's shape is {shape}; save a square matrix with at least one row")
    needed, found = math.prod(shape) * dtype.itemsize, len(data) - stream.tell()
    if found != needed:
        cause = "is truncated" if found < needed else "holds more than one array"
        raise InputError(
            f"the file {cause}: an array of shape {shape} takes {needed} bytes, not {found}; save it again"
        )
    letters = np.frombuffer(data, f"{dtype.byteorder}u4", offset=stream.tell()) if dtype.kind == "U" else np.zeros(0)
    if len(shape) > 3 or (letters > sys.maxunicode).any():
        raise InputError(f"the array of shape {shape} and type {dtype} is no matrix; save a square matrix of numbers")
    return np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape, order="F" if by_columns else "C")


def square(array: Array) -> Content:
    if array.dtype.kind not in "biuf":
        raise _not_real(array.dtype)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise InputError(f"the array's shape is {array.shape}; save a square matrix with at least one row")
    return Content(array, int(np.count_nonzero(array)))


def _not_real(dtype: np.dtype) -> InputError:
    return InputError(f"the array holds {dtype} entries; save real numbers, for example with .astype(float)")


def _read(source: Source) -> Content:
    return square(array_of(source.data))


FORMAT = Format("a numpy matrix", _read, lambda source: source.data.startswith(npy_format.MAGIC_PREFIX), (".npy",))
