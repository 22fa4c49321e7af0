"""CP-SAT, SCIP and HiGHS on a problem with constraints.

Each gets bitpeak's own model: integers as integers, and no slack bits. A peer builds its model and returns the call
that solves it, so that building is not charged. The call gives the variables' levels, or None.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bitpeak._algorithms.constrained.model import IntegerProgram
from bitpeak._algorithms.exact.linearization import linearized
from bitpeak._algorithms.exact.terms import Terms

Solve = Callable[[], Any]
# CP-SAT runs its local searches only from this many workers on. They share one core here.
_WORKERS = 8


def _terms(model: IntegerProgram) -> Terms:
    return Terms.from_parts(model.constant, model.linear, model.pairs, model.products, model.weights)


def _lists(matrix: Any) -> list[tuple[list[int], list[float]]]:
    starts, columns, weights = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
    return [(columns[a:b], weights[a:b]) for a, b in pairwise(starts)]


def cp_sat(model: IntegerProgram, seconds: float, seed: int) -> Solve:
    from ortools.sat.python import cp_model

    built, terms, solver = cp_model.CpModel(), _terms(model), cp_model.CpSolver()
    x = [built.new_int_var(0, int(top), "") for top in model.tops]
    sides = np.clip([np.ceil(model.least), np.floor(model.most)], -(2**60), 2**60).astype(np.int64).T.tolist()
    for (columns, weights), (least, most) in zip(_lists(model.matrix), sides, strict=True):
        if any(weight % 1 for weight in weights):
            raise ValueError("CP-SAT takes rows of whole numbers only")
        total = cp_model.LinearExpr.weighted_sum([x[j] for j in columns], list(map(int, weights)))
        built.add_linear_constraint(total, least, most)
    products = [built.new_bool_var("") for _ in terms.weights]
    for product, weight, (columns, _) in zip(products, terms.weights, _lists(terms.products), strict=True):
        if weight > 0:
            built.add_bool_and([x[j] for j in columns]).only_enforce_if(product)
        else:
            built.add_bool_or([product, *(~x[j] for j in columns)])
    built.maximize(cp_model.LinearExpr.weighted_sum(x + products, [*terms.linear.tolist(), *terms.weights.tolist()]))
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, _WORKERS
    solver.parameters.random_seed = seed
    has_point = cp_model.OPTIMAL, cp_model.FEASIBLE
    return lambda: [solver.value(variable) for variable in x] if solver.solve(built) in has_point else None


def scip(model: IntegerProgram, seconds: float, seed: int) -> Solve:
    import pyscipopt

    built, terms = pyscipopt.Model(), _terms(model)
    built.hideOutput()
    built.setParams({"limits/time": seconds, "randomization/randomseedshift": seed})
    x = [built.addVar(vtype="B" if top == 1 else "I", ub=top) for top in model.tops]
    for (columns, weights), least, most in zip(_lists(model.matrix), model.least, model.most, strict=True):
        total = pyscipopt.quicksum(weight * x[j] for j, weight in zip(columns, weights, strict=True))
        built.addCons(pyscipopt.ExprCons(total, max(least, -1e20), min(most, 1e20)))
    score = pyscipopt.quicksum(weight * variable for weight, variable in zip(terms.linear.tolist(), x, strict=True))
    if len(terms.weights):
        members = (pyscipopt.scip.Term(*(x[j] for j in columns)) for columns, _ in _lists(terms.products))
        products = built.addVar(lb=None)
        built.addCons(products <= pyscipopt.Expr(dict(zip(members, terms.weights.tolist(), strict=True))))
        score += products
    built.setObjective(score, "maximize")

    def solve() -> Any:
        built.optimize()
        return [built.getVal(variable) for variable in x] if built.getNSols() else None

    return solve


def highs(model: IntegerProgram, seconds: float, seed: int) -> Solve:
    terms, matrix = _terms(model), model.matrix.copy()
    extra, products = len(terms.weights), linearized(terms)
    matrix.resize(len(model.least), model.size + extra)
    rows = [LinearConstraint(matrix, model.least, model.most), LinearConstraint(products.matrix, ub=products.limits)]
    program = {"integrality": 1, "bounds": Bounds(0, np.append(model.tops, np.ones(extra))), "constraints": rows}

    def solve() -> Any:
        x = milp(
            -np.append(terms.linear, terms.weights), **program, options={"time_limit": seconds, "mip_rel_gap": 0}
        ).x
        return None if x is None else x[: model.size]

    return solve


PEERS = {"CP-SAT": cp_sat, "SCIP": scip, "HiGHS": highs}
