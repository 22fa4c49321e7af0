"""One bounded call of HiGHS, the mixed-integer solver inside SciPy, on a model whose products are linearized."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from bitpeak._algorithms.constrained.findings import Effort, RotaTurn, SharedFindings
from bitpeak._algorithms.constrained.model import Box, IntegerProgram
from bitpeak._algorithms.exact.linearization import TOLERANCE, highs, linearized, weight_shift
from bitpeak._algorithms.exact.terms import Terms
from bitpeak._base.arrays import Array, Floats

# HiGHS is trusted with whole rows up to this size. Others are scaled, and widened by this share of their largest term.
_LARGEST_TRUSTED, _WIDENING = 1e7, 1e-7
_OPTIMAL, _INFEASIBLE = 0, 2
# No option bounds the work at the root but the clock. At this size it takes a few seconds.
MOST_ENTRIES, _MOST_ENTRIES_IF_TIMED = 80_000, 300_000
# The other methods do this much work first, since easy models end without HiGHS's long steps.
HEAD_START = 2e8
_NODES, _SECONDS = 100, 0.15
_WORK_AN_ENTRY, _NODES_LIKE_A_ROOT = 30_000, 50
_WORK_AN_EVALUATION = 1000
# The rows of linearized products draw many rounds of cuts: the root of a dense model of 72 bits took many seconds.
_ENTRIES_A_FACTOR = 40
# Rounding hardly changes a number with this many levels.
_WIDE = 1000

Options = dict[str, object]
# A part of a model needs no searches of parts of its own.
_QUICK: Options = {
    f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
_QUICK["mip_pscost_minreliable"] = 0


class Verdict(NamedTuple):
    x: Floats | None
    bound: float
    """No point scores above both this and the cutoff."""
    nodes: int
    """SciPy counts them only where there is a point. Otherwise this is their limit."""
    is_complete: bool

    def effort(self, entries: int, turn: RotaTurn, score: float) -> Effort:
        """A node is the work of many moves, and is charged so. Or a budget of evaluations could last for hours."""
        work = work_of(entries, 0 if self.x is None and self.is_complete else self.nodes)
        return Effort(min(turn.evaluations, self.nodes + int(work / _WORK_AN_EVALUATION)), work, score)


def work_of(entries: int, nodes: int) -> float:
    """Roughly the nanoseconds that a call takes."""
    return 5e6 + _WORK_AN_ENTRY * entries * (1 + nodes / _NODES_LIKE_A_ROOT)


def size_of(model: IntegerProgram) -> int:
    """In entries of a linear model that is as hard."""
    return model.entries + _ENTRIES_A_FACTOR * int(model.pairs.nnz + model.products.nnz)


def patience_for_root(size: int) -> float:
    """With room for an estimate that is half too low."""
    return max(1.0, 2 * work_of(size, 0) / (_SECONDS * 1e9))


def takes(model: IntegerProgram, turn: RotaTurn) -> bool:
    return size_of(model) <= (_MOST_ENTRIES_IF_TIMED if turn.is_timed else MOST_ENTRIES)


def allowance(model: IntegerProgram, turn: RotaTurn, patience: float) -> tuple[int, float]:
    """A call's nodes and seconds. Unless the run is timed, the clock ends a call only with the run."""
    if turn.is_timed:
        return int(_NODES * patience**1.5), min(turn.seconds, _SECONDS * patience)
    work = min(_SECONDS * 1e9 * patience, turn.evaluations * _WORK_AN_EVALUATION)
    affordable = _NODES_LIKE_A_ROOT * work / work_of(size_of(model), 0)
    return max(1, int(min(_NODES * patience**1.5, affordable, turn.evaluations))), turn.seconds


def improve(findings: SharedFindings, box: Box | None, turn: RotaTurn, patience: float) -> tuple[Effort, bool]:
    """Look in a box for a better point than the best. Also says whether the search of it was complete."""
    whole = findings.reformulation.model
    if box is None or not takes(model := whole.within(box), turn):
        return Effort(1, work_of(whole.entries // 100, 0)), box is None
    verdict = solved_roughly(model, findings.score + findings.noise, *allowance(model, turn, patience), _QUICK)
    score = -math.inf if verdict.x is None else findings.offer(box.placed(verdict.x.round()[None]))
    return verdict.effort(size_of(model) + whole.entries // 100, turn, score), verdict.is_complete


def solved_roughly(
    model: IntegerProgram, cutoff: float, nodes: int, seconds: float, options: Options | None = None
) -> Verdict:
    """Wide numbers first take fractions. A second call makes them whole, with the other variables as they came out."""
    is_narrow = model.tops < _WIDE
    if is_narrow.all() or nodes < 2:
        return solved(model, cutoff, nodes, seconds, options=options)
    verdict = solved(model, cutoff, nodes - 1, 0.8 * seconds, is_narrow, options)
    if verdict.x is None:
        return verdict
    box = model.box.fixing(is_narrow, verdict.x.round())
    x = solved(model.within(box), cutoff, 1, 0.2 * seconds).x
    return verdict._replace(x=None if x is None else box.placed(x[None])[0], nodes=verdict.nodes + 1)


def solved(
    model: IntegerProgram,
    cutoff: float,
    nodes: int,
    seconds: float,
    is_whole: Array | None = None,
    options: Options | None = None,
) -> Verdict:
    """Look for a point that scores above `cutoff`. Variables that are not `is_whole` may take fractions."""
    if not model.size:
        is_feasible = bool((model.least <= 0).all() and (model.most >= 0).all())
        return Verdict(np.empty(0) if is_feasible else None, model.constant if is_feasible else -math.inf, 1, True)
    terms = Terms.from_parts(model.constant, model.linear, model.pairs, model.products, model.weights)
    extra, shift = len(terms.weights), weight_shift(terms)
    matrix, least, most = _conditioned(model)
    matrix.resize(len(least), model.size + extra)
    constraints = [LinearConstraint(matrix, least, most)]
    if extra:
        rows = linearized(terms)
        constraints.append(LinearConstraint(rows.matrix, ub=rows.limits))
    options = {"node_limit": nodes, "time_limit": max(seconds, 0.01)} | (options or {})
    if cutoff > -math.inf:
        options["objective_bound"] = math.ldexp(model.constant - cutoff, shift)
    result = highs(
        -np.ldexp(np.concatenate([terms.linear, terms.weights]), shift),
        options,
        integrality=np.append(np.ones(model.size) if is_whole is None else is_whole, np.zeros(extra)),
        bounds=Bounds(0, np.append(model.tops, np.ones(extra))),
        constraints=constraints,
    )
    if result.x is None:
        # SciPy gives the same status to a model that HiGHS refuses.
        is_empty = result.status == _INFEASIBLE and "infeasible" in result.message
        return Verdict(None, -math.inf if is_empty else math.inf, nodes, is_empty)
    lowest = result.fun if result.mip_dual_bound is None else result.mip_dual_bound
    bound = model.constant + math.ldexp(TOLERANCE - lowest, -shift)
    x = np.clip(result.x[: model.size], 0, model.tops)
    return Verdict(x, bound, min(max(1, result.mip_node_count or 0), nodes), result.status == _OPTIMAL)


def _conditioned(model: IntegerProgram) -> tuple[sparse.csr_array, Floats, Floats]:
    """Rows that admit all feasible points also within HiGHS's absolute tolerances."""
    rows, weights, count = model.row_of, model.matrix.data, len(model.least)
    spans, largest = np.abs(weights) * model.tops[model.matrix.indices], np.zeros(count)
    np.maximum.at(largest, rows, np.abs(weights))
    is_trusted = (largest <= _LARGEST_TRUSTED) & (np.bincount(rows, weights % 1 != 0, count) == 0)
    scales = np.where(is_trusted, 1, largest / 1024)
    is_tiny = ~is_trusted[rows] & (np.abs(weights) < _WIDENING * largest[rows])
    room = np.bincount(rows, spans * is_tiny, count) + _WIDENING * largest * ~is_trusted
    matrix = model.matrix.copy()
    matrix.data = weights * ~is_tiny / scales[rows]
    matrix.eliminate_zeros()
    return matrix, (model.least - room) / scales, (model.most + room) / scales
