"""Biq Mac, MQLib and QOBLIB: `n m`, and then m lines `i j v` from one triangle of a symmetric matrix."""

import re
from dataclasses import replace
from functools import partial

from bitpeak._formats import scanner, spelling
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.number_lines import NumberLines, opening_widths
from bitpeak._formats.source import Source, line_at

_OFFSET = re.compile(rb"#[ \t]*+ObjectiveOffset\b[ \t:=;,]*+([^\s;]*+)", re.IGNORECASE)


def fits(source: Source) -> bool:
    return opening_widths(source, 2) == [2, 3]


def _read(source: Source, sense: str) -> Content:
    numbers = NumberLines.below_title(source.text)
    entries = numbers.sized_entries(source)
    numbers.finish()
    entries.refuse_both_triangles()
    return Content(entries.upper(2), len(entries), sense)


def _read_qoblib(source: Source) -> Content:
    content = _read(source, "min")
    if not (comment := _OFFSET.search(source.text)):
        return content
    line = line_at(source.text, comment.start())
    word = spelling.with_decimal_points(spelling.plain_signs(comment[1]).rstrip(b","), False, line)
    return replace(content, offset=scanner.number(word, line))


BIQMAC = Format("Biq Mac, minimized", partial(_read, sense="min"), fits=fits)
MQLIB = Format("MQLib, maximized", partial(_read, sense="max"), fits=fits)
QOBLIB = Format(
    "QOBLIB, minimized", _read_qoblib, lambda source: bool(_OFFSET.search(source.head)), endings=(".qs",), fits=fits
)
