"""The header of a list of pairs, such as i,j,weight or source,target."""

import re
from dataclasses import dataclass
from itertools import islice

from bitpeak._formats.delimited import cells_by_line
from bitpeak._formats.spelling import is_number

_PAIRS = {
    *(("i", "j"), ("u", "v"), ("row", "col"), ("row", "column"), ("rows", "cols"), ("rows", "columns"), ("r", "c")),
    *(("source", "target"), ("source", "destination"), ("src", "dst"), ("src", "dest"), ("src", "tgt")),
    *(("from", "to"), ("head", "tail"), ("start", "end"), ("first", "second"), ("origin", "destination")),
}
_WEIGHT = re.compile(r"weights?|values?|val|coef\w*|bias|costs?|data|entry|strength|coupling|[qjw]_?ij|q|gewicht|wert")
_TWIN = re.compile(r"(.{2,}?)[ _]?(?:1 \1[ _]?2|0 \1[ _]?1|a \1[ _]?b|i \1[ _]?j|u \1[ _]?v)|(\w)(?:i \2j|1 \2 ?2)")
_HIGHER_ORDER = re.compile(r"k|.*[ _a-z](?:3|_c|_k)")
_MOST_TITLES = 20
_SAMPLE_BYTES = 2**16


@dataclass(frozen=True)
class PairHeader:
    delimiter: str
    line: int
    cells: list[str]
    columns: list[int]
    """Those of the two ends, and of the weight if there is one."""
    is_certain: bool
    """Both the ends and the weight have names that are known for them."""


def header_of(text: bytes) -> PairHeader | None:
    for delimiter in ";\t|, ":
        for line, cells in islice(cells_by_line(text[:_SAMPLE_BYTES], delimiter, strict=False), _MOST_TITLES):
            is_comment = cells[0][:1] in ("#", "%")
            if is_comment:  # numpy.savetxt puts a header there.
                cells = [cells[0][1:].strip(), *cells[1:]] if cells[0][1:] or delimiter != " " else cells[1:]
            if (found := _columns([cell.lower() for cell in cells])) and (found[1] or not is_comment):
                return PairHeader(delimiter, line, cells, *found)
            if not is_comment and len(cells) > 1 and all(map(is_number, cells[1:])):
                break
    return None


def _columns(cells: list[str]) -> tuple[list[int], bool] | None:
    named = [k for k, cell in enumerate(cells) if cell and cell != "unnamed: 0"]
    if len(cells) > 50 or any(len(cells[k]) > 50 or is_number(cells[k]) for k in named):
        return None
    weight = [k for k in named if _WEIGHT.fullmatch(cells[k])][-1:]
    others = [k for k in named if k not in weight]
    if len(others) < 2 or (others[2:] and _HIGHER_ORDER.fullmatch(cells[others[2]])):
        return None
    if not _are_ends(cells[others[0]], cells[others[1]]):
        return (named, False) if named == others + weight and len(others) == 2 == len(named) - 1 else None
    if weight or len(others) != 3 or cells[others[2]] == "type":
        return others[:2] + weight, bool(weight)
    return others, cells[others[0]] == "i" and cells[others[2]] in ("v", "w", "x")


def _are_ends(first: str, second: str) -> bool:
    first, second = (re.sub(r"[ _]?(?:node)?_?(?:id|index|idx)$", "", name) or name for name in (first, second))
    return (first, second) in _PAIRS or (second, first) in _PAIRS or bool(_TWIN.fullmatch(f"{first} {second}"))
