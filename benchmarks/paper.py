"""The paper's two experiments at its own settings, and what each departure from its algorithm costs or buys.

    python -m benchmarks.paper                  # everything, and then the report
    python -m benchmarks.paper --seconds 600    # stop after the run that passes this much time, with exit status 75
    python -m benchmarks.paper --report         # only the tables and histograms of what is saved
    python -m benchmarks.paper --publish        # the same, written into docs/benchmarks/paper.md

Each run is saved as it ends, and the next call goes on from there. No matrix gets a second run before all
have had a first, and so on. Times are processor time, so other work may share the machine.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

import bitpeak
from benchmarks.paper_report import EXPERIMENTS, SUITES, Outcome, Trial, report
from bitpeak._algorithms.particles.scoring import scorer_for
from bitpeak._algorithms.particles.splitting import Splitter
from bitpeak._algorithms.particles.system import Proposal
from bitpeak._base.arrays import Bits, Floats, pack
from bitpeak._experiments.generate import generate

OWN = {"fit_particles": 12_000, "predictors": 250, "polish": False}
DEPARTURES = {"fit on 4,096": {"fit_particles": 4096}, "16 predictors": {"predictors": 16}, "polish": {"polish": True}}
DEPARTURES["all three"] = {name: value for change in DEPARTURES.values() for name, value in change.items()}
SMC = OWN | {"particles": 8000, "ess_ratio": 0.9}
CROSS_ENTROPY = OWN | {"particles": 12_000, "elite_fraction": 0.2, "lag": 0.5}
# These get the same points from a matrix as from a black box, so they take the quicker way.
ON_THE_MATRIX: dict[str, tuple[str, dict[str, Any]]] = {
    "CE product": ("cross_entropy", CROSS_ENTROPY | {"family": "product"}),
    "CE copula": ("cross_entropy", CROSS_ENTROPY | {"family": "gaussian_copula"}),
    "CE logistic": ("cross_entropy", CROSS_ENTROPY),
    "SMC local": ("smc", SMC | {"kernel": "local", "local_moves": 10}),
    "SMC, no departure": ("smc", SMC),
    **{f"SMC, {name}": ("smc", SMC | change) for name, change in DEPARTURES.items()},
    "CE, all three": ("cross_entropy", CROSS_ENTROPY | DEPARTURES["all three"]),
}
ANNEALING, ONE_OPT = ("annealing", {"schedule": "acceptance"}), ("local_search", {"k": 1})
# Each takes about a second, as smc does on the matrix. `auto` helps to set the best value known.
REFERENCE_MOVES, STRUCTURED_MOVES = 10**9, 2 * 10**9
UNFINISHED = 75
PAGE, MARK = Path("docs/benchmarks/paper.md"), "<!-- Written by benchmarks.paper --publish. -->\n"


class _BudgetsSpentError(Exception):
    pass


@cache
def problems(size: int, suite: str, matrix: int) -> tuple[bitpeak.Qubo, Callable[[Bits], Floats]]:
    """A matrix, and a function that hides it. That is as quick as we can make it, to keep the experiment short."""
    problem = generate(size, suite, seed=matrix)
    scorer = scorer_for(problem, Splitter())
    return problem, lambda points: scorer.scores(Proposal(pack(points)))


def timed(problem: Any, algorithm: str, params: dict[str, Any], seed: int, budget: int | None) -> Outcome:
    warm_up(problem, algorithm, params)
    began = time.process_time()
    result = bitpeak.solve(problem, algorithm, params, seed, max_evaluations=budget, threads=1)
    return Outcome(result.value, result.evaluations, time.process_time() - began)


def warm_up(problem: Any, algorithm: str, params: dict[str, Any]) -> None:
    """A short run, so that no compiling or loading of kernels is timed."""
    fewer = {"particles": 512} if "particles" in params else {}
    bitpeak.solve(problem, algorithm, params | fewer, 0, max_evaluations=2000, threads=1)


@lru_cache(1)
def one_opt(objective: Callable[[Bits], Floats], size: int, seed: int, smc: Outcome) -> dict[str, Outcome]:
    """This search does not plan by its budget, so one run serves both. It counts up to the batch that spends each."""
    warm_up(bitpeak.BlackBox(objective, size, "max"), *ONE_OPT)
    began, moments = time.process_time(), [Outcome(-math.inf, 0, 0.0)]

    def watched(points: Bits) -> Floats:
        best, evaluations, seconds = moments[-1]
        if evaluations >= smc.evaluations and seconds >= smc.seconds:
            raise _BudgetsSpentError
        values = objective(points)
        moments.append(Outcome(max(best, float(values.max())), evaluations + len(points), time.process_time() - began))
        return values

    with suppress(_BudgetsSpentError):
        bitpeak.solve(bitpeak.BlackBox(watched, size, "max"), *ONE_OPT, seed, max_evaluations=10**9, threads=1)
    return {
        "evaluations": next((moment for moment in moments if moment.evaluations >= smc.evaluations), moments[-1]),
        "time": next((moment for moment in moments if moment.seconds >= smc.seconds), moments[-1]),
    }


def run(size: int, trial: Trial, saved: dict[Trial, Outcome]) -> Outcome:
    matrix, objective = problems(size, trial.suite, trial.matrix)
    box, seed = bitpeak.BlackBox(objective, size, "max"), 1000 * trial.matrix + trial.run
    name, _, equal = trial.contender.partition(", equal ")
    if name in ON_THE_MATRIX:
        return timed(matrix, *ON_THE_MATRIX[name], seed, None)
    if name == "auto":
        return timed(matrix, "auto", {}, seed, REFERENCE_MOVES)
    if name == "1-opt with structure":
        return timed(matrix, *ONE_OPT, seed, STRUCTURED_MOVES)
    if name == "SMC independent":
        return timed(box, "smc", SMC, seed, None)
    smc = saved[trial._replace(contender="SMC independent")]
    if name == "1-opt":
        return one_opt(objective, size, seed, smc)[equal]
    if equal == "evaluations":
        return timed(box, *ANNEALING, seed, smc.evaluations)
    # A time limit would count the waits for a busy processor too.
    paced = saved[trial._replace(contender="annealing, equal evaluations")]
    return timed(box, *ANNEALING, seed, max(1, round(paced.evaluations * smc.seconds / paced.seconds)))


def trials(options: argparse.Namespace) -> Iterator[Trial]:
    """All first runs, then all second ones, and so on."""
    places = []
    for rank, experiment in enumerate(options.experiments):
        for matrix in range(1, options.matrices + 1):
            runs = options.first_runs if matrix == 1 else options.runs
            runs = options.departure_runs if experiment == "departures" else runs
            places += [(number, matrix, rank) for number in range(runs)]
    for number, matrix, rank in sorted(places):
        for suite in SUITES:
            yield Trial(suite, matrix, 0, "auto")
            yield from (Trial(suite, matrix, number, name) for name in EXPERIMENTS[options.experiments[rank]])


def read(log: Path) -> dict[Trial, Outcome]:
    saved = {}
    for line in log.read_text().splitlines() if log.exists() else []:
        with suppress(ValueError):  # A break can leave half a line.
            trial, outcome = json.loads(line)
            saved[Trial(*trial)] = Outcome(*outcome)
    return saved


def gather(options: argparse.Namespace, log: Path, saved: dict[Trial, Outcome]) -> None:
    began = time.process_time()
    with log.open("a") as file, threadpool_limits(1):
        print(file=file)  # Ends any half line.
        for trial in trials(options):
            if trial not in saved:
                if time.process_time() - began > options.seconds:
                    sys.exit(UNFINISHED)
                saved[trial] = run(options.size, trial, saved)
                print(json.dumps([trial, saved[trial]]), file=file, flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--experiments", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS))
    parser.add_argument("--size", type=int, default=250)
    parser.add_argument("--matrices", type=int, default=10, help="of each kind")
    parser.add_argument("--first-runs", type=int, default=100, help="on the first matrix of each kind")
    parser.add_argument("--runs", type=int, default=10, help="on each other matrix")
    parser.add_argument("--departure-runs", type=int, default=2, help="on each matrix")
    parser.add_argument("--seconds", type=float, default=float("inf"))
    parser.add_argument("--report", action="store_true")
    parser.add_argument("--publish", action="store_true")
    parser.add_argument("--results", type=Path, default=Path("build/benchmarks"), help="for runs, report and pictures")
    options = parser.parse_args()
    options.results.mkdir(parents=True, exist_ok=True)
    saved = read(log := options.results / f"paper-{options.size}.jsonl")
    if not options.report and not options.publish:
        gather(options, log, saved)
    planned = set(trials(options))
    text = f"These figures rest on {len(planned & set(saved)):,} of the {len(planned):,} planned runs.\n\n"
    if options.publish:
        before, _, after = PAGE.read_text().split(MARK)
        PAGE.write_text(MARK.join([before, f"\n{text}{report(saved, PAGE.parent, '../images')}\n", after]))
    else:
        (options.results / "paper.md").write_text(text := text + report(saved, options.results, "."))
        print(text)


if __name__ == "__main__":
    main()
