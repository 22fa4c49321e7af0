"""A square matrix as text."""

import numpy as np

from bitpeak._formats.definition import Content, Format
from bitpeak._formats.rows import Rows
from bitpeak._formats.source import Source


def _read(source: Source) -> Content:
    rows = Rows.below_title(source.text)
    matrix = rows.take(rows.left, "v " * rows.left).values
    return Content(matrix, int(np.count_nonzero(matrix)))


FORMAT = Format("a square matrix", _read, endings=(".csv", ".tsv"))
