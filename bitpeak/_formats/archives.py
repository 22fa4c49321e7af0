"""The members of a zip archive, with a bound on what comes out."""

import io
import struct
import zipfile
import zlib

from bitpeak._base.errors import InputError
from bitpeak._formats.errors import TooLargeError

MAGIC = b"PK\x03\x04"
_FAULTS = (zipfile.BadZipFile, zlib.error, struct.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)


def members(data: bytes, max_bytes: int) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            listed = archive.infolist()
            if sum(member.file_size for member in listed) > max_bytes:
                raise TooLargeError.of_bytes(max_bytes)
            # zipfile stops at a member's stated size only with these two methods, and only if that size is asked for.
            if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in listed):
                raise InputError("the archive is packed by an unusual method; save it again with deflate")
            return {member.filename: archive.open(member).read(member.file_size + 1) for member in listed}
    except InputError:
        raise
    except _FAULTS as error:
        raise InputError(f"the archive is truncated or damaged ({error}); copy or save it again") from None
