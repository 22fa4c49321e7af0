"""How often `effects()` finds the variables that matter, and how often it credits one that is idle.

    python -m benchmarks.effects

Each function depends on the first six of 24 bits, or on none. A row sums up the runs of three algorithms.
"""

import argparse
from collections import Counter
from collections.abc import Callable
from itertools import product

import numpy as np

import bitpeak

SIZE, ACTIVE, EVALUATIONS = 24, 6, 120
ALGORITHMS = ("auto", "local_search", "annealing")


def functions(rng: np.random.Generator) -> dict[str, Callable]:
    weights = rng.choice([-1, 1], ACTIVE) * np.array([8, 6, 4, 3, 2, 1])
    pairs, table = np.triu(rng.normal(size=(ACTIVE, ACTIVE))), rng.normal(size=2**ACTIVE)
    return {
        "pure normal noise": lambda x: rng.normal(size=len(x)),
        "pure Cauchy noise": lambda x: rng.standard_cauchy(len(x)),
        "a sum with weights from 1 to 8": lambda x: x @ weights,
        "that sum, with noise of deviation 2": lambda x: x @ weights + 2 * rng.normal(size=len(x)),
        "a sum with a penalty cliff": lambda x: x @ abs(weights) - 100.0 * (x.sum(axis=1) > 3),
        "a random quadratic": lambda x: np.einsum("ij,jk,ik->i", x, pairs, x),
        "a random table": lambda x: table[x @ (1 << np.arange(ACTIVE))],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    counts: dict[str, Counter] = {}
    for seed, algorithm in product(range(100, 100 + parser.parse_args().seeds), ALGORITHMS):
        for name, function in functions(np.random.default_rng([seed, ALGORITHMS.index(algorithm)])).items():
            box = bitpeak.BlackBox(lambda x, function=function: function(x[:, :ACTIVE]), SIZE, "max")
            effects = bitpeak.solve(box, algorithm=algorithm, max_evaluations=EVALUATIONS, seed=seed).effects()
            active = 0 if name.startswith("pure") else ACTIVE
            count = counts.setdefault(name, Counter())
            count.update(runs=1, active=active)
            count.update({effect["certainty"] for effect in effects if effect["variable"] >= active})
            count["found"] += sum(e["variable"] < active and e["certainty"] == "clear" for e in effects)

    print("| Function | Active variables called clear | Runs with an idle one called clear | called likely |")
    print("|---|---|---|---|")
    for name, count in counts.items():
        found = f"{count['found'] / count['active']:.0%}" if count["active"] else ""
        print(f"| {name} | {found} | {count['clear']} of {count['runs']} | {count['likely']} |")


if __name__ == "__main__":
    main()
