"""Problems with constraints, written as plain QUBOs in the way that textbooks and modelling libraries do.

`TASKS[name](seed)` gives `(matrix, offset, reference)`. Minimize `x'Qx + offset`. The variables are shuffled.
`reference` is the value of a feasible point from a method that knows the problem.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, milp
from scipy.sparse.csgraph import connected_components


def penalized(rng, objective, rows, totals, weight, reference):
    """The objective plus weight * |rows @ x - totals|^2. Columns of `rows` beyond the objective are slack bits."""
    rows, totals = sparse.csr_array(rows, dtype=float), np.asarray(totals, dtype=float)
    size = rows.shape[1]
    matrix = sparse.csr_array(objective, dtype=float)
    matrix.resize(size, size)
    matrix = matrix + weight * (rows.T @ rows - 2 * sparse.diags_array(rows.T @ totals))
    order = rng.permutation(size)
    return ((matrix + matrix.T) / 2).tocsr()[order][:, order], float(weight * totals @ totals), float(reference)


def slack(most):
    """Weights of bits whose sums are exactly 0 to `most`."""
    powers = 2 ** np.arange(int(most).bit_length() - 1)
    return np.r_[powers, most - powers.sum()]


def one_each(groups, options):
    return sparse.kron(sparse.eye_array(groups), np.ones((1, options)))


def permutation_rows(n):
    return sparse.vstack([one_each(n, n), sparse.kron(np.ones((1, n)), sparse.eye_array(n))])


def distances(rng, n):
    points = rng.random((n, 2))
    return np.rint(1000 * np.linalg.norm(points[:, None] - points, axis=2))


def cheapest(costs, *constraints):
    return milp(costs, constraints=constraints, integrality=1, bounds=Bounds(0, 1), options={"mip_rel_gap": 0})


def best_subset(rng, matrix, k, starts=12, steps=3000):
    """The least x'Qx over subsets of k that a tabu search on swaps finds."""
    n, best, own = len(matrix), np.inf, np.diag(matrix)
    for _ in range(starts):
        x, free_at = rng.permutation(n) < k, np.zeros(n)
        for step in range(steps):
            field, out = matrix[x].sum(axis=0), np.flatnonzero(x & (free_at <= step))
            best, change = min(best, field @ x), matrix[out]
            change *= -2
            change += (own - 2 * field)[out, None]
            change += np.where(~x & (free_at <= step), own + 2 * field, np.inf)
            a, into = np.unravel_index(change.argmin(), change.shape)
            x[[out[a], into]] = False, True
            free_at[[out[a], into]] = step + 2 + rng.integers(0, [8, 2])
    return best


def tour(seed, n=30):
    rng = np.random.default_rng(seed)
    length, (i, j) = distances(rng, n), np.triu_indices(n, 1)
    touches = (np.arange(n)[:, None] == i) | (np.arange(n)[:, None] == j)
    rules = [LinearConstraint(touches, 2, 2)]
    while True:
        solved = cheapest(length[i, j], *rules)
        used = solved.x > 0.5
        count, part = connected_components(sparse.coo_array((np.ones(n), (i[used], j[used])), (n, n)), directed=False)
        if count == 1:
            break
        rules += [LinearConstraint((part[i] == p) != (part[j] == p), 2) for p in range(count)]
    objective = sparse.kron(np.roll(np.eye(n), 1, axis=1), length)
    return penalized(rng, objective, permutation_rows(n), np.ones(2 * n), length.max(), round(solved.fun))


def layout(seed, n=25):
    """Quadratic assignment."""
    rng = np.random.default_rng(seed)
    length, flow = np.rint(distances(rng, n) / 50), np.triu(rng.integers(1, 10, (n, n)) * (rng.random((n, n)) < 0.4), 1)
    flow, best, place, free_at = flow + flow.T, np.inf, rng.permutation(n), np.zeros((n, n))
    for step in range(60_000):
        if step % 2000 == 0:
            place = rng.permutation(n)
        apart = length[np.ix_(place, place)]
        moved = flow @ apart
        best, stay = min(best, np.trace(moved)), np.diag(moved)
        change, recent = moved + moved.T - stay - stay[:, None] + 2 * flow * apart, free_at[:, place] > step
        change[(recent & recent.T) | np.eye(n, dtype=bool)] = np.inf
        pair = list(np.unravel_index(change.argmin(), change.shape))
        free_at[pair, place[pair]] = step + rng.integers(n // 2, 2 * n)
        place[pair] = place[pair[::-1]]
    weight = flow.sum(1).max() * length.max()
    return penalized(rng, sparse.kron(flow, length), permutation_rows(n), np.ones(2 * n), weight, best)


def matching(seed, n=50):
    rng = np.random.default_rng(seed)
    cost = rng.integers(1, 1000, (n, n))
    reference = cost[linear_sum_assignment(cost)].sum()
    return penalized(rng, sparse.diags_array(cost.ravel() * 1.0), permutation_rows(n), np.ones(2 * n), 1000, reference)


def knapsack(seed, n=200, limits=1):
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 100, (limits, n))
    profit, room = np.rint(weights.mean(0)) + rng.integers(0, 50, n), weights.sum(1) // 3
    reference = round(cheapest(-profit, LinearConstraint(weights, ub=room)).fun)
    rows = sparse.hstack([weights, sparse.block_diag([slack(most)[None] for most in room])])
    return penalized(rng, np.diag(-profit), rows, room, profit.max(), reference)


def machines(seed, jobs=40, count=5):
    """Generalized assignment."""
    rng = np.random.default_rng(seed)
    cost, load = rng.integers(10, 51, jobs * count), rng.integers(5, 26, (jobs, count))
    room = (0.8 * load.sum(0) / count).astype(int)
    loads, each = np.tile(np.eye(count), jobs) * load.ravel(), one_each(jobs, count)
    reference = round(cheapest(cost, LinearConstraint(each, 1, 1), LinearConstraint(loads, ub=room)).fun)
    rows = sparse.block_array([[2 * each, None], [loads, sparse.block_diag([slack(most)[None] for most in room])]])
    return penalized(rng, np.diag(cost), rows, np.r_[np.full(jobs, 2), room], 100, reference)


def portfolio(seed, n=400, k=40):
    rng = np.random.default_rng(seed)
    returns = rng.normal(size=(250, 8)) @ rng.normal(0.1, 0.5, (8, n)) + rng.normal(0.05, 1, (250, n))
    objective = np.cov(returns.T) - np.diag(10 * returns.mean(0))
    return penalized(
        rng, objective, np.ones((1, n)), [k], np.abs(objective).sum(1).max(), best_subset(rng, objective, k)
    )


def diversity(seed, n=500, k=50):
    rng = np.random.default_rng(seed)
    gain = np.triu(rng.integers(0, 1000, (n, n)), 1)
    objective = -(gain + gain.T) / 2
    return penalized(rng, objective, np.ones((1, n)), [k], 1000 * k, best_subset(rng, objective, k))


def clusters(seed, n=120, k=6):
    """Points into k groups with the least distance inside them."""
    rng = np.random.default_rng(seed)
    length, best = distances(rng, n), np.inf
    for _ in range(300):
        group = rng.integers(0, k, n)
        while True:
            cost = length @ np.eye(k)[group]
            gain = cost[np.arange(n), group] - cost.min(1)
            if gain.max() <= 0:
                break
            group[gain.argmax()] = cost[gain.argmax()].argmin()
        best = min(best, cost[np.arange(n), group].sum())
    return penalized(rng, sparse.kron(length, np.eye(k)), one_each(n, k), np.ones(n), length.sum(1).max(), best)


def colouring(seed, n=300, k=8):
    rng = np.random.default_rng(seed)
    hidden = rng.integers(0, k, n)
    degree = 0.9 * ((2 * k - 1) * np.log(k) - 1.4)  # nine tenths of what k colours can bear
    edges = np.triu((rng.random((n, n)) < degree / (n - n / k)) & (hidden[:, None] != hidden), 1)
    return penalized(rng, sparse.kron(edges * 1.0, np.eye(k)), one_each(n, k), np.ones(n), 4, 0)


TASKS = {
    "tour-30": tour,
    "layout-25": layout,
    "matching-50": matching,
    "knapsack-200": knapsack,
    "knapsacks-60x5": lambda seed: knapsack(seed, 60, 5),
    "machines-40x5": machines,
    "portfolio-400": portfolio,
    "diversity-500": diversity,
    "clusters-120x6": clusters,
    "colouring-300x8": colouring,
}
