"""A weighted graph whose cut is maximized: Gset or rudy (`n m`, then m lines `i j w`), or Matrix Market."""

import numpy as np
from scipy import sparse

from bitpeak._formats import biqmac, mtx
from bitpeak._formats.definition import Content, Format
from bitpeak._formats.entries import Entries
from bitpeak._formats.number_lines import NumberLines
from bitpeak._formats.source import Source


def _read(source: Source) -> Content:
    return cut_of(matrix_market_edges(source) if mtx.FORMAT.is_marked(source) else listed_edges(source))


def cut_of(edges: Entries) -> Content:
    count, edges = len(edges), edges.where(edges.rows != edges.columns)
    # The ends of an edge differ exactly where xi + xj - 2 xi xj is 1.
    degrees = sum(np.bincount(ends, edges.weights, edges.size) for ends in (edges.rows, edges.columns))
    return Content(edges.upper(-2).tocsr() + sparse.diags_array(degrees, dtype=np.float64), count, "max")


def listed_edges(source: Source) -> Entries:
    numbers = NumberLines.below_title(source.text)
    edges = numbers.sized_entries(source)
    numbers.finish()
    edges.refuse_both_triangles()
    return edges


def matrix_market_edges(source: Source) -> Entries:
    edges, symmetry = mtx.stored_entries(source)
    if symmetry == "general" and edges.is_symmetric():  # An adjacency matrix holds each edge twice.
        return edges.where(edges.rows >= edges.columns)
    edges.refuse_mirrored()
    return edges


FORMAT = Format("a graph whose cut is maximized", _read, fits=biqmac.fits)
