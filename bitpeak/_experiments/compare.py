"""Repeated runs of several algorithms on one problem, and their summary."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

from bitpeak._base import checks
from bitpeak._experiments.histogram import relative_ratios
from bitpeak._problems.base import Problem
from bitpeak._run.result import Result
from bitpeak._run.settings import Settings
from bitpeak._run.solve import solve


class Contender(NamedTuple):
    algorithm: str
    params: Mapping[str, Any]


class Outcome(NamedTuple):
    seed: int
    value: float
    evaluations: int
    seconds: float
    seconds_to_best: float
    stop_reason: str

    @classmethod
    def of(cls, result: Result) -> "Outcome":
        found = max(entry["seconds"] for entry in result.history if entry["kind"] == "improvement")
        return cls(result.seed, result.value, result.evaluations, result.seconds, found, result.stop_reason)


def repeated_runs(
    problem: Problem, contenders: Mapping[str, Contender], seeds: range, **options: Any
) -> Iterator[tuple[str, Outcome]]:
    """All contenders take each seed in turn, so that a changing load or an early end treats them alike."""
    checks.integer("seed", seeds[-1], 0)
    for contender in contenders.values():  # A mistake in the last must not wait for the runs of the others.
        Settings.checked(problem, *contender, seeds[0], **options)
    for seed in seeds:
        for name, contender in contenders.items():
            result = solve(problem, contender.algorithm, contender.params, seed, **options)
            if result.stop_reason == "interrupted":
                raise KeyboardInterrupt
            yield name, Outcome.of(result)


def summary(outcomes: Mapping[str, Sequence[Outcome]], sense: str, best_known: float | None) -> list[dict[str, Any]]:
    """A row for each contender, the best first."""
    ratios = relative_ratios({name: [run.value for run in runs] for name, runs in outcomes.items()}, sense, best_known)
    rows: list[dict[str, Any]] = []
    for name, runs in outcomes.items():
        values = sorted((run.value for run in runs), reverse=sense == "max")
        rows.append(
            {
                "algorithm": name,
                "best": values[0],
                "median": median(values),
                "worst": values[-1],
                "hits": int((ratios[name] == 1).sum()),
                "mean_ratio": float(ratios[name].mean()),
                "evaluations": round(fmean(run.evaluations for run in runs)),
                "seconds": fmean(run.seconds for run in runs),
                "seconds_to_best": fmean(run.seconds_to_best for run in runs),
                "runs": [
                    run._asdict() | {"ratio": ratio} for run, ratio in zip(runs, ratios[name].tolist(), strict=True)
                ],
            }
        )
    return sorted(rows, key=lambda row: (-row["mean_ratio"], row["seconds_to_best"]))
