"""Clauses, in DIMACS CNF and both styles of WCNF. The weight of the soft clauses that are false is minimized."""

import re
from functools import partial

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Array, Floats
from bitpeak._formats import scanner
from bitpeak._formats.definition import Blueprint, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberBlock, check_size, without_comments
from bitpeak._formats.source import Source, line_at
from bitpeak._formats.spelling import plain_signs
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.integer_models import IntegerModel

_PROGRAM = re.compile(rb"(?im)^[ \t]*+p[ \t]++(w?cnf)\b(.*+)")
_HARD_CLAUSE = re.compile(rb"(?m)^[ \t]*+h(?:[ \t]++-?[0-9]++)*[ \t]++0[ \t]*+$")
_CLAUSES = re.compile(rb"(?:\s*+(?:c.*+|[h0-9][-0-9 \t]*+(?<![1-9])(?=\n|\Z)))*+\s*+\Z")
_HARD = 1e308  # Stands for `h`, so that a clause is only numbers.


def _read(source: Source, is_weighted: bool) -> Blueprint:
    text = plain_signs(source.text)
    if program := _PROGRAM.search(source.head):
        is_weighted, line = program[1].lower() == b"wcnf", line_at(source.head, program.start())
        counts = [scanner.number(word, line) for word in program[2].split()]
        if not 2 <= len(counts) <= 2 + is_weighted or not all(c >= 0 and c.is_integer() for c in counts[:2]):
            layout = "p wcnf variables clauses top" if is_weighted else "p cnf variables clauses"
            raise line_error(line, f"expected '{layout}'; correct the line")
        if early := re.search(rb"(?m)^[ \t]*+(?:h|-?[0-9]++)[ \t]++-?[0-9]", source.head[: program.start()]):
            raise line_error(line_at(source.head, early.start()), "a clause stands above the 'p' line; move it below")
        text = b"\n" * (line - 1) + text.split(b"\n", line - 1)[-1].replace(plain_signs(program[0]), b"", 1)
    numbers = _numbers(text, is_weighted)
    weights, owners, literals = _clauses(numbers, is_weighted)
    most = int(counts[0]) if program else 2**31 - 1
    signed = literals.whole(0, "a literal", -min(most, 2**53), min(most, 2**53))
    size = most if program else int(np.abs(signed).max(initial=0))
    check_size(source, size, line if program else 1)
    if program and counts[1] != len(weights):
        cause = f"this line announces {counts[1]:.0f} clauses, but the file has {len(weights)}"
        raise line_error(line, f"{cause}; it is truncated, or the count is wrong")
    is_hard = weights >= (counts[2] if program and len(counts) > 2 else _HARD)
    source.check_entries(4 * int((~is_hard[owners]).sum()))  # The literals of soft clauses become objects.
    return Blueprint.of(_model(size, weights, is_hard, owners, signed), "min", source)


def _numbers(text: bytes, is_weighted: bool) -> NumberBlock:
    text = without_comments(without_comments(text, b"c", whole_lines=True), b"C", whole_lines=True)
    text = re.sub(rb"\n[ \t]*+%\s*+0?+\s*+\Z", b"", text) if b"%" in text else text  # SATLIB's files end so.
    if is_weighted and b"h" in text:
        text = re.sub(rb"(?m)^[ \t]*+h(?=\s)", repr(_HARD).encode(), text)
    values, lines, widths = scanner.scan(text)
    return NumberBlock(values[:, None], np.repeat(lines, widths))


def _clauses(numbers: NumberBlock, is_weighted: bool) -> tuple[Floats, Array, NumberBlock]:
    """The weight of each clause, the clause of each literal, and the literals."""
    values = numbers.values[:, 0]
    is_end = values == 0
    if is_weighted:  # A zero after the end of a clause is the next one's weight.
        places = np.arange(len(values))
        is_end &= (places - np.maximum.accumulate(np.where(is_end, -2, places))) % 2 == 1
    if len(values) and not is_end[-1]:
        raise line_error(numbers.lines[-1], "the last clause does not end with 0; the file is truncated, or add it")
    is_weight = np.roll(is_end, 1) & is_weighted
    weights = values[is_weight] if is_weighted else np.ones(np.count_nonzero(is_end))
    if len(wrong := np.flatnonzero(is_weight & ~((values >= 0) & (values <= _HARD)))):
        cause = f"a clause has the weight {values[wrong[0]]:g}"
        raise line_error(numbers.lines[wrong[0]], f"{cause}; begin each with h or with a weight of at least 0")
    is_literal = ~is_end & ~is_weight
    return weights, np.cumsum(is_end)[is_literal], NumberBlock(numbers.values[is_literal], numbers.lines[is_literal])


def _model(size: int, weights: Floats, is_hard: Array, owners: Array, literals: Array) -> IntegerModel:
    variables, lengths = np.abs(literals) - 1, np.bincount(owners, minlength=len(weights))
    # A clause's true literals number these weights times the bits, plus its count of negative literals.
    matrix = sparse.csr_array((np.sign(literals), (owners, variables)), shape=(len(weights), size), dtype=np.float64)
    needed = 1 - np.bincount(owners[literals < 0], minlength=len(weights))
    is_short, long = ~is_hard & (lengths <= 1), np.flatnonzero(~is_hard & (lengths > 1))
    # A longer soft clause costs its weight times the product of its negated literals.
    factors, ends = np.where(literals > 0, ~variables, variables).tolist(), np.cumsum(lengths)
    spans = zip((ends - lengths)[long].tolist(), ends[long].tolist(), strict=True)
    products = {column: tuple(factors[start:end]) for column, (start, end) in enumerate(spans, size)}
    hard, count = matrix[is_hard], size + len(long)
    hard.resize(hard.shape[0], count)
    with np.errstate(over="ignore", invalid="ignore"):
        return IntegerModel(
            range(1, count + 1),
            np.zeros(count),
            np.ones(count),
            np.concatenate([-(weights[is_short] @ matrix[is_short]), weights[long]]),
            ConstraintMatrix.of(hard, needed[is_hard], np.inf),
            offset=float(weights[is_short] @ needed[is_short]),
            products=products,
        )


def _is_marked(source: Source, is_weighted: bool) -> bool:
    if program := _PROGRAM.search(source.head):
        return (program[1].lower() == b"wcnf") == is_weighted
    is_table = source.ending in (".csv", ".tsv")  # Its row of numbers may be named h.
    return is_weighted and not is_table and bool(_HARD_CLAUSE.search(source.head) and _CLAUSES.match(source.head))


CNF = Format("DIMACS clauses", partial(_read, is_weighted=False), partial(_is_marked, is_weighted=False), (".cnf",))
WCNF = Format("weighted clauses", partial(_read, is_weighted=True), partial(_is_marked, is_weighted=True), (".wcnf",))
