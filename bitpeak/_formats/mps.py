"""MPS, in its free and its fixed layout, with quadratic objectives and constraints."""

import io
import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats import scanner
from bitpeak._formats.definition import Blueprint, Format
from bitpeak._formats.drafts import ModelDraft, as_bound
from bitpeak._formats.errors import line_error
from bitpeak._formats.source import Source
from bitpeak._formats.spelling import plain_signs
from bitpeak._problems.constraint_matrix import Row

_MARK = re.compile(rb"(?im)^[ \t]*+ROWS[ \t]*+\n(?:[ \t]*+(?:\*.*+)?+\n)*+[ \t]*+[NELG][ \t]++\S")
# PuLP says only in this comment that a model is maximized.
_SENSE_COMMENT = re.compile(rb"(?im)^[ \t]*+\*[ \t]*+SENSE[ \t]*+:[ \t]*+(min|max)")
_FIXED_FIELDS = [slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 36), slice(39, 47), slice(49, 61)]
_UNSUPPORTED = ("SOS", "SETS", "INDICATORS", "CSECTION", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "SCENARIOS")
_WITH_A_WORD = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "QSECTION", "QCMATRIX", "CSECTION")


class _Sections:
    """Each method takes the fields of one line of its section."""

    def __init__(self) -> None:
        self.draft, self.sense, self.line = ModelDraft(), "", 0
        self._objective = self._argument = ""
        self._kinds: dict[str, str] = {}
        self._weights: dict[str, dict[int, float]] = {}
        self._sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self._pairs: dict[tuple[str, str], dict[tuple[int, int], float]] = defaultdict(lambda: defaultdict(float))
        self._sets: dict[str, str] = {}
        self._section, self._is_integer = "", False
        self._bounded: set[int] = set()

    def read(self, text: bytes, is_fixed: bool) -> None:
        takers: dict[str, Callable[[list[str]], None]] = {"NAME": lambda _: None, "COLUMNS": self._column}
        takers |= dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._row) | {"BOUNDS": self._bound}
        takers |= dict.fromkeys(("OBJSENSE", "OBJSENS"), self._set_sense) | {"OBJNAME": self._set_objective}
        takers |= dict.fromkeys(self._sides, self._side) | dict.fromkeys(_UNSUPPORTED, self._refuse)
        takers |= dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX"), self._pair)
        take = takers["NAME"]
        for self.line, raw in enumerate(io.BytesIO(text), 1):
            line = raw.decode(errors="replace")
            if not (words := line.split()) or words[0][0] == "*":
                continue
            if len(words) <= 2 and ((heading := words[0].upper()) in takers or heading == "ENDATA"):
                if heading == "ENDATA":
                    return self._finish()
                if len(words) == 1 or (heading in _WITH_A_WORD and not (is_fixed and line[0].isspace())):
                    self._section, self._argument, take = heading, "".join(words[1:]), takers[heading]
                    if self._argument and heading.startswith("OBJ"):
                        take(words[1:])
                    continue
            if is_fixed and self._section in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"):
                words = [word for part in _FIXED_FIELDS if (word := line[part].strip())]
            take(words)
        raise line_error(self.line, "the file ends without ENDATA; it is truncated, or add that line")

    def _set_sense(self, words: list[str]) -> None:
        self.sense = words[0][:3].lower()
        self._expect(self.sense in ("min", "max"), "MIN or MAX", words)

    def _set_objective(self, words: list[str]) -> None:
        self._objective = words[0]

    def _row(self, words: list[str]) -> None:
        if len(words) == 6 and words[0] == "N":
            raise line_error(self.line, "several objectives are not supported; combine them into one")
        self._expect(len(words) == 2 and words[0].upper() in ("N", "E", "L", "G"), "N, E, L or G, and a name", words)
        kind, name = words[0].upper(), words[1]
        if name in self._kinds:
            raise line_error(self.line, f"the row {checks.shown(name)} is declared twice; give each its own name")
        self._kinds[name], self._weights[name] = kind, defaultdict(float)
        if kind == "N":  # Only the first such row is the objective. The others bind nothing.
            self._objective = self._objective or name

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER" and words[1] not in self._kinds:
            marker = words[2].strip("'\"").upper()
            self._expect(marker in ("INTORG", "INTEND"), "the marker 'INTORG' or 'INTEND'", words)
            self._is_integer = marker == "INTORG"
            return
        self._expect(len(words) in (3, 5), "a variable, and one or two rows with a number each", words)
        column = self.draft.column(words[0])
        if self._is_integer:
            self.draft.integers.add(column)
        for row, weight in self._by_row(words[1:]):
            self._weights[row][column] += weight

    def _side(self, words: list[str]) -> None:
        self._expect(2 <= len(words) <= 5, "one or two rows with a number each", words)
        self._check_set(words[0] if len(words) % 2 else "")
        self._sides[self._section].update(self._by_row(words[len(words) % 2 :]))

    def _bound(self, words: list[str]) -> None:
        kind, draft = words[0].upper(), self.draft
        if kind in ("SC", "SI"):
            raise line_error(self.line, "semi-continuous variables are not supported; model them with a binary one")
        has_number = kind in ("UP", "LO", "FX", "UI", "LI")
        is_known = has_number or kind in ("FR", "MI", "PL", "BV")
        self._expect(is_known and 2 + has_number <= len(words) <= 4, "a bound such as UP BND x 5", words)
        has_set = len(words) == 4 or (len(words) == 3 and not has_number and words[2] in draft.columns)
        self._check_set(words[1] if has_set else "")
        column = self._known_column(words[1 + has_set])
        number = as_bound(self._number(words[-1], or_infinite=True)) if has_number else 0.0
        self._bounded.add(column)
        if kind in ("UP", "UI") and number < 0:
            draft.lower.setdefault(column, -math.inf)
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            draft.lower[column] = number if has_number else -math.inf
        if kind in ("UP", "UI", "FX", "FR", "PL"):
            draft.upper[column] = number if has_number else math.inf
        if kind in ("UI", "LI", "BV"):
            (draft.binaries if kind == "BV" else draft.integers).add(column)

    def _pair(self, words: list[str]) -> None:
        self._expect(len(words) == 3, "two variables and a number", words)
        row = self._known_row(self._argument) if self._argument else self._objective
        self._pairs[self._section, row][self._known_column(words[0]), self._known_column(words[1])] += self._number(
            words[2]
        )

    def _refuse(self, _: list[str]) -> None:
        cause = f"the section {self._section} is not supported"
        raise line_error(self.line, f"{cause}; state it with binary variables and linear constraints")

    def _finish(self) -> None:
        draft = self.draft
        if self._objective:
            draft.linear = self._weights[self._known_row(self._objective)]
        draft.offset = 0.0 - self._sides["RHS"].get(self._objective, 0.0)
        draft.binaries |= draft.integers - self._bounded  # As CPLEX, Gurobi, HiGHS and SCIP read them.
        for (section, row), pairs in self._pairs.items():
            for (i, j), weight in pairs.items():
                # QUADOBJ should hold one triangle, but Pyomo writes both.
                is_half = section == "QMATRIX" or (section != "QCMATRIX" and (j, i) in pairs)
                if row == self._objective:
                    draft.pairs.append((i, j, weight / (1 + is_half)))
                else:
                    self._weights[row][draft.product((i, j))] += weight / (1 + is_half)
        for name, kind in self._kinds.items():
            if kind != "N":
                side = as_bound(self._sides["RHS"].get(name, 0.0))
                span = as_bound(self._sides["RANGES"].get(name, 0.0 if kind == "E" else math.inf))
                span = {"E": span, "L": -abs(span), "G": abs(span)}[kind]
                other = span if math.isinf(span) else side + span
                draft.rows.append(Row(self._weights[name], min(side, other), max(side, other), name))

    def _by_row(self, words: list[str]) -> Iterator[tuple[str, float]]:
        for k in range(0, len(words), 2):
            yield self._known_row(words[k]), self._number(words[k + 1], or_infinite=self._section != "COLUMNS")

    def _number(self, word: str, or_infinite: bool = False) -> float:
        if or_infinite and word.lstrip("+-").lower() in ("inf", "infinity"):
            return -math.inf if word[0] == "-" else math.inf
        if not math.isfinite(number := scanner.number(word.encode(), self.line)) and not or_infinite:
            raise line_error(self.line, "a number is too large for a double; scale the problem down")
        return number

    def _known_row(self, name: str) -> str:
        if name not in self._kinds:
            raise line_error(self.line, f"the row {checks.shown(name)} is unknown; declare it under ROWS")
        return name

    def _known_column(self, name: str) -> int:
        if name not in self.draft.columns:
            raise line_error(self.line, f"the variable {checks.shown(name)} is unknown; list it under COLUMNS")
        return self.draft.columns[name]

    def _check_set(self, name: str) -> None:
        """Solvers differ on whether a second set replaces the first, adds to it or is skipped."""
        if name and self._sets.setdefault(self._section, name) != name:
            cause = f"{self._section} has a second set, {checks.shown(name)}"
            raise line_error(self.line, f"{cause}; keep one, or give all its lines the same name")

    def _expect(self, holds: bool, wanted: str, words: list[str]) -> None:
        if not holds:
            raise line_error(self.line, f"expected {wanted}, but found {checks.shown(' '.join(words))}; correct it")


def _read(source: Source) -> Blueprint:
    source.check_length(len(source.text))
    text, faults = plain_signs(source.text), []
    for is_fixed in (False, True):  # The layouts agree unless a name has a space in it.
        sections = _Sections()
        try:
            sections.read(text, is_fixed)
        except InputError as error:
            faults.append((-sections.line, is_fixed, error))
            continue
        comment = _SENSE_COMMENT.search(source.head)
        sense = sections.sense or (comment[1].decode().lower() if comment else "min")
        return Blueprint.of(sections.draft.model(), sense, source)
    raise min(faults)[2]


FORMAT = Format("MPS", _read, lambda source: bool(_MARK.search(source.head)), endings=(".mps",))
