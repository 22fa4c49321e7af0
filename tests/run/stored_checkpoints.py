"""Store checkpoints of every algorithm as this version writes them, for all later versions to open."""

import json
import zipfile
from pathlib import Path

import bitpeak
from bitpeak._algorithms.registry import ALGORITHMS, algorithm_named
from bitpeak._problems.codec import dump_problem, fingerprint
from bitpeak._run.checkpoint import dump_run
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from tests.support.problems import problem_of_kind

FOLDER = Path(__file__).with_name("stored")
SIZE = 40
VARIANTS = [
    *[(algorithm, {}) for algorithm in ALGORITHMS],
    ("smc", {"sequence": "level_set", "family": "product", "kernel": "local"}),
    ("smc", {"sequence": "logistic_potential", "kernel": "independent"}),
    ("cross_entropy", {"family": "gaussian_copula"}),
    ("annealing", {"schedule": "geometric", "chains": 4}),
    ("local_search", {"k": 2}),
]
THREADED = ("auto", "annealing", "tabu", "local_search")


def as_kind(kind, problem):
    """Black boxes are made from a stored matrix, so that their function is the same in every version."""
    return bitpeak.BlackBox(problem.evaluate, SIZE, "max", kind == "cached") if kind in ("cached", "noisy") else problem


def half_finished(problem, algorithm, params, threads):
    is_thoughtful = isinstance(problem, bitpeak.BlackBox) or algorithm_named(algorithm).needs_archive
    budget = 160 if is_thoughtful else 40_000
    options = {"seed": 1, "max_evaluations": budget, "batch_size": 8, "threads": threads}
    run = Run(problem, Settings.checked(problem, algorithm, params, **options))
    while run.stop_reason is None and run.ledger.evaluations < budget // 2:
        for batch in run.advance():
            run.tell(batch, problem.function(batch.points))
    return run


def main():
    FOLDER.mkdir(exist_ok=True)
    records = []
    with zipfile.ZipFile(FOLDER / f"{bitpeak.__version__}.zip", "x", zipfile.ZIP_LZMA) as archive:
        for kind in ("dense", "sparse", "polynomial", "cached", "noisy"):
            stored, _ = problem_of_kind("dense" if kind in ("cached", "noisy") else kind, SIZE, "max")
            archive.writestr(f"{kind}.problem", dump_problem(stored))
            problem = as_kind(kind, stored)
            cases = [(*variant, 1) for variant in VARIANTS] + [(name, {}, 2) for name in THREADED if problem is stored]
            for algorithm, params, threads in cases:
                if problem is not stored and algorithm_named(algorithm).needs_coefficients:
                    continue
                run = half_finished(problem, algorithm, params, threads)
                name = "-".join(map(str, [kind, algorithm, *params.values(), *["threads"] * (threads > 1)]))
                archive.writestr(f"{name}.run", dump_run(run, fingerprint(problem)))
                records.append(
                    {
                        "name": name,
                        "kind": kind,
                        "evaluations": run.ledger.evaluations,
                        "values": [solution.value for solution in run.ledger.solutions()],
                    }
                )
        archive.writestr("records.json", json.dumps(records))


if __name__ == "__main__":
    main()
