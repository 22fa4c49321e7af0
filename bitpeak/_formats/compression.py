"""Unpacking gzip, xz and bzip2, with a bound on what comes out."""

import bz2
import gzip
import io
import lzma
import zlib
from collections.abc import Callable
from typing import Any

from bitpeak._base.errors import InputError
from bitpeak._formats.errors import TooLargeError

ENDINGS = (".gz", ".xz", ".bz2")
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_PIECE = 2**22
_MOST_LAYERS = 2  # A browser or a proxy may compress a compressed file once more.


def unpacked(data: bytes, max_bytes: int) -> bytes:
    """The content of a file, whose first bytes and not its name say whether it is compressed."""
    for _ in range(_MOST_LAYERS):
        if opener := next((opener for magic, opener in _OPENERS.items() if data.startswith(magic)), None):
            data = _read_bounded(opener(io.BytesIO(data)), max_bytes)
    if len(data) > max_bytes:
        raise TooLargeError.of_bytes(max_bytes)
    return data


def _read_bounded(stream: Any, max_bytes: int) -> bytes:
    content = io.BytesIO()
    try:
        while content.tell() <= max_bytes and (piece := stream.read(_PIECE)):
            content.write(piece)
    except EOFError:
        raise InputError("the compressed file is truncated; copy or download it again") from None
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the compressed file is damaged ({error}); copy or download it again") from None
    return content.getvalue()
