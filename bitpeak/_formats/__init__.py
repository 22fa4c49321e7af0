"""Reading problems from files. A format is one module that defines a Format, and one line in FORMATS."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

from bitpeak._base import checks
from bitpeak._base.errors import InputError
from bitpeak._formats import (
    biqmac,
    bqm,
    cnf,
    coo,
    csv,
    dimod_files,
    documents,
    graphs,
    lp,
    maxcut,
    mps,
    mtx,
    npy,
    npz,
    opb,
    orlib,
    printed,
    qbsolv,
    qplib,
)
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.errors import TooLargeError, TooManyVariablesError
from bitpeak._formats.source import Source
from bitpeak._problems.base import Algebraic

__all__ = ["FORMATS", "GRAPH_PROBLEMS", "Reading", "TooLargeError", "TooManyVariablesError", "is_file", "parse", "read"]

GRAPH_PROBLEMS = graphs.PROBLEMS

# Where the format is not given, they are tried in this order: those with the plainest marks come first.
FORMATS: dict[str, Format] = {
    "npy": npy.FORMAT,
    "npz": npz.FORMAT,
    "xlsx": csv.WORKBOOK,
    "cqm": dimod_files.CQM,
    "bqm": bqm.FORMAT,
    "json": documents.FORMAT,
    "python": printed.FORMAT,
    "mtx": mtx.FORMAT,
    "mps": mps.FORMAT,
    "opb": opb.FORMAT,
    "lp": lp.FORMAT,
    "cnf": cnf.CNF,
    "wcnf": cnf.WCNF,
    "dimacs": graphs.DIMACS,
    "edges": graphs.EDGES,
    "qplib": qplib.FORMAT,
    "qbsolv": qbsolv.FORMAT,
    "coo": coo.FORMAT,
    "qoblib": biqmac.QOBLIB,
    "orlib": orlib.FORMAT,
    "biqmac": biqmac.BIQMAC,
    "mqlib": biqmac.MQLIB,
    "maxcut": maxcut.FORMAT,
    "csv": csv.FORMAT,
}

_OTHERS_JSON = re.compile(rb'"(?:[Qq]|qubo|QUBO|[(\[]?-?[0-9]++, ?+-?[0-9]++[)\]]?)"\s*+:')


@dataclass(frozen=True)
class Reading:
    """How a file was understood. `entries` counts those that the file lists, or a full matrix's that are not zero."""

    format: str
    sense: str
    size: int
    entries: int
    offset: float
    index: int | None = None
    instances: int | None = None


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    sense: str | None = None,
    index: int | None = None,
    problem: str | None = None,
) -> Algebraic:
    """Load a problem from a file, plain or compressed with gzip, xz or bzip2.

    `format` is needed where neither the ending nor the content settles it. `sense` overrides the format's own, and is
    needed for a plain matrix. `index` picks an instance, counting from 1, in a file that has several. `problem` says
    what is asked of a graph: maxcut, independent_set, clique or vertex_cover.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {checks.shown(path)}; give the name of a file")
    data = Path(path).expanduser().read_bytes()
    return parse(data, name=os.fspath(path), format=format, sense=sense, index=index, problem=problem)[0]


def parse(
    data: bytes,
    *,
    name: str | None = None,
    format: str | None = None,
    sense: str | None = None,
    index: int | None = None,
    problem: str | None = None,
    max_bytes: int | None = None,
    max_variables: int | None = None,
) -> tuple[Algebraic, Reading]:
    """Read a file's bytes. `name` lends its ending, and `max_bytes` bounds the size after decompression."""
    format = None if format is None else checks.choice("format", format, sorted(FORMATS))
    sense = None if sense is None else checks.choice("sense", sense, ("min", "max"))
    index = None if index is None else checks.integer("index", index, 1)
    problem = None if problem is None else checks.choice("problem", problem, GRAPH_PROBLEMS)
    source = Source(data, name, index, max_bytes, max_variables, problem)
    format = format or _settled_format(source)
    if problem and not FORMATS[format].is_graph and problem != format:
        mend = "leave problem out, or give the format dimacs or edges"
        raise InputError(f"problem is {problem!r}, but a file in the format {format} is no graph; {mend}")
    content = FORMATS[format].read(source)
    if isinstance(content, Content):
        source.check_size(content.matrix.shape[0])
    if content.instances is None and index not in (None, 1):
        raise InputError(f"index is {index}, but the file has one instance; leave index out")
    if (sense := sense or content.sense) is None:
        raise InputError(f'sense is missing: a file in the format {format} does not say; give "min" or "max"')
    made = content.problem(sense)
    source.check_size(made.size)
    index = None if content.instances is None else index or 1
    entries = made._entries if content.entries is None else content.entries
    return made, Reading(format, sense, made.size, entries, made.offset, index, content.instances)


def is_file(data: bytes) -> bool:
    """Whether text that opens with a brace is a file of another program, and not the JSON of the service's API."""
    if bqm.MARK.search(data) or printed.OPENING.match(data.removeprefix(codecs.BOM_UTF8)):
        return True
    return bool(_OTHERS_JSON.search(data)) and b'"type"' not in data


def _settled_format(source: Source) -> str:
    """The format that a mark in the content names, or else the ending, or else the only one whose layout fits."""
    for name, format in FORMATS.items():
        if format.is_marked(source):
            return "edges" if name == "mtx" and source.problem else name
    if source.problem:
        return "edges"
    for name, format in FORMATS.items():
        if source.ending in format.endings:
            return name
    candidates = [name for name, format in FORMATS.items() if format.fits(source)]
    if len(candidates) == 1 and not FORMATS[candidates[0]].needs_naming:
        return candidates[0]
    if not candidates:
        raise InputError(f"format is missing, and the file's layout does not tell; give {', '.join(sorted(FORMATS))}")
    choices = ", ".join(f"{name} ({FORMATS[name].summary})" for name in candidates)
    raise InputError(f"format is missing, and the file does not settle what its numbers mean; it may be {choices}")
