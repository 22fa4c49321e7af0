"""A file on its way to a reader: unpacked, decoded, and with the limits that apply to it."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from functools import cached_property
from itertools import islice
from pathlib import PurePath

import numpy as np

from bitpeak._base.errors import InputError
from bitpeak._formats import archives, compression, workbooks
from bitpeak._formats.errors import TooLargeError, TooManyVariablesError, line_error

_DEFAULT_MAX_BYTES = 2**31
# A header alone must not claim gigabytes, so by default more variables than this need a file of as many bytes.
_VARIABLES_ON_TRUST = 10_000_000
_BYTES_AN_ENTRY = 32  # While a problem is built, each entry exists a few times.
_HEAD_BYTES = 2**20
# The mark of UTF-32 LE begins with that of UTF-16 LE, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, *range(1253, 1258), 874, 932, 936, 949, 950, 850)]
# The five bytes that Windows-1252 leaves out begin common letters of Asian code pages, whose names must stay apart.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_WORDS_TRIED = 50
_STRAY = re.compile("[\udc80-\udcff]+")
_FENCE = re.compile(rb"(?m)^```\w*+[ \t]*+$")
_PLAIN_BLANKS = (
    dict.fromkeys("\x85\u2028\u2029", "\n")
    | dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
    | dict.fromkeys("\ufeff\u200b", "")
)


class Source:
    def __init__(
        self,
        data: bytes,
        name: str | None = None,
        index: int | None = None,
        max_bytes: int | None = None,
        max_variables: int | None = None,
        problem: str | None = None,
        known_words: Iterable[str] = (),
    ) -> None:
        """`known_words` are likely to stand in the file, which shows the code page of one that is not Unicode."""
        self._known_words = known_words
        self.max_bytes = max_bytes or max(_DEFAULT_MAX_BYTES, len(data))
        self.data = compression.unpacked(bytes(data), self.max_bytes)
        self.index, self.problem = index, problem
        endings = [ending for ending in PurePath((name or "").lower()).suffixes if ending not in compression.ENDINGS]
        self.ending = endings[-1] if endings else ""
        self._max_variables = max_variables or max(_VARIABLES_ON_TRUST, len(self.data))

    @property
    def is_archive(self) -> bool:
        return self.data.startswith(archives.MAGIC)

    @cached_property
    def members(self) -> dict[str, bytes]:
        """Those of a zip archive."""
        return archives.members(self.data, self.max_bytes)

    @cached_property
    def sheets(self) -> list[bytes]:
        if workbooks.MAIN_PART not in self.members:
            raise InputError("the file is a zip archive, but no .xlsx workbook; unpack it, or save it as .xlsx or CSV")
        self.check_length(sum(map(len, self.members.values())))
        return workbooks.sheets(self.members, self.max_bytes)

    def _sheet_position(self) -> int:
        count = len(self.sheets)
        if (self.index is None and count > 1) or (self.index or 1) > count:
            cause = f"the workbook has {count} sheet{'s' * (count > 1)} with numbers"
            raise InputError(f"index is {self.index or 'missing'}, but {cause}; give 1 to {count}, or keep one sheet")
        return (self.index or 1) - 1

    @cached_property
    def text(self) -> bytes:
        """The file as UTF-8 in which every line but perhaps the last ends with one line feed."""
        text = self.sheets[self._sheet_position()] if self.is_archive else self.data
        if not text.isascii() or b"\0" in text:
            text = plain_text(_decoded(text, self._known_words)).encode()
        if b"\r" in text:
            text = _with_line_feeds(text)
        text = text.rstrip(b"\x1a\0")  # DOS marks a file's end, and some transfers pad it.
        if text.startswith(b"```"):  # Copied from Markdown.
            text = _FENCE.sub(b"", text)
        if not text or text.isspace():
            raise InputError("the file is empty; give one that holds a problem")
        if (position := text.find(b"\0")) >= 0:
            raise line_error(line_at(text, position), "this is binary data, not text; give a text file or an .npy file")
        return text

    @cached_property
    def head(self) -> bytes:
        """The first lines, in which formats look for their marks."""
        if len(self.text) <= _HEAD_BYTES:
            return self.text
        return self.text[: self.text.rfind(b"\n", 0, _HEAD_BYTES) + 1 or _HEAD_BYTES]

    def check_size(self, size: int, what: str = "variables") -> None:
        if size > self._max_variables:
            limit = self._max_variables
            raise TooManyVariablesError(
                f"the file has {size:,} {what}, above the limit of {limit:,}; give a smaller one"
            )

    def check_length(self, length: int) -> None:
        """For what is read into Python's objects, which take many times the memory of their text."""
        if length > (limit := max(self.max_bytes // 8, 2**24)):
            raise TooLargeError.of_bytes(limit)

    def check_entries(self, count: float) -> None:
        """For entries that the file does not list, but that follow from it."""
        if count > (limit := self.max_bytes // _BYTES_AN_ENTRY):
            raise TooLargeError(f"in bits the problem has more than the limit of {limit:,} entries; give a smaller one")


def plain_text(text: str) -> str:
    """With one form for each accent and blank."""
    text = unicodedata.normalize("NFC", text)
    for old, new in _PLAIN_BLANKS.items():
        text = text.replace(old, new)
    return text


def line_at(text: bytes, position: int) -> int:
    return text.count(b"\n", 0, position) + 1


def _with_line_feeds(text: bytes) -> bytes:
    letters = np.frombuffer(text, np.uint8)
    if not ((letters[:-1] == ord("\r")) & (letters[1:] != ord("\n"))).any():
        return text.replace(b"\r", b"")
    # Python's csv module doubles the return on Windows unless the file is opened with newline="".
    return text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def _decoded(data: bytes, known_words: Iterable[str]) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if not encoding and (unmarked := re.match(rb"(?:[^\0]\0){2}|(\0[^\0]){2}", data)):
        encoding = "utf-16-be" if unmarked[1] else "utf-16-le"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise line_error(line, f"the {encoding.upper()} text is cut or damaged here; save it again") from None
    words, head = {word for word in known_words if not word.isascii()}, data[:_HEAD_BYTES]
    heads = {page: head.decode(page, "replace") for page in _CODE_PAGES} if words else {}
    found = {page: sum(word in text for word in islice(sorted(words), _WORDS_TRIED)) for page, text in heads.items()}
    if any(found.values()):
        return data.decode(max(found, key=found.__getitem__), "replace")
    # A stray byte must not spell all other names anew, since a name that comes twice would then be two.
    strays = len(data) - len((kept := data.decode(errors="ignore")).encode())
    if strays <= len(kept) - len(kept.encode("ascii", "ignore")):
        text = data.decode(errors="surrogateescape")
        return _STRAY.sub(lambda stray: _as_western(stray[0].encode(errors="surrogateescape")), text)
    # Code pages agree on digits and signs, so a wrong one can change the spelling of a name but never a number.
    return _as_western(data)


def _as_western(data: bytes) -> str:
    return codecs.charmap_decode(data, "strict", _WESTERN)[0]
