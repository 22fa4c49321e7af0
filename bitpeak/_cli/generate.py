"""`bitpeak generate`."""

import bz2
import gzip
import io
import lzma
import secrets
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bitpeak._base.errors import InputError
from bitpeak._cli import output

if TYPE_CHECKING:
    from bitpeak._problems.qubo import Qubo

_PACKERS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": partial(gzip.compress, compresslevel=6, mtime=0),
    ".xz": partial(lzma.compress, preset=1),
    ".bz2": bz2.compress,
}
_MOST_DENSE_SIZE = 15_000
_LINES_AT_ONCE = 100_000


def _lines(table: Any, separator: str = " ") -> bytes:
    """Rows of whole numbers. One format for many lines is ten times as fast as numpy.savetxt."""
    line, stride = separator.join(["%d"] * table.shape[1]) + "\n", max(1, _LINES_AT_ONCE // table.shape[1])
    parts = (table[start : start + stride] for start in range(0, len(table), stride))
    return b"".join((line * len(part) % tuple(part.ravel().tolist())).encode() for part in parts)


def _triangle(problem: "Qubo") -> Any:
    """The lower triangle's entries as rows (i, j, v), counted from 1."""
    import numpy as np
    from scipy import sparse

    lower = sparse.tril(sparse.csr_array(problem.matrix), format="coo")
    return np.column_stack([lower.row + 1, lower.col + 1, lower.data])


def _dense(problem: "Qubo") -> Any:
    if problem.size > _MOST_DENSE_SIZE:
        raise InputError(f"--size is {problem.size}, too large for a full matrix; choose --format orlib or mtx")
    return matrix.toarray() if hasattr(matrix := problem.matrix, "toarray") else matrix


def _orlib(problem: "Qubo") -> bytes:
    entries = _triangle(problem)[:, [1, 0, 2]]
    if not len(entries):  # Without a line of three numbers, a reader could not tell the format.
        return f"1\n{problem.size} 1\n1 1 0\n".encode()
    return f"1\n{problem.size} {len(entries)}\n".encode() + _lines(entries)


def _mtx(problem: "Qubo") -> bytes:
    entries, size = _triangle(problem), problem.size
    return f"%%MatrixMarket matrix coordinate real symmetric\n{size} {size} {len(entries)}\n".encode() + _lines(entries)


def _npy(problem: "Qubo") -> bytes:
    import numpy as np

    np.save(buffer := io.BytesIO(), _dense(problem))
    return buffer.getvalue()


_WRITERS: dict[str, Callable[["Qubo"], bytes]] = {
    "orlib": _orlib,
    "mtx": _mtx,
    "csv": lambda problem: _lines(_dense(problem), ","),
    "npy": _npy,
}


@click.command()
@click.option("--size", type=int, default=250, metavar="N", show_default=True, help="The number of variables.")
@click.option("--distribution", type=click.Choice(["uniform", "cauchy"]), default="uniform", show_default=True)
@click.option("--scale", type=int, default=100, metavar="C", show_default=True, help="Uniform on -C..C, or Cauchy's C.")
@click.option("--shift", type=int, default=0, metavar="N", help="Added to every entry that is drawn.")
@click.option("--density", type=float, default=1, metavar="SHARE", show_default=True, help="Of entries that are drawn.")
@click.option("--diagonal", type=int, metavar="C", help="Fill the whole diagonal, at this scale.")
@click.option("--seed", type=int, metavar="N", help="The same seed gives the same problem.  [default: drawn]")
@click.option("--format", type=click.Choice(list(_WRITERS)), help="[default: by the file's ending, else orlib]")
@click.option("-o", "--output", "path", type=click.Path(dir_okay=False), default="-", help="[default: standard output]")
def generate(path: str, format: str | None, seed: int | None, **shape: Any) -> None:
    """Write a random symmetric matrix of whole numbers, to be maximized.

    Cauchy entries have extreme values, which make many distinct local optima. An orlib file says that it is to be
    maximized; the others need --sense max when they are solved. A name that ends in .gz, .xz or .bz2 is compressed.

    \b
    Examples:
      bitpeak generate --size 250 --distribution cauchy --seed 1 --output cauchy.txt
      bitpeak generate --size 100000 --density 0.0001 --output sparse.txt.gz
      bitpeak generate --size 50 --shift -5 --diagonal 400 | bitpeak solve - --algorithm exact
    """
    from bitpeak._experiments.generate import generate as random_problem

    packer = _PACKERS.get(Path(path).suffix.lower())
    format = _format_for(Path(Path(path).stem if packer else path).suffix.lower(), format)
    if format == "npy" and path == "-" and sys.stdout.isatty():
        raise InputError("npy is not text; give --output")
    chosen_seed = secrets.randbits(32) if seed is None else seed
    try:
        problem = random_problem(**shape, seed=chosen_seed)
    except InputError as error:
        raise InputError(f"--{error}") from None
    data = _WRITERS[format](problem)
    with click.open_file(path, "wb") as file:
        file.write(packer(data) if packer else data)
    if seed is None:
        output.note(f"seed: {chosen_seed}")


def _format_for(ending: str, given: str | None) -> str:
    """Readers trust a file's ending, so it must not promise another format than is written."""
    from bitpeak._formats import FORMATS

    promised = next((name for name, format in FORMATS.items() if ending in (*format.endings, f".{name}")), None)
    if promised is not None and (promised not in _WRITERS or given not in (None, promised)):
        mend = f"end it in .txt, or in .{given}" if given else "end it in .txt, .mtx, .csv or .npy"
        raise InputError(f"--output ends in {ending}, which stands for the format {promised}; {mend}")
    return given or promised or "orlib"
