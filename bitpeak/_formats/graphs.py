"""Graphs, as DIMACS files or lists of edges, and the problems that can be asked of them."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bitpeak._base.arrays import Floats
from bitpeak._base.errors import InputError
from bitpeak._formats import maxcut, mtx, pair_lists
from bitpeak._formats.definition import Blueprint, Content, Format
from bitpeak._formats.entries import Entries
from bitpeak._formats.errors import line_error
from bitpeak._formats.number_lines import NumberLines, check_size, opening_widths, without_comments
from bitpeak._formats.source import Source, line_at
from bitpeak._problems.constraint_matrix import ConstraintMatrix
from bitpeak._problems.integer_models import IntegerModel

PROBLEMS = ("maxcut", "independent_set", "clique", "vertex_cover")
_PROGRAM = re.compile(rb"(?im)^[ \t]*+p[ \t;,]++(?:edges?|col|clq|td|tw)[ \t;,]++(?=[0-9])")
_VERTEX = re.compile(rb"(?m)^[ \t]*+[nv][ \t;,](.*+)|^.++")


@dataclass(frozen=True)
class ListedGraph:
    edges: Entries
    is_weighted: bool
    names: Sequence[Hashable] | None
    vertex_weights: Floats | None = None

    def asked(self, source: Source) -> Content | Blueprint:
        if source.problem is None:
            raise InputError(f"problem is missing: a graph does not say what is asked; give {', '.join(PROBLEMS)}")
        source.check_size(self.edges.size)
        if source.problem == "maxcut":
            return replace(maxcut.cut_of(self._each_once()), variables=self.names)
        size, pairs = self.edges.size, self._adjacency()
        if source.problem == "clique":
            source.check_entries(size * (size - 1.0) - 2 * pairs.nnz)
            pairs = sparse.coo_array(np.triu(~pairs.astype(bool).toarray(), 1))
        ends = np.column_stack([pairs.row, pairs.col]).ravel()
        matrix = sparse.csr_array((np.ones(len(ends)), ends, np.arange(0, len(ends) + 1, 2)), shape=(pairs.nnz, size))
        is_cover = source.problem == "vertex_cover"
        rows = ConstraintMatrix.of(matrix, *((1, np.inf) if is_cover else (-np.inf, 1)))
        weights = np.ones(size) if self.vertex_weights is None else self.vertex_weights
        model = IntegerModel(self.names or range(size), np.zeros(size), np.ones(size), weights, rows)
        return replace(Blueprint.of(model, "min" if is_cover else "max", source), entries=len(self.edges))

    def _adjacency(self) -> sparse.coo_array:
        return replace(self.edges, weights=np.ones(len(self.edges))).upper().tocsr().tocoo()

    def _each_once(self) -> Entries:
        """Many files list each edge in both directions."""
        edges = self.edges
        if not self.is_weighted:
            pairs = self._adjacency()
            return Entries(edges.size, pairs.row, pairs.col, np.ones(pairs.nnz), np.zeros(pairs.nnz))
        if edges.is_symmetric():
            return edges.where(edges.rows >= edges.columns)
        if (entry := edges.first_mirrored()) is not None:
            raise line_error(edges.lines[entry], "this edge was already listed the other way round; list each once")
        return edges


def _read_dimacs(source: Source) -> Content | Blueprint:
    if not (program := _PROGRAM.search(source.head)):
        raise line_error(1, "the line 'p edge vertices edges' is missing; add it, or check the format")
    body, line = source.text[program.end() :], line_at(source.head, program.start())
    body = without_comments(without_comments(body, b"c", whole_lines=True), b"C", whole_lines=True)
    vertices = NumberLines(_VERTEX.sub(rb"\1", body) if b"n" in body or b"v" in body else b"", line)
    if vertices.left:
        body = re.sub(rb"(?m)^[ \t]*+[nv][ \t;,].*+", b"", body)
    numbers = NumberLines(re.sub(rb"\n[ \t]*+[eE][ \t;,]", b"\n", body), line)
    size, count = numbers.counts("vertices edges")
    check_size(source, size, line)
    is_weighted = numbers.next_width == 3
    edges = numbers.take(max(count, numbers.left), "u v w" if is_weighted else "u v").entries(size, base=1)
    listed, weights = vertices.take(vertices.left, "v w"), np.ones(size)
    weights[listed.whole(0, "a vertex", 1, size) - 1] = listed.values[:, 1]
    graph = ListedGraph(edges, is_weighted, range(1, size + 1), weights)
    if len(edges) > count and graph._adjacency().nnz != count:
        raise line_error(line, f"this line announces {count} edges, but the file has {len(edges)}; correct the count")
    return graph.asked(source)


def _read_edges(source: Source) -> Content | Blueprint:
    if mtx.FORMAT.is_marked(source):
        return ListedGraph(maxcut.matrix_market_edges(source), True, None).asked(source)
    if opening_widths(source, 2) == [2, 3]:
        return ListedGraph(maxcut.listed_edges(source), True, None).asked(source)
    return ListedGraph(*pair_lists.read(source)).asked(source)


DIMACS = Format(
    "a DIMACS graph",
    _read_dimacs,
    lambda source: bool(_PROGRAM.search(source.head)),
    (".dimacs", ".col", ".clq", ".gph"),
    is_graph=True,
)
EDGES = Format("a list of edges", _read_edges, endings=(".edges", ".edgelist", ".el"), is_graph=True)
