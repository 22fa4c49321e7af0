"""OPB, of the pseudo-Boolean competitions: sums of weighted products of bits and their negations."""

import math
import re
from collections import defaultdict
from typing import Any

from bitpeak._base import checks
from bitpeak._formats.definition import Blueprint, Format
from bitpeak._formats.drafts import ModelDraft
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source, line_at
from bitpeak._formats.spelling import plain_signs
from bitpeak._problems.constraint_matrix import Row

_NUMBER = r"(?:[0-9]{1,300}+(?:\.[0-9]*+)?+|\.[0-9]++)(?:[eE][-+]?+[0-9]{1,2}+)?+(?![0-9])"
_NAME = r"[^\W0-9][\w\[\]{}^#$.]*+"
_TERM = re.compile(rf"\s*+([-+]?+)\s*+({_NUMBER})?+((?:\s*+\*?+\s*+~?+{_NAME})*+)")
_LITERAL = re.compile(rf"(~?+)({_NAME})")
_OPENING = re.compile(r"\s*+(?:(min|max)\s*+:|@(\S++))?+", re.IGNORECASE)
_CLOSING = re.compile(rf"\s*+(?:([<>=]?=)\s*+([-+]?+)\s*+({_NUMBER})\s*+)?+;")
_HEADER = re.compile(rb"\*[ \t]*+#variable=[ \t]*+([0-9]{1,18}+)(?:\s++#constraint=[ \t]*+([0-9]{1,18}+))?+")
_MARK = re.compile(rb"\s*+(?:m(?:in|ax):|[-+]?+[0-9]++[ \t]++~?+x[0-9])(?:[-+~=<>0-9x\s]*+)(?:;|\Z)")
_COMMENT = re.compile(rb"(?m)^[ \t]*+\*.*+")
_WORD = re.compile(r"\S.{0,40}")


def _read(source: Source) -> Blueprint:
    source.check_length(len(source.text))
    text = _COMMENT.sub(b"", plain_signs(source.text)).decode(errors="replace").rstrip()
    if soft := re.search(r"(?m)^[ \t]*+(?:soft:|\[)", text):
        raise line_error(_line(text, soft.start()), "WBO's soft constraints are not supported; use an objective")
    header = _HEADER.search(source.head)
    draft, sense, position = ModelDraft(), None, 0
    _declare(draft, text, int(header[1]) if header else 0, source)
    while position < len(text):
        opening = _OPENING.match(text, position)
        assert opening, "all of it is optional"
        weights, constant, end = _sum(draft, text, opening.end())
        closing = _CLOSING.match(text, end)
        if not closing or bool(closing[1]) == bool(opening[1]) or (opening[1] and sense):
            word = _WORD.search(text, end)
            found = checks.shown(word[0]) if word else "the file's end"
            wanted = "';' after the only objective" if opening[1] else "'>= 1 ;'"
            cause = f"expected a term such as +2 x1 ~x2, or {wanted}, but found {found}"
            raise line_error(_line(text, word.start() if word else end), f"{cause}; correct it")
        if opening[1]:
            sense, draft.linear, draft.offset = opening[1].lower(), weights, float(constant)
        else:
            bound = _number(closing[2], closing[3]) - constant
            lower, upper = -math.inf if closing[1] == "<=" else bound, math.inf if closing[1] == ">=" else bound
            draft.rows.append(Row(weights, lower, upper, opening[2]))
        position = closing.end()
    if header and header[2] and int(header[2]) > len(draft.rows):
        cause = f"the file has {len(draft.rows)} of the {int(header[2])} constraints that this line announces"
        raise line_error(line_at(source.head, header.start()), f"{cause}; it is truncated, or the count is wrong")
    return Blueprint.of(draft.model(), sense or "min", source)


def _declare(draft: ModelDraft, text: str, announced: int, source: Source) -> None:
    """Where the names are x1, x2 and so on, they are put in that order, with those that the header alone counts."""
    numbers = {int(number) for number in set(re.findall(r"(?<![\w\]])x(0|[1-9][0-9]{0,17}+)(?![\w\[])", text))}
    if numbers and 1 <= min(numbers) <= max(numbers) <= announced:
        source.check_size(announced)
        numbers = set(range(1, announced + 1))
    draft.binaries.update(draft.column(f"x{number}") for number in sorted(numbers))


def _sum(draft: ModelDraft, text: str, position: int) -> tuple[dict[int, Any], Any, int]:
    """The weights of columns, the constant, and where the sum ends."""
    weights: dict[int, Any] = defaultdict(int)
    constant = 0
    for term in _TERM.finditer(text, position):
        sign, digits, literals = term.groups()
        if not literals and not (digits and sign):
            break
        weight, position, factors = _number(sign, digits or "1"), term.end(), set()
        for negation, name in _LITERAL.findall(literals):
            draft.binaries.add(column := draft.column(name))
            factors.add(~column if negation else column)
        if len(factors) == 1 and negation:
            weights[column] -= weight
            constant += weight
        elif factors:
            weights[draft.product(factors)] += weight
        else:
            constant += weight
    return weights, constant, position


def _number(sign: str, digits: str) -> Any:
    """Whole numbers keep all their digits."""
    return int(sign + digits) if digits.isdigit() else float(sign + digits)


def _line(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _is_marked(source: Source) -> bool:
    if _HEADER.search(source.head):
        return True
    # The files of lp_solve look alike, but their variables are not bits.
    return source.ending != ".lp" and b"x" in source.head and bool(_MARK.match(_COMMENT.sub(b"", source.head)))


FORMAT = Format("pseudo-Boolean OPB", _read, _is_marked, endings=(".opb", ".pb", ".wbo"))
