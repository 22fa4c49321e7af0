"""The default search on a matrix: anneals of growing length."""

import numpy as np
from scipy import sparse

from bitpeak._arrays import Array, Bits, Floats, random_points
from bitpeak._kernels.jit import kernel
from bitpeak._problems.ising import Ising
from bitpeak._problems.qubo import Qubo
from bitpeak._search import Budget, Found, Search, Step, Task


class Portfolio(Search):
    def __init__(self, task: Task) -> None:
        problem = task.problem._as_qubo() if isinstance(task.problem, Ising) else task.problem
        assert isinstance(problem, Qubo)
        matrix = sparse.csr_array(problem._matrix, dtype=np.float64) * problem._sign
        self._linear = matrix.diagonal()
        matrix = matrix - sparse.diags_array(self._linear)
        self._rows = sparse.csr_array(matrix + matrix.T)
        self._scale = float(np.median(np.hypot(sparse.linalg.norm(self._rows, axis=1), self._linear)))
        self.rng = task.rng
        self.point = random_points(self.rng, 1, problem.size)[0]
        self.sweep = 0
        self.sweeps = 16

    def step(self, budget: Budget) -> Step:
        rows, size = self._rows, len(self.point)
        count = min(self.sweeps - self.sweep, 1 + 100_000 // size)
        shares = np.arange(self.sweep + 1, self.sweep + count + 1) / self.sweeps
        temperatures = np.repeat(0.3 * self._scale * (1 - shares), size)[: budget.evaluations_left]
        noise = self.rng.standard_exponential(len(temperatures)) * temperatures
        _sweep(rows.indptr, rows.indices, rows.data, self._linear + rows @ self.point, self.point, noise)
        self.sweep += count
        if self.sweep == self.sweeps:
            self.sweep, self.sweeps = 0, self.sweeps + self.sweeps // 8
        return Found(self.point[None].copy(), len(noise))


@kernel
def _sweep(starts: Array, columns: Array, weights: Floats, fields: Floats, point: Bits, noise: Floats) -> None:
    for proposal in range(len(noise)):
        i = proposal % len(point)
        direction = 1.0 - 2.0 * point[i]
        if direction * fields[i] + noise[proposal] > 0:
            point[i] ^= 1
            for entry in range(starts[i], starts[i + 1]):
                fields[columns[entry]] += direction * weights[entry]


def create(task: Task) -> Search:
    return Portfolio(task)
