"""Lists of labelled pairs, perhaps with weights and under a header: the edges of a graph, or a matrix's entries."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from bitpeak._base import checks
from bitpeak._base.arrays import Array
from bitpeak._formats import coo, spelling
from bitpeak._formats.delimited import cells_by_line
from bitpeak._formats.entries import Entries
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberBlock, NumberLines
from bitpeak._formats.pair_headers import header_of
from bitpeak._formats.source import Source

_COMMENT = re.compile(rb"(?m)^[ \t]*+(?:%|#(?!\w++[,;\t]#)).*+")
_ATTRIBUTES = re.compile(rb"(?m)\{[^{}\n]*+\}(?=[ \t]*+$)")
_WEIGHT_ATTRIBUTE = re.compile(rb"['\"]weight['\"]: *+(?:np\.\w++\()?+([^,(){}]++)")
_WITH_DECIMAL_COMMA = re.compile(rb" *+\S++(?<!,) ++\S++(?<!,) ++[^\s,]++(?:,[0-9]++)?+ *+")
_WHOLE = re.compile(r"-?(?:0|[1-9][0-9]{0,14})(?:\.0*)?")
_SAMPLE_BYTES = 2**16


def read(source: Source) -> tuple[Entries, bool, Sequence[Hashable] | None]:
    """The pairs, whether they have weights, and the labels unless those are 0, 1, 2 and so on."""
    text = spelling.plain_signs(source.text)
    header = header_of(text)
    text = _COMMENT.sub(b"", text) if b"#" in text or b"%" in text else text
    if b"{" in text:  # networkx writes each edge's attributes as a dictionary.
        default = [b"", b"1" if b"weight" in text else b""]
        text = _ATTRIBUTES.sub(lambda found: (_WEIGHT_ATTRIBUTE.search(found[0]) or default)[1], text)
    delimiter, line, columns = (
        (header.delimiter, header.line, header.columns) if header else (_delimiter(text), 0, None)
    )
    body = text.split(b"\n", line)[-1] if line <= text.count(b"\n") else b""
    is_plain = not body.translate(None, b"0123456789+-.eE \t\n" + delimiter.encode()) and b"\t\t" not in body
    if (
        is_plain
        and body.strip()
        and columns in (None, [0, 1], [0, 1, 2])
        and not re.search(rb"[,;][ \t]*+[,;\n]", body)
    ):
        numbers = NumberLines(body, line + 1)
        width = len(columns) if columns else min(max(numbers.next_width, 2), 3)
        block = numbers.take(max(numbers.left, 1), "u v w"[: 2 * width])
        entries, labels = coo.labelled_entries(block if columns else _without_counts(block))
        return entries, width == 3, labels
    source.check_length(len(source.text))
    return _named_pairs(body, line, delimiter, columns)


def _delimiter(text: bytes) -> str:
    """The first of the usual delimiters that most lines have."""
    lines = [line for line in re.sub(rb'"[^"\n]*+"', b"x", text[:_SAMPLE_BYTES]).split(b"\n") if line.strip()]
    for sign in ";\t|,":
        if 2 * sum(sign.encode() in line.strip() for line in lines) > len(lines):
            return " " if sign == "," and all(map(_WITH_DECIMAL_COMMA.fullmatch, lines)) else sign
    return " "


def _without_counts(block: NumberBlock) -> NumberBlock:
    """A first line `n m` looks like an edge. It is none if it counts the others, and m is no vertex."""
    (size, count), rest = block.values[0, :2], block.values[1:]
    if block.values.shape[1] == 2 and count == len(rest) > size >= rest.max():
        return NumberBlock(rest, block.lines[1:])
    return block


def _named_pairs(
    body: bytes, above: int, delimiter: str, columns: list[int] | None
) -> tuple[Entries, bool, Sequence[Hashable] | None]:
    listed = cells_by_line(body, delimiter)
    rows = [(line + above, cells if columns else [cell for cell in cells if cell]) for line, cells in listed]
    while rows and sum(map(bool, rows[-1][1])) == 1 and " " in "".join(rows[-1][1]):  # A note below the table.
        rows.pop()
    if columns and rows and spelling.TOTAL.fullmatch(rows[-1][1][0]) and not any(rows[-1][1][1:2]):
        rows.pop()
    while not columns and len(rows) > 1 and len(rows[0][1]) not in (2, 3) and len(rows[0][1]) != len(rows[1][1]):
        above = rows.pop(0)[0]  # A title.
    if not rows:
        raise line_error(above + 1, "the file lists no pairs; give one a line")
    has_header, columns = bool(columns), columns or [0, 1, 2][: max(len(rows[0][1]), 2)]
    for line, cells in rows:
        if (
            len(cells) <= max(columns)
            or (len(cells) > len(columns) and not has_header)
            or not all(cells[k] for k in columns)
        ):
            wanted = "two labels and a weight" if len(columns) == 3 else "two labels"
            raise line_error(line, f"expected {wanted}, but found {checks.shown(cells)}; correct the line")
    lines = np.array([line for line, _ in rows])
    weights = np.ones(len(rows))
    if len(columns) == 3:
        weights = spelling.numbers_of({line: cells[columns[2]] for line, cells in rows}, delimiter == ";")
    ends = [cells[k] for _, cells in rows for k in columns[:2]]
    if all(map(_WHOLE.fullmatch, ends)):
        values = np.column_stack([np.array(ends, float).reshape(-1, 2), weights])
        entries, labels = coo.labelled_entries(NumberBlock(values, lines))
        return entries, len(columns) == 3, labels
    if not has_header and len(rows) > 1 and (all(map(_WHOLE.fullmatch, ends[2:])) or ends[1].lower() == "weight"):
        raise line_error(rows[0][0], "this line may be a header or a pair; name the columns source, target and weight")
    places: dict[Hashable, int] = {}
    positions: Array = np.array([places.setdefault(end, len(places)) for end in ends], np.int32)
    return Entries(len(places), positions[::2], positions[1::2], weights, lines), len(columns) == 3, list(places)
