"""qbsolv: `c` comments, the line `p qubo 0 maxNodes nDiagonal nCouplers`, and lines `i j v` that count from 0."""

import re

import numpy as np

from bitpeak._formats import coo
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, check_size, without_comments
from bitpeak._formats.source import Source, line_at

_PROGRAM = re.compile(rb"^[ \t]*+p[ \t;,]++qubo\b[ \t;,]*+[^\s;,]*+", re.IGNORECASE | re.MULTILINE)


def _read(source: Source) -> Content:
    if not (program := _PROGRAM.search(source.head)):
        raise line_error(1, "the line 'p qubo 0 maxNodes nDiagonal nCouplers' is missing; add it, or check the format")
    if early := re.search(rb"(?m)^[ \t]*+[0-9]++[ \t]++[0-9]", source.head[: program.start()]):
        raise line_error(line_at(source.head, early.start()), "an entry stands above the 'p qubo' line; move it below")
    body = source.text[program.end() :]
    body = without_comments(without_comments(body, b"c", whole_lines=True), b"C", whole_lines=True)
    numbers = NumberLines(without_comments(body, b"#"), line := line_at(source.head, program.start()))
    size, diagonal, couplers = numbers.counts("maxNodes nDiagonal nCouplers")
    check_size(source, size, line)
    entries = numbers.take(diagonal + couplers, "i j v").entries(size, base=0)
    numbers.finish()
    if (found := np.count_nonzero(entries.rows == entries.columns)) != diagonal:
        raise line_error(line, f"nDiagonal is {diagonal}, but the diagonal has {found} entries; correct the counts")
    return entries.as_model(coo.has_spins(source))


FORMAT = Format("qbsolv, minimized", _read, lambda source: bool(_PROGRAM.search(source.head)))
