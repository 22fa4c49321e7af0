"""`auto` under constraints: the methods that suit the model's structure take turns, and a small problem is proved."""

import math
from functools import partial

from bitpeak._algorithms.constrained import highs, packing, swaps, tours
from bitpeak._algorithms.constrained.chains import Chains
from bitpeak._algorithms.constrained.dives import Dives
from bitpeak._algorithms.constrained.findings import SharedFindings
from bitpeak._algorithms.constrained.model import IntegerProgram
from bitpeak._algorithms.constrained.neighbourhoods import Neighbourhoods
from bitpeak._algorithms.constrained.permutation import Permutation
from bitpeak._algorithms.constrained.reassignment import Reassignment
from bitpeak._algorithms.constrained.relaxation import Pricing
from bitpeak._algorithms.constrained.rota import Methods, searched_by
from bitpeak._algorithms.constrained.structure import groups_of
from bitpeak._algorithms.constrained.tree import BoxTree
from bitpeak._algorithms.constrained.weighting import Weighting
from bitpeak._algorithms.definition import Params
from bitpeak._algorithms.exact.proof import SURELY_ENUMERABLE, Proof
from bitpeak._search.contract import Search, Task

# HiGHS often proves such a model within milliseconds, before any kernel is compiled. So it goes first.
_TINY = 600
# With more products for each variable, the linearization is too loose for HiGHS to get anywhere.
_FEW_PRODUCTS = 1.5
# In `exact`, as a multiple of all other shares. The best point tends to be found long before it is proved.
_TREE_SHARE = 4


def create(task: Task, params: Params) -> Search:
    if task.problem.size <= SURELY_ENUMERABLE:
        return Proof(task, heuristic)
    return searched_by(task, "auto", _methods)


def heuristic(task: Task) -> Search:
    """For `exact`: the same methods, but the tree gets most of the time."""
    return searched_by(task, "exact", partial(_methods, must_prove=True), must_prove=True)


def _methods(findings: SharedFindings, *, must_prove: bool = False) -> Methods:
    reformulation, model = findings.reformulation, findings.reformulation.model
    methods = _walks(findings)
    products = model.pairs.nnz / 2 + len(model.weights)
    is_linearizable = not model.pairs[model.tops > 1].nnz
    suits_highs = is_linearizable and products <= _FEW_PRODUCTS * model.size and not reformulation.grid
    is_loose = model.is_equality[model.row_of] & (groups_of(model)[model.matrix.indices] != model.row_of)
    needs_dives = model.is_linear and is_loose.any() and model.is_counting.mean() > 0.5
    if model.is_linear:
        methods["relaxation"] = Pricing(findings), 8
        methods["dives"] = Dives(findings), 8 if needs_dives else 0.2
    if suits_highs:
        # The walks move numbers one at a time, and HiGHS moves them all together.
        methods["neighbourhoods"] = Neighbourhoods(findings), 6 if (model.tops > 1).mean() > 0.2 else 1
    size = highs.size_of(model)
    is_small = size <= (10 * _TINY if must_prove else _TINY if suits_highs else 0)
    start = 0.0 if is_small else highs.HEAD_START + (0 if must_prove else 2 * highs.work_of(size, 0))
    patience = 1.0
    if suits_highs and size <= highs.MOST_ENTRIES and _is_logic(model):
        # A move sets off a cascade of implications, which the walks follow badly and HiGHS's presolve removes.
        start, patience = min(start, highs.HEAD_START), highs.patience_for_root(size)
    if must_prove or suits_highs:
        is_within_reach = must_prove and size <= highs.MOST_ENTRIES
        share = _TREE_SHARE * math.fsum(share for _, share in methods.values()) if is_within_reach else 0.5
        # Without a feasible point the tree starts sooner and takes long, unless dives are the likelier way to one.
        urgent_start = start if needs_dives else min(start, highs.HEAD_START)
        methods = {"tree": (BoxTree(findings, start, urgent_start, patience), share)} | methods
    return methods


def _is_logic(model: IntegerProgram) -> bool:
    """Whether most rows are implications between bits."""
    is_mixed = (model.matrix.maximum(0).sum(axis=1) > 0) & (model.matrix.minimum(0).sum(axis=1) < 0)
    return bool(2 * (is_mixed & model.is_counting).sum() > len(model.least))


def _walks(findings: SharedFindings) -> Methods:
    """The shares are those that did best on the families of docs/benchmarks/constraints.md."""
    model, grid = findings.reformulation.model, findings.reformulation.grid
    if grid is not None and (route := tours.route_of(grid, findings.noise)):
        return {"tours": (tours.Tours(findings, grid, route), 1)}
    if grid is not None:
        return {"permutation": (Permutation(findings, grid), 1)}
    weighting, chains = Weighting(findings), Chains(findings)
    if findings.reformulation.is_reassignable:
        return {"reassignment": (Reassignment(findings), 4), "chains": (chains, 1)}
    if swaps.suits(model):
        other = 0.3 if model.is_linear else 1
        return {"weighting": (weighting, 0.2), "chains": (chains, other), "swaps": (swaps.Swaps(findings), 4)}
    if findings.reformulation.box and (signs := packing.directions(findings.reformulation.tight)) is not None:
        return {"packing": (packing.Packing(findings, signs), 4), "weighting": (weighting, 4), "chains": (chains, 0.3)}
    if model.is_linear and model.is_counting.mean() > 0.99:
        return {"weighting": (weighting, 4), "chains": (chains, 0.3)}
    return {"weighting": (weighting, 1), "chains": (chains, 3)}
