"""Matrix Market. scipy's own reader is not used on the whole file, because it reads "2,5" or "2x" as 2."""

import re

import numpy as np

from bitpeak._formats.definition import Content, Format
from bitpeak._formats.entries import Entries, sparse_matrix
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, check_size, without_comments
from bitpeak._formats.source import Source, line_at

_BANNER = re.compile(rb"^[ \t]*+%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)
_WORDS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


def stored_entries(source: Source) -> tuple[Entries, str]:
    """The entries as the file lists them, and its kind of symmetry."""
    if not (banner := _BANNER.search(source.head)):
        raise line_error(1, "the banner is missing; begin with '%%MatrixMarket matrix coordinate real general'")
    line = line_at(source.text, banner.start())
    _, storage, field, symmetry = _checked_words(banner[1], line)
    numbers = NumberLines(without_comments(source.text[banner.end() + 1 :], b"%"), line + 1)
    size, columns, *count = numbers.counts("rows columns entries" if storage == "coordinate" else "rows columns")
    if size != columns:
        raise line_error(numbers.line, f"the matrix has {size} rows and {columns} columns; give a square one")
    check_size(source, size, numbers.line)
    if storage == "array":
        entries = _array_entries(numbers, size, symmetry)
    else:
        entries = numbers.take(count[0], "i j" if field == "pattern" else "i j v").entries(size, base=1)
    numbers.finish()
    return entries, symmetry


def _checked_words(banner: bytes, line: int) -> list[str]:
    words = re.findall(r"[^\s;,]+", banner.decode().lower())
    for word, known in zip([*words, "", "", "", ""], _WORDS, strict=False):
        if word not in known:
            raise line_error(line, f"the banner has {word[:30]!r} where it needs {' or '.join(known)}; correct it")
    return words[:4]


def _array_entries(numbers: NumberLines, size: int, symmetry: str) -> Entries:
    """Values run down the columns, of the lower triangle alone unless the matrix is general."""
    skipped = int(symmetry == "skew-symmetric")
    block = numbers.take(size**2 if symmetry == "general" else size * (size + 1) // 2 - skipped * size, "v")
    j, i = np.divmod(np.arange(size**2), size) if symmetry == "general" else np.triu_indices(size, skipped)
    entries = Entries(size, i.astype(np.int32), j.astype(np.int32), block.values[:, 0], block.lines)
    return entries.where(entries.weights != 0)


def _read(source: Source) -> Content:
    entries, symmetry = stored_entries(source)
    if symmetry == "general":
        return Content(entries.matrix(), len(entries))
    entries.refuse_mirrored()
    mirror = entries.where(entries.rows != entries.columns)
    weights = np.r_[entries.weights, -mirror.weights if symmetry == "skew-symmetric" else mirror.weights]
    cells = np.r_[entries.rows, mirror.columns], np.r_[entries.columns, mirror.rows]
    return Content(sparse_matrix(entries.size, *cells, weights), len(entries))


FORMAT = Format("Matrix Market", _read, lambda source: bool(_BANNER.search(source.head)), endings=(".mtx", ".mm"))
