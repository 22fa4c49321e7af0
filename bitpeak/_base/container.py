"""The binary form of checkpoints and stored problems: a JSON tree and plain arrays, never a pickle.

Layout: the magic, the format version (uint32), the length of the JSON (uint64), the JSON, each array's bytes, and a
CRC-32 of all that. Numbers are little-endian. In the JSON an array is {"$array": [dtype, shape, offset]}; the dtype
"bits" is an array of 0 and 1, packed eight to a byte.
"""

import json
import math
import struct
import zlib
from typing import Any

import numpy as np

from bitpeak._base.arrays import Array
from bitpeak._base.errors import CheckpointError

MAGIC = b"BITPEAK\0"
FORMAT_VERSION = 1
_HEAD = struct.Struct("<8sIQ")
_CHECKSUM = struct.Struct("<I")


def dumps(tree: dict[str, Any]) -> bytes:
    """Encode dicts with string keys, lists, numbers, strings, None and arrays. Tuples come back as lists."""
    blocks: list[Any] = []
    offset = 0

    def describe(value: object) -> object:
        nonlocal offset
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray) or value.dtype.kind not in "biuf":
            raise TypeError(f"cannot store a {type(value).__name__}")
        if not value.size:
            return {"$array": [value.dtype.newbyteorder("<").str, value.shape, offset]}
        if value.dtype == np.uint8 and value.max() <= 1:
            dtype, block = "bits", np.packbits(value.ravel())
        else:
            stored = value.astype(value.dtype.newbyteorder("<"), copy=False)
            dtype, block = stored.dtype.str, stored.ravel().view(np.uint8)
        blocks.append(block)
        offset += block.size
        return {"$array": [dtype, value.shape, offset - block.size]}

    text = json.dumps(tree, default=describe, separators=(",", ":")).encode()
    parts = [_HEAD.pack(MAGIC, FORMAT_VERSION, len(text)), text, *blocks]
    checksum = 0
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return b"".join([*parts, _CHECKSUM.pack(checksum)])


def loads(data: bytes) -> dict[str, Any]:
    view = memoryview(data)
    if len(view) < _HEAD.size + _CHECKSUM.size or view[: len(MAGIC)] != MAGIC:
        raise CheckpointError("the data was not written by bitpeak, or its start is damaged")
    if zlib.crc32(view[: -_CHECKSUM.size]) != _CHECKSUM.unpack(view[-_CHECKSUM.size :])[0]:
        raise CheckpointError("the data is damaged or cut short: its checksum does not match")
    _, version, length = _HEAD.unpack(view[: _HEAD.size])
    if version > FORMAT_VERSION:
        raise CheckpointError(f"the data has format {version}, from a newer bitpeak; upgrade to read it")
    blocks = view[_HEAD.size + length : -_CHECKSUM.size]
    try:
        tree = json.loads(
            bytes(view[_HEAD.size : _HEAD.size + length]),
            object_hook=lambda node: _array(blocks, *node["$array"]) if "$array" in node else node,
        )
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise CheckpointError(f"the data is malformed: {error}") from None
    if not isinstance(tree, dict):
        raise CheckpointError("the data is malformed: it holds no table of fields")
    return tree


def _array(blocks: memoryview, dtype: str, shape: list[int], offset: int) -> Array:
    count = math.prod(shape)
    if dtype == "bits":
        return np.unpackbits(np.frombuffer(blocks, np.uint8, (count + 7) // 8, offset), count=count).reshape(shape)
    stored = np.frombuffer(blocks, np.dtype(dtype), count, offset).reshape(shape)
    return stored.astype(stored.dtype.newbyteorder("="))
