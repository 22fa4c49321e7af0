"""Knapsacks and assignments as dimod and PyQUBO flatten them, in the form of `penalty_tasks`, with optima by HiGHS."""

from functools import partial

import dimod
import numpy as np
from scipy.optimize import LinearConstraint, linear_sum_assignment

import bitpeak
from benchmarks.penalty_tasks import cheapest, one_each


def _task(bqm, optimum):
    problem = bitpeak.Qubo(bqm, "min")
    return problem.matrix, problem.offset, optimum


def from_cqm(cqm):
    names = list(cqm.variables)
    rules = []
    for rule in cqm.constraints.values():
        row, bound = [rule.lhs.linear.get(name, 0) for name in names], rule.rhs - rule.lhs.offset
        bounds = {"Le": (-np.inf, bound), "Ge": (bound, np.inf), "Eq": (bound, bound)}[rule.sense.name]
        rules.append(LinearConstraint([row], *bounds))
    optimum = cheapest([cqm.objective.linear.get(name, 0) for name in names], *rules).fun
    return _task(dimod.cqm_to_bqm(cqm)[0], optimum + cqm.objective.offset)


def dimod_assignment(seed, n=30):
    costs, cqm = np.random.default_rng(seed).integers(1, 1000, (n, n)), dimod.CQM()
    cqm.set_objective(dimod.BQM(dict(np.ndenumerate(costs)), {}, 0, "BINARY"))
    for k in range(n):
        cqm.add_constraint([((k, j), 1) for j in range(n)], "==", 1)
        cqm.add_constraint([((i, k), 1) for i in range(n)], "==", 1)
    return from_cqm(cqm)


def from_pyqubo(costs, penalty, one_hot=(), loads=(), rooms=(), encoding="log"):
    """Each row of `loads` must equal an integer from 0 to its room, as PyQUBO's knapsack example has it."""
    import pyqubo  # Only these tasks need it.

    x = pyqubo.Array.create("x", len(costs), "BINARY")
    integer = {
        "log": pyqubo.LogEncInteger,
        "unary": pyqubo.UnaryEncInteger,
        # A second bit would double the room, so it must cost more than everything can gain.
        "one-hot": partial(pyqubo.OneHotEncInteger, strength=float(np.abs(costs).sum())),
    }[encoding]

    def weighted(weights):
        return sum(float(weights[k]) * x[k] for k in np.flatnonzero(weights).tolist())

    gaps = [weighted(row) - 1 for row in one_hot]
    gaps += [integer(f"load{k}", (0, int(rooms[k]))) - weighted(row) for k, row in enumerate(loads)]
    penalties = sum(pyqubo.Constraint(gap**2, f"rule{k}") for k, gap in enumerate(gaps))
    return (weighted(costs) + float(penalty) * penalties).compile().to_bqm()


def pyqubo_knapsack(seed, encoding, n=60, limits=1):
    rng = np.random.default_rng(seed)
    loads = rng.integers(1, 20, (limits, n))
    profit, rooms = np.rint(5 * loads.mean(0)) + rng.integers(0, 50, n), loads.sum(1) // 3
    optimum = round(cheapest(-profit, LinearConstraint(loads, ub=rooms)).fun)
    return _task(from_pyqubo(-profit, profit.max(), (), loads, rooms, encoding), optimum)


def pyqubo_machines(seed, encoding, jobs=30, count=4):
    rng = np.random.default_rng(seed)
    cost, load = rng.integers(10, 51, jobs * count), rng.integers(5, 26, (jobs, count))
    rooms = (0.8 * load.sum(0) / count).astype(int)
    loads, each = np.tile(np.eye(count), jobs) * load.ravel(), one_each(jobs, count).toarray()
    optimum = round(cheapest(cost, LinearConstraint(each, 1, 1), LinearConstraint(loads, ub=rooms)).fun)
    return _task(from_pyqubo(cost, 200, each, loads, rooms, encoding), optimum)


def pyqubo_assignment(seed, n=30):
    costs = np.random.default_rng(seed).integers(1, 1000, (n, n))
    rows = np.vstack([one_each(n, n).toarray(), np.tile(np.eye(n), n)])
    return _task(from_pyqubo(costs.ravel(), 1000, rows), costs[linear_sum_assignment(costs)].sum())


DIMOD = {
    "dimod-knapsack-100": lambda seed: from_cqm(dimod.generators.random_knapsack(100, seed=seed)),
    "dimod-multi-knapsack-24": lambda seed: from_cqm(dimod.generators.random_multi_knapsack(24, 4, seed=seed)),
    "dimod-assignment-30": dimod_assignment,
}
_WITH_SLACK = {
    "knapsack-60": pyqubo_knapsack,
    "knapsacks-40x3": partial(pyqubo_knapsack, n=40, limits=3),
    "machines-30x4": pyqubo_machines,
}
PYQUBO = {
    f"pyqubo-{name}-{encoding}": partial(task, encoding=encoding)
    for name, task in _WITH_SLACK.items()
    for encoding in ("log", "unary", "one-hot")
} | {"pyqubo-assignment-30": pyqubo_assignment}
