"""Store a checkpoint of the release at each stage that its searches pass through."""
# isort: skip_file

import json
import tempfile
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import bitpeak
from bitpeak._algorithms.exact.proof import Proof
from bitpeak._algorithms.portfolio.sharing import Portfolio
from bitpeak._algorithms.quadratic.islands import Islands
from bitpeak._algorithms.quadratic.jobs import JobSearch
from bitpeak._particles.search import ParticleSearch
from bitpeak._problems.codec import fingerprint
from bitpeak._run.checkpoint import dump_run
from bitpeak._run.run import Run
from bitpeak._run.settings import Settings
from bitpeak._state import Stateful
from tests.released.problems import numbers, problem_named, text_of
from tests.released.writers import check_release, write_archive

M = 1_000_000
# A problem, an algorithm, a budget (None for a timed run), the stage to store (None for all), and further options.
RUNS = [
    ("dense24", "auto", 2**24, None, {}),
    ("dense20", "auto", 1500, "end", {}),
    ("dense420", "auto", 60 * M, None, {}),
    ("sparse300", "auto", 120 * M, None, {}),
    ("sparse1200", "auto", 400 * M, "drift-lanes-sweep", {}),
    ("thin1000", "auto", 10 * M, "midway", {}),
    ("forest60", "auto", M, None, {}),
    ("real60", "auto", 10 * M, "midway", {"initial": numbers("initial", 120, 2).reshape(2, 60).tolist(), "top_k": 3}),
    ("ising300", "auto", 400_000, None, {"initial": [[0, 1] * 150]}),
    ("ising200", "auto", 40 * M, "midway", {"threads": 2}),
    ("dense420", "auto", 40 * M, "midway", {"threads": 2}),
    ("ising200", "auto", None, "midway", {}),
    ("dense100", "auto", None, "midway", {"threads": 2}),
    ("dense100", "annealing", 10 * M, None, {}),
    ("real60", "annealing", 10 * M, "midway", {"params": {"schedule": "geometric", "chains": 3}}),
    ("ising200", "annealing", 20 * M, None, {"params": {"schedule": "geometric"}}),
    ("sparse300", "annealing", 20 * M, "midway", {"threads": 2}),
    ("sparse300", "tabu", 40 * M, "midway", {"params": {"tenure": 7}}),
    ("dense100", "tabu", 40 * M, "midway", {"threads": 2}),
    ("dense100", "local_search", 4 * M, "midway", {"params": {"k": 2}}),
    ("sparse300", "local_search", 10 * M, "midway", {"threads": 2}),
    ("dense26", "exact", 2**28, None, {}),
    ("dense44", "exact", 30 * M, None, {}),
    ("ising120", "exact", 30 * M, None, {}),
    ("polynomial70", "exact", 3 * M, None, {}),
    ("polynomial24", "auto", 2**26, None, {}),
    ("polynomial70", "auto", 4 * M, "midway", {}),
    ("polynomial70", "auto", 4 * M, "midway", {"threads": 2}),
    ("polynomial70", "auto", None, "midway", {}),
    ("polynomial70", "annealing", 2 * M, "midway", {}),
    ("polynomial70", "annealing", 2 * M, "midway", {"params": {"schedule": "geometric", "chains": 3}}),
    ("polynomial70", "tabu", 4 * M, "midway", {}),
    ("polynomial70", "local_search", M, "midway", {"params": {"k": 2}}),
    ("real40", "smc", 60_000, None, {"params": {"particles": 100, "kernel": "alternating", "local_moves": 2}}),
    ("sparse60", "smc", 9000, "midway", {"params": {"sequence": "level_set", "family": "product", "kernel": "local"}}),
    ("polynomial40", "smc", 9000, "midway", {"params": {"sequence": "logistic_potential"}}),
    ("dense40", "smc", None, "midway", {"params": {"particles": 200, "restart": True}}),
    ("dense40", "cross_entropy", 20_000, None, {"params": {"particles": 200}}),
    ("ising30", "cross_entropy", 3000, "midway", {"params": {"family": "gaussian_copula"}}),
    ("dense30", "surrogate", 60, "midway", {}),
    ("polynomial30", "linkage", 600, "midway", {}),
    ("rugged20", "auto", 3200, None, {"batch_size": 32}),
    ("costs30", "auto", 200, None, {"batch_size": 1}),
    ("plateaus40", "auto", 200, None, {"batch_size": 4}),
    ("rugged1100", "auto", 64, "midway", {"batch_size": 16}),
    ("plateaus4100", "auto", 64, "midway", {"batch_size": 16}),
    ("rugged30", "auto", None, "midway", {}),
    ("noisy20", "auto", 240, None, {"batch_size": 8}),
    ("noisy20", "annealing", 240, "midway", {"batch_size": 8}),
    ("noisy20", "smc", 400, "midway", {"batch_size": 8}),
    ("costs30", "annealing", 240, "midway", {"batch_size": 4, "params": {"chains": 12}, "concurrency": 3}),
    ("costs30", "local_search", 240, "midway", {"batch_size": 8, "params": {"k": 2}}),
    ("rugged30", "smc", 800, None, {"batch_size": 16}),
    ("costs30", "cross_entropy", 600, "midway", {"batch_size": 16}),
    ("rugged30", "surrogate", 60, "midway", {"batch_size": 4}),
    ("rugged30", "linkage", 600, "midway", {"batch_size": 8}),
]
TIME_LIMIT, TIMED_STEPS, TIMED_EVALUATIONS = 600, 60, 20 * M
# Most walks end within one usual step. A limit can cut them anywhere, and short steps find those states.
SHORT_STEPS = patch.object(JobSearch, "_step_work", 120_000)
ANYWHERE = ("midway", "end")
WALKS = {"survey", "anneal", "tabu", "nudge", "core", "population", "reheat", "drift", "initial"}


def classes_in(item):
    if isinstance(item, Stateful):
        return {*type(item).__mro__} | classes_in([part for name, part in vars(item).items() if name[0] != "_"])
    parts = item.values() if isinstance(item, dict) else item if isinstance(item, list) else ()
    return set().union(*map(classes_in, parts))


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


def stages_of(search):
    if isinstance(search, JobSearch):
        method = getattr(search, "method", type(search).__name__.lower())
        return [f"{method}-{search.busy}-{search._walk.phase}" if search.busy else "between"]
    if isinstance(search, ParticleSearch):
        return [search.phase]
    if isinstance(search, Portfolio):
        return list(search.asked) or ["probes"]
    if isinstance(search, Proof):
        return ["-".join(search.parts)]
    assert not isinstance(search, Islands)
    return [type(search).__name__.lower()]


def moments(problem, options, concurrency):
    """The run at each moment when it could be saved, with the points paid for."""
    problem._concurrency = concurrency
    run, paid = Run(problem, Settings.checked(problem, **options)), []
    with run.running():
        while run.stop_reason is None:
            batches = run.advance()
            for count, batch in enumerate(reversed(batches)):
                if count == min(concurrency, len(batches)) - 1:
                    yield run, paid
                run.tell(batch, problem.function(batch.points))
                paid += map(text_of, batch.points)
            if not batches and run.stop_reason is None:
                yield run, paid


def snapshots(name, options, wanted, concurrency):
    """For each stage, the last moment in the first half of the budget, or else its first moment."""
    problem, taken = problem_named(name), {}
    key, budget = fingerprint(problem), options.get("max_evaluations")
    for step, (run, paid) in enumerate(moments(problem, options, concurrency)):
        is_late = (
            2 * run.ledger.evaluations > budget
            if budget
            else step > TIMED_STEPS or run.ledger.evaluations > TIMED_EVALUATIONS
        )
        if run.ledger.best_value is not None and run.search is not None and run.search_end is None:
            for stage in [wanted] if wanted in ANYWHERE else stages_of(run.search):
                if wanted not in (None, stage):
                    continue
                if (stage not in taken or not is_late) and (run.ledger.evaluations == budget) == (stage == "end"):
                    taken[stage] = dump_run(run, key), list(paid), run.ledger.evaluations, classes_in(run)
        if wanted and taken and (is_late or wanted not in ANYWHERE):
            break
    if name.startswith("thin"):
        assert 100 < run.search._model.size < problem.size, "it must be presolved, but not to nothing"
    return {data: (stage, *rest) for stage, (data, *rest) in taken.items()}


def opened(name, options, data):
    """What the release itself shows of a checkpoint, when given no time to go on."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run").write_bytes(data)
        result = bitpeak.solve(problem_named(name), **options | {"time_limit": 1e-9}, checkpoint=Path(folder, "run"))
    solutions = [[solution.value, text_of(solution.x)] for solution in result.solutions]
    return {"solutions": solutions, "history": result.history, "evaluations": result.evaluations}


def main():
    check_release()
    files, records, reached = {}, {}, set()
    for name, algorithm, budget, wanted, more in RUNS:
        limit = {"max_evaluations": budget} if budget else {"time_limit": TIME_LIMIT}
        options = {"algorithm": algorithm, "seed": 1} | limit | more
        concurrency = options.pop("concurrency", 1)
        marks = ["timed"] * (not budget) + ["threads"] * ("threads" in more) + [*more.get("params", {}).values()][:1]
        with nullcontext() if wanted in ANYWHERE or algorithm == "exact" else SHORT_STEPS:
            taken = snapshots(name, options, wanted, concurrency)
        if wanted == "end":
            options["max_evaluations"] *= 2
        for data, (stage, paid, in_order, classes) in taken.items():
            label = "-".join(map(str, [name, algorithm, *marks, stage]))
            assert label not in files
            files[label], reached = data, reached | classes
            records[label] = {"problem": name, "options": options, "paid": paid} | opened(name, options, data)
            records[label]["out_of_order"] = records[label]["evaluations"] - in_order
            print(label, len(data), records[label]["evaluations"], flush=True)
    # The symmetric kernel is rebuilt, never stored.
    missed = [kind.__name__ for kind in descendants(Stateful) - reached if kind.__name__ != "Symmetric"]
    missed += [walk for walk in WALKS if not any(f"-auto-{walk}-" in label for label in files)]
    assert not missed, missed
    write_archive("checkpoints", files | {"records.json": json.dumps(records).encode()})


if __name__ == "__main__":
    main()
