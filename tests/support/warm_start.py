"""Importing this loads the service and the common kernels, so that the forks of this process need not."""

import numpy as np
import psycopg  # noqa: F401

import bitpeak
import service.commands.serve
import service.commands.worker  # noqa: F401

_matrix, _rules = np.random.default_rng(0).integers(-100, 101, (80, 80)), [bitpeak.Constraint(range(20), equals=6)]
for _constraints in (None, _rules):
    for _algorithm in ("auto", "annealing", "tabu", "local_search", "smc", "cross_entropy"):
        _budget = 20_000 if _algorithm in ("smc", "cross_entropy") else 10**7
        bitpeak.solve(bitpeak.Qubo(_matrix, "max", constraints=_constraints), _algorithm, max_evaluations=_budget)
    for _algorithm in ("auto", "linkage"):
        _box = bitpeak.BlackBox(lambda x: x @ _matrix[0, :40], 40, "max", constraints=_constraints)
        bitpeak.solve(_box, _algorithm, max_evaluations=100, batch_size=8)
