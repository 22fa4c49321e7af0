"""The paper's two experiments: the families within cross-entropy, and the five algorithms.

    python -m benchmarks.paper
    python -m benchmarks.paper --size 250 --evaluations 2000000 --seconds 3 --runs 100    # the paper's scale

Each contender runs at equal evaluations on the matrix hidden in a black box, and at equal time on the matrix itself.
Results are saved as they come, and a second call with the same options goes on from them.
"""

import argparse
import itertools
import json
import multiprocessing
from collections import defaultdict
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import bitpeak
from bitpeak._experiments.generate import generate
from bitpeak._experiments.histogram import draw, histogram, new_figure, relative_ratios

# The budget sets the number of particles, up to the paper's. A system that converges early is followed by another.
SMC = {"ess_ratio": 0.9, "restart": True}
CROSS_ENTROPY = {"elite_fraction": 0.2, "lag": 0.5, "restart": True}
CONTENDERS: dict[str, tuple[str, dict[str, Any]]] = {
    "CE product": ("cross_entropy", CROSS_ENTROPY | {"family": "product"}),
    "CE copula": ("cross_entropy", CROSS_ENTROPY | {"family": "gaussian_copula"}),
    "CE logistic": ("cross_entropy", CROSS_ENTROPY | {"family": "logistic"}),
    "SMC independent": ("smc", SMC | {"kernel": "independent"}),
    "SMC local": ("smc", SMC | {"kernel": "local"}),
    "SMC alternating": ("smc", SMC | {"kernel": "alternating"}),
    "annealing": ("annealing", {"schedule": "acceptance"}),
    "1-opt": ("local_search", {"k": 1}),
}
EXPERIMENTS = {
    "families": ["CE product", "CE copula", "CE logistic"],
    "algorithms": ["SMC independent", "SMC local", "CE logistic", "annealing", "1-opt"],
}
MODES = {"evaluations": "equal evaluations, black box", "seconds": "equal time, matrix"}
SUITES = {"cauchy": "Cauchy", "uniform": "uniform"}
REFERENCE_SECONDS = 0.5


class Trial(NamedTuple):
    mode: str
    suite: str
    instance: int
    contender: str
    seed: int


@cache
def instance_of(size: int, suite: str, instance: int) -> bitpeak.Qubo:
    return generate(size, suite, seed=instance)


def run_trial(options: argparse.Namespace, trial: Trial) -> tuple[Trial, float]:
    problem = instance_of(options.size, trial.suite, trial.instance)
    if trial.mode == "reference":
        return trial, bitpeak.solve(problem, seed=0, time_limit=REFERENCE_SECONDS).value
    algorithm, params = CONTENDERS[trial.contender]
    if trial.mode == "seconds":
        return trial, bitpeak.solve(problem, algorithm, params, trial.seed, time_limit=options.seconds).value
    matrix = problem.matrix
    box = bitpeak.BlackBox(lambda x: np.einsum("ki,ki->k", x @ matrix, x), options.size, "max")
    return trial, bitpeak.solve(box, algorithm, params, trial.seed, max_evaluations=options.evaluations).value


def gather(options: argparse.Namespace) -> dict[Trial, float]:
    name = f"paper-{options.size}-{options.evaluations}-{options.seconds}.jsonl"
    log = options.results / name
    options.results.mkdir(parents=True, exist_ok=True)
    rows = map(json.loads, log.read_text().splitlines()) if log.exists() else []
    values = {Trial(*trial): value for trial, value in rows}
    instances = list(itertools.product(SUITES, range(1, options.instances + 1)))
    trials = [Trial("reference", *instance, "auto", 0) for instance in instances] + [
        Trial(mode, *instance, contender, 1000 * instance[1] + run)
        for mode, run, instance, contender in itertools.product(
            options.modes, range(options.runs), instances, options.contenders
        )
    ]
    missing = [trial for trial in trials if trial not in values]
    with multiprocessing.Pool(options.processes, threadpool_limits, (1,)) as pool, log.open("a") as file:
        for trial, value in pool.imap_unordered(partial(run_trial, options), missing):
            values[trial] = value
            print(json.dumps([trial, value]), file=file, flush=True)
    return {trial: values[trial] for trial in trials}


class Outcomes:
    """The values of all runs, and the best one known for each instance."""

    def __init__(self, values: dict[Trial, float]) -> None:
        self.best: dict[str, dict[int, float]] = {suite: {} for suite in SUITES}
        self.runs: dict[tuple[str, str, int, str], list[float]] = defaultdict(list)
        for trial, value in values.items():
            self.best[trial.suite][trial.instance] = max(value, self.best[trial.suite].get(trial.instance, value))
            self.runs[trial.mode, trial.suite, trial.instance, trial.contender].append(value)

    def gaps(self, mode: str, suite: str, contender: str) -> Any:
        """Per cent below the best known: a row for each instance, a column for each run."""
        return np.array(
            [100 * (1 - np.array(self.runs[mode, suite, k, contender]) / best) for k, best in self.best[suite].items()]
        )

    def ratios(self, mode: str, suite: str, contenders: list[str]) -> dict[str, Any]:
        """The paper's relative ratios, taken within each instance and then pooled."""
        each = [
            relative_ratios({name: self.runs[mode, suite, k, name] for name in contenders}, "max", best)
            for k, best in self.best[suite].items()
        ]
        return {name: np.concatenate([ratios[name] for ratios in each]) for name in contenders}


def print_table(outcomes: Outcomes, mode: str, contenders: list[str]) -> None:
    print(f"\n{MODES[mode]}\n\n| |", *(f"{name}: at best | gap, % |" for name in SUITES.values()))
    print("|---" * 5 + "|")
    for contender in contenders:
        cells = []
        for suite in SUITES:
            gaps = outcomes.gaps(mode, suite, contender)
            error = gaps.mean(axis=1).std(ddof=1) / len(gaps) ** 0.5
            cells.append(f"{(gaps == 0).mean():.0%} | {gaps.mean():.3f} ± {error:.3f} |")
        print(f"| {contender} |", *cells)


def save_picture(outcomes: Outcomes, contenders: list[str], path: Path) -> None:
    figure = new_figure(figsize=(13, 7), dpi=80)
    for axes, (mode, suite) in zip(figure.subplots(2, 2).flat, itertools.product(MODES, SUITES), strict=True):
        counted = histogram(outcomes.ratios(mode, suite, contenders), bins=4)
        draw(axes, counted, f"{SUITES[suite]} entries, {MODES[mode]}")
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--size", type=int, default=100)
    parser.add_argument("--evaluations", type=int, default=10_000)
    parser.add_argument("--seconds", type=float, default=0.2)
    parser.add_argument("--instances", type=int, default=10, help="of each kind")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=list(MODES))
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--results", type=Path, default=Path("build/benchmarks"))
    parser.add_argument("--pictures", type=Path, default=Path("docs/images"))
    options = parser.parse_args()
    outcomes = Outcomes(gather(options))
    for mode in options.modes:
        print_table(outcomes, mode, options.contenders)
    options.pictures.mkdir(parents=True, exist_ok=True)
    for name, contenders in EXPERIMENTS.items():
        if set(contenders) <= set(options.contenders) and set(options.modes) == set(MODES):
            save_picture(outcomes, contenders, options.pictures / f"paper-{name}.png")


if __name__ == "__main__":
    main()
