"""Reading JSON within limits.

As Python objects, a dense 5,000 x 5,000 matrix takes a gigabyte, and making them holds the interpreter's lock for
seconds. So a long table of numbers is lifted out of the text before the rest is parsed, and is read in parts later.
"""

import codecs
import hashlib
import json
import math
import re
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import orjson

from bitpeak._base.errors import InputError
from service.errors import ApiError

PART_BYTES = 2**18
_LONGEST_ROW_BYTES = 2**24
_TABLE_START = re.compile(rb'"(?<!\\")(matrix|entries|J)"\s*+:\s*+(?=\[\s*+\[)')
_TABLE_END = re.compile(rb"\]\s*+\]")
_NEXT_ROW = re.compile(rb"\s*+(?:,\s*+(?=\[)|\]\Z)")
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))


@dataclass(frozen=True)
class JsonLimits:
    depth: int
    values: int
    """Outside long tables."""


class LongTable:
    """A list of lists that is still text: `data[start:end]`."""

    def __init__(self, data: bytes, start: int, end: int) -> None:
        self.data, self.start, self.end = data, start, end

    def digest(self) -> str:
        return hashlib.sha256(memoryview(self.data)[self.start : self.end]).hexdigest()

    def __len__(self) -> int:
        """The number of rows, if no cell is itself a list."""
        return self.data.count(b"[", self.start, self.end) - 1

    def parts(self, field: str) -> Iterator[bytes]:
        """The text of some rows at a time, with commas between them."""
        position = self.start + 1
        while position < self.end:
            cut = self.data.find(b"]", position + PART_BYTES, self.end - 1) + 1 or self.end - 1
            separator = _NEXT_ROW.match(self.data, cut, self.end)
            if separator is None or cut - position > _LONGEST_ROW_BYTES:
                raise InputError(f"{field} is malformed near byte {cut} of the body; give a list of rows of numbers")
            yield self.data[position:cut]
            position = separator.end()


def parse(data: bytes, limits: JsonLimits, *, nan_as_null: bool = False) -> Any:
    """The document, in which a problem's long table is a LongTable."""
    text, table = _lift_table(data.removeprefix(codecs.BOM_UTF8))
    _check_limits(text, limits)
    try:
        document = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        document = _with_non_finite_numbers(text, error, nan_as_null)
    if isinstance(document, dict) and table:
        field, mark, rows = table
        for holder in (document, document.get("problem")):
            if isinstance(holder, dict) and holder.get(field) == mark:
                holder[field] = rows
    return document


def _lift_table(data: bytes) -> tuple[bytes, tuple[str, str, LongTable] | None]:
    """The text with a mark in place of its long table, and that table's field, mark and rows."""
    opening = _TABLE_START.search(data) if len(data) > PART_BYTES else None
    if opening is None:
        return data, None
    start = opening.end()
    # A table of numbers has no quote or brace, so it ends at the last bracket before the next of those.
    beyond = min((found for sign in (b'"', b"}") if (found := data.find(sign, start)) >= 0), default=start)
    end = data.rfind(b"]", start, beyond) + 1
    if end - start < PART_BYTES or not _TABLE_END.fullmatch(data, data.rfind(b"]", start, end - 1), end):
        return data, None
    mark = secrets.token_hex(16)
    text = b'%b"%b"%b' % (data[:start], mark.encode(), data[end:])
    return text, (opening[1].decode(), mark, LongTable(data, start, end))


def _check_limits(text: bytes, limits: JsonLimits) -> None:
    containers = text.count(b"[") + text.count(b"{")
    if max(text.count(b",") + containers, text.count(b'"') // 4) > limits.values:
        mend = "give only numbers in matrix, entries and J, import in parts, or raise BITPEAK_MAX_BODY_BYTES"
        raise ApiError(413, f"the body has more than {limits.values} JSON values outside a table of numbers; {mend}")
    if containers > limits.depth:
        brackets = np.frombuffer(_STRING.sub(b"", text).translate(None, _NOT_BRACKETS), np.uint8)
        steps = np.where((brackets == ord("[")) | (brackets == ord("{")), np.int8(1), np.int8(-1))
        if steps.cumsum(dtype=np.int32).max(initial=0) > limits.depth:
            mend = "flatten it, or raise BITPEAK_MAX_JSON_DEPTH"
            raise ApiError(422, f"the body is nested more than {limits.depth} levels deep; {mend}")


def _with_non_finite_numbers(text: bytes, error: orjson.JSONDecodeError, nan_as_null: bool) -> Any:
    """Python's own encoder writes NaN and Infinity. Read those as null, or else name the field that holds one."""
    try:
        document = json.loads(text.decode())
        if nan_as_null:
            return orjson.loads(orjson.dumps(document))
        field = _non_finite_field(document)
    except (ValueError, RecursionError, orjson.JSONEncodeError):
        field = None
    if field:
        raise InputError(f"{field.lstrip('.')} is NaN, infinite or too large for a double; give a finite number")
    place = f"line {error.lineno}, column {error.colno}"
    raise ApiError(400, f"the body is not JSON: {error.msg} at {place}; send one JSON object in UTF-8")


def _non_finite_field(node: Any) -> str | None:
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            if (rest := _non_finite_field(child)) is not None:
                return f".{key[:64]}{rest}" if isinstance(key, str) else f"[{key}]{rest}"
    return "" if isinstance(node, float) and not math.isfinite(node) else None
