"""The LP format of CPLEX, as Gurobi, HiGHS, SCIP, PuLP, Pyomo and dimod write it.

The readers of HiGHS and dimod name no line, and are compiled code that an upload should not reach.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats.definition import Blueprint, Format
from bitpeak._formats.drafts import ModelDraft, as_bound
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source
from bitpeak._formats.spelling import plain_signs
from bitpeak._problems.constraint_matrix import Row

_NUMBER = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?+[0-9]++)?+"
_LETTERS = r"[^-+*^<>=:\[\]\s]*+"
# Gurobi writes names such as x[1,2].
_NAME = rf"[^-+*^<>=:\[\]\s0-9./,;]{_LETTERS}(?:\[[^\[\]\s]*+\]{_LETTERS})*+"
_LIMIT = rf"[-+]?+\s*+(?:{_NUMBER}|(?i:inf(?:inity)?+)(?![^\s<>=]))"
_COMPARISON = r"(?:<=?+|>=?+|=[<>=]?+)"
_TERM = re.compile(
    rf"\s*+([-+][-+\s]*+)?+(?:(\[)|(\])(?:\s*+/\s*+({_NUMBER}))?+"
    rf"|({_NUMBER})?+(?:\s*+(?:\*\s*+)?+({_NAME})(?![ \t]*+:)(?:\s*+\*\s*+({_NAME})|\s*+(\^)\s*+2(?![0-9.]))?+)?+)"
)
_LABEL = re.compile(r"\s*+([^\s:]{1,1000}+)[ \t]*+:")
_LEFT_SIDE = re.compile(rf"\s*+({_LIMIT})\s*+({_COMPARISON})(?!\s*+{_LIMIT}[ \t]*+$)", re.MULTILINE)
_RIGHT_SIDE = re.compile(rf"\s*+({_COMPARISON})\s*+({_LIMIT})[ \t;]*+(?=$|[^\s:]{{1,1000}}+[ \t]*+:)", re.MULTILINE)
_BOUND = re.compile(
    rf"\s*+(?:({_LIMIT})\s*+({_COMPARISON})\s*+)?+({_NAME})(?:\s*+({_COMPARISON})\s*+({_LIMIT})|[ \t]++((?i:free))\b)?+"
)
_WORD = re.compile(r"\S++")
_OPENING = re.compile(r"(?im)^[ \t]*+(min|max)(?:imi[sz]e|imum)?+(?:[ \t]*+:|(?!\S))")
_HEADING = re.compile(
    r"(?i)\n([ \t]*+)(?:"
    r"(?P<rows>(?:subject[ \t]++to|such[ \t]++that|s\.t\.|st\.?+)(?::(?=[ \t]*+\n))?+|lazy constraints|user cuts)"
    r"|(?P<unknown>general constraints|genconstrs?+|pwl(?:obj)?+|sos[12]?+|semi(?:s|-continuous)?+|scenario)"
    r"|(?P<bounds>bounds?+)|(?P<binaries>bin(?:ary|aries)?+)|(?P<integers>gen(?:erals?+)?+|int(?:egers?+)?+)|(?P<end>end)"
    r")(?!\S)(?![ \t]*+(?:[:<>=*^]|[-+][ \t]|free\b))"
)


class _Parser:
    def __init__(self, text: str) -> None:
        self.draft = ModelDraft()
        self._text, self._position, self._end = text, 0, 0

    def read(self) -> str:
        """Fill the draft, and return the sense."""
        if not (opening := _OPENING.search(self._text)):
            raise line_error(1, "Minimize or Maximize is missing; begin with it, or check the format")
        if early := re.search("[<>]=|=[<>]", self._text[: opening.start()]):
            raise self._error("a constraint stands above the objective; move it below Subject To", early.start())
        self._position = opening.end()
        section: Callable[[], None] = self._objective
        sections = {"rows": self._rows, "bounds": self._bounds, "unknown": self._unknown}
        sections |= {"binaries": lambda: self._names(self.draft.binaries)}
        sections |= {"integers": lambda: self._names(self.draft.integers)}
        for heading in _HEADING.finditer(self._text, self._position):
            # A variable may be called bin or end. It is then indented, or its case is not that of the headings.
            word = heading[0].strip()
            if word in self.draft.columns and (heading[1] or word.islower() != opening[1].islower()):
                continue
            self._end = heading.start()
            section()
            if heading.lastgroup == "end":
                return opening[1].lower()
            section, self._position, self._heading = sections[str(heading.lastgroup)], heading.end(), heading
        if opening[0].endswith(":") and ";" in self._text:
            raise line_error(1, "this is the LP format of lp_solve, not that of CPLEX; write the model as MPS")
        raise self._error("the file ends without End; it is truncated, or add that line", len(self._text.rstrip()))

    def _objective(self) -> None:
        if (word := self._next_word()) and word[0].lower() == "multi-objectives":
            raise self._error("several objectives are not supported; combine them into one")
        self._take(_LABEL)
        self.draft.linear, self.draft.pairs, self.draft.offset = self._expression()
        if self._next_word():
            raise self._unexpected("a term with its sign, or Subject To")

    def _rows(self) -> None:
        while self._next_word():
            label, left = self._take(_LABEL), self._take(_LEFT_SIDE)
            weights, pairs, constant = self._expression()
            if not (right := self._take(_RIGHT_SIDE)):
                if "->" in self._text[self._position : self._position + 200].lstrip().partition("\n")[0]:
                    raise self._error("indicator constraints are not supported; write this one with a large weight")
                raise self._unexpected("a term with its sign, or <=, >= or = and then only a number")
            sides = _sides(right[1], right[2])
            if left and not sides.keys().isdisjoint(other := _sides(left[2], left[1], mirrored=True)):
                raise self._error("the two comparisons do not make a range; write it as 1 <= x + y <= 2", left.end())
            sides |= other if left else {}
            for first, second, weight in pairs:
                weights[self.draft.product((first, second))] += weight
            bounds = sides.get(">", -math.inf) - constant, sides.get("<", math.inf) - constant
            self.draft.rows.append(Row(weights, *bounds, label[1] if label else None))

    def _bounds(self) -> None:
        while self._next_word():
            bound = _BOUND.match(self._text, self._position, self._end)
            if not bound or not (bound[1] or bound[4] or bound[6]):
                raise self._unexpected("a bound such as 0 <= x <= 5")
            self._position = bound.end()
            sides = {">": -math.inf, "<": math.inf} if bound[6] else {}
            sides |= _sides(bound[2], bound[1], mirrored=True) if bound[1] else {}
            sides |= _sides(bound[4], bound[5]) if bound[4] else {}
            for side, limit in sides.items():
                (self.draft.upper if side == "<" else self.draft.lower)[self.draft.column(bound[3])] = limit

    def _names(self, chosen: set[int]) -> None:
        while word := self._next_word():
            if word[0] not in self.draft.columns and not re.fullmatch(rf"{_NAME}(?<![,;])", word[0]):
                raise self._unexpected("names with spaces between them")
            chosen.add(self.draft.column(word[0]))
            self._position = word.end()

    def _unknown(self) -> None:
        if self._next_word():  # Some writers leave such a heading with nothing below it.
            cause = f"the section {self._heading[0].strip()} is not supported"
            raise self._error(f"{cause}; state it with binary variables and linear constraints", self._heading.end())

    def _expression(self) -> tuple[dict[int, float], list[tuple[int, int, float]], float]:
        """Its linear weights, its products and its constant."""
        weights: dict[int, float] = defaultdict(float)
        pairs: list[tuple[int, int, float]] = []
        constant, factor, needs_sign, bracket = 0.0, 1.0, False, None
        columns = self.draft.columns
        for term in _TERM.finditer(self._text, self._position, self._end):
            signs, opens, closes, divisor, number, name, other, square = term.groups()
            if not (name or number or opens or closes) or (needs_sign and not signs and not closes):
                break
            weight = float(number) * factor if number else factor
            if signs and signs.count("-") % 2:
                weight = -weight
            if not math.isfinite(weight):
                raise self._error("a number is too large for a double; scale the problem down")
            if other or square:
                first = columns.setdefault(name, len(columns))
                pairs.append((first, columns.setdefault(other or name, len(columns)), weight))
            elif bracket is not None:
                if not closes or signs or not (scale := float(divisor or 1)):
                    break
                pairs[bracket:] = [(first, second, weight / scale) for first, second, weight in pairs[bracket:]]
                bracket, factor = None, 1.0
            elif name:
                weights[columns.setdefault(name, len(columns))] += weight
            elif number:
                constant += weight
            elif opens:
                bracket, factor = len(pairs), weight
            else:
                break
            needs_sign, self._position = not opens, term.end()
        if bracket is not None:
            raise self._unexpected("a product such as + 2 x * y or + x ^ 2, or the closing ]")
        return weights, pairs, constant

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._position, self._end):
            self._position = found.end()
        return found

    def _next_word(self) -> re.Match[str] | None:
        return _WORD.search(self._text, self._position, self._end)

    def _unexpected(self, wanted: str) -> InputError:
        word = self._next_word()
        found = checks.shown(self._text[word.start() :][:40].partition("\n")[0]) if word else "the section's end"
        return self._error(f"expected {wanted}, but found {found}; correct it")

    def _error(self, cause: str, position: int | None = None) -> InputError:
        if position is None:
            position = word.start() if (word := self._next_word()) else self._position
        return line_error(self._text.count("\n", 0, position) + 1, cause)


def _sides(comparison: str, limit: str, mirrored: bool = False) -> dict[str, float]:
    """An upper bound under "<", and a lower one under ">"."""
    side = comparison.replace("=", "")
    sides = "<>" if not side else "<>".replace(side, "") if mirrored else side
    return dict.fromkeys(sides, as_bound(float("".join(limit.split()))))


def _without_comments(text: bytes) -> str:
    return re.sub(r"\\[^\n]*+", "", plain_signs(text).decode(errors="replace"))


def _read(source: Source) -> Blueprint:
    source.check_length(len(source.text))
    parser = _Parser(_without_comments(source.text))
    sense = parser.read()
    return Blueprint.of(parser.draft.model(), sense, source)


def _is_marked(source: Source) -> bool:
    text = _without_comments(source.head).lstrip()
    if not _OPENING.match(text):
        return False
    # "Maximize" may also be a table's title. A long objective may fill all of the head.
    return bool(_HEADING.search(text) or re.search(r"\s[-+] ?+[0-9.]++ [a-zA-Z]", text))


FORMAT = Format("CPLEX's LP format", _read, _is_marked, endings=(".lp",))
