"""Tables, verdicts and histograms from however many runs `benchmarks.paper` has saved."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from bitpeak._base.arrays import Floats
from bitpeak._experiments.histogram import draw, histogram, new_figure, relative_ratios

SUITES = {"cauchy": "Cauchy", "uniform": "uniform"}
_PARTICLES = ["SMC independent", "SMC local", "CE logistic"]
_AT_EQUAL = {what: [f"annealing, equal {what}", f"1-opt, equal {what}"] for what in ("evaluations", "time")}
_DEPARTURES = [f"SMC, {name}" for name in ("fit on 4,096", "16 predictors", "polish", "all three")]
# A contender's budget may follow from the runs of those before it.
EXPERIMENTS = {
    "families": ["CE product", "CE copula", "CE logistic"],
    "algorithms": [*_PARTICLES, *_AT_EQUAL["evaluations"], *_AT_EQUAL["time"], "1-opt with structure"],
    "departures": ["SMC, no departure", *_DEPARTURES, "CE logistic", "CE, all three"],
}
_COMPARED = {
    "families": [("CE logistic", "CE product"), ("CE copula", "CE product"), ("CE logistic", "CE copula")],
    "algorithms": [
        *((own, rival) for own in _PARTICLES[::2] for rival in _AT_EQUAL["time"] + _AT_EQUAL["evaluations"]),
        ("SMC independent", "SMC local"),
        ("1-opt with structure", "SMC independent"),
    ],
    "departures": [*((name, "SMC, no departure") for name in _DEPARTURES), ("CE, all three", "CE logistic")],
}
_PICTURES = {
    "families": {"families": ("The three families within the cross-entropy method", EXPERIMENTS["families"])},
    "algorithms": {
        "algorithms": ("The five algorithms at equal time", _PARTICLES + _AT_EQUAL["time"]),
        "evaluations": ("The five algorithms at equal evaluations", _PARTICLES + _AT_EQUAL["evaluations"]),
    },
}
# Gaps are skewed, so an interval from fewer matrices than this says little.
_FEWEST_MATRICES = 5


class Trial(NamedTuple):
    suite: str
    matrix: int
    run: int
    contender: str


class Outcome(NamedTuple):
    value: float
    evaluations: int
    seconds: float


class Runs:
    """One experiment on one suite: only the runs that all its contenders have made, so that they are compared alike."""

    def __init__(self, saved: dict[Trial, Outcome], experiment: str, suite: str) -> None:
        names = EXPERIMENTS[experiment]
        self.outcomes: dict[int, dict[str, list[Outcome]]] = {}
        for trial in sorted(trial for trial in saved if (trial.suite, trial.contender) == (suite, names[0])):
            if all(trial._replace(contender=name) in saved for name in names):
                for name in names:
                    outcome = saved[trial._replace(contender=name)]
                    self.outcomes.setdefault(trial.matrix, {}).setdefault(name, []).append(outcome)
        self.best = {
            matrix: max(outcome.value for trial, outcome in saved.items() if trial[:2] == (suite, matrix))
            for matrix in self.outcomes
        }
        self.count = sum(len(runs[names[0]]) for runs in self.outcomes.values())

    def column(self, matrix: int, name: str, field: str = "value") -> Floats:
        return np.array([getattr(outcome, field) for outcome in self.outcomes[matrix][name]], float)

    def gaps(self, name: str) -> Floats:
        """For each matrix, the mean per cent below the best value known."""
        return np.array([100 * (1 - self.column(matrix, name).mean() / best) for matrix, best in self.best.items()])

    def row(self, name: str) -> str:
        """Every matrix weighs the same, however many runs it has."""
        at_best = [(self.column(matrix, name) == best).mean() for matrix, best in self.best.items()]
        evaluations, seconds = (
            np.mean([self.column(matrix, name, field).mean() for matrix in self.best]) for field in Outcome._fields[1:]
        )
        quality = f"{at_best[0]:.0%} | {np.mean(at_best):.0%} | {self.gaps(name).mean():.4f}"
        return f"| {name} | {quality} | {evaluations / 1e6:.2f} | {seconds:.2f} |"

    def verdict(self, first: str, second: str) -> str:
        leads = self.gaps(second) - self.gaps(first)
        if len(leads) < _FEWEST_MATRICES:
            return "too few matrices"
        if not leads.any():
            return "equal"
        margin = stats.t.ppf(0.975, len(leads) - 1) * stats.sem(leads)
        word = "better" if leads.mean() > margin else "worse" if leads.mean() < -margin else "undecided"
        return f"{word}: {leads.mean():+.4f} ± {margin:.4f} ({(leads > 0).sum()} : {(leads < 0).sum()})"

    def ratios(self, names: list[str], matrices: list[int]) -> dict[str, Floats]:
        """The paper's relative ratios, taken within each matrix and then pooled."""
        each = [relative_ratios({name: self.column(k, name) for name in names}, "max", self.best[k]) for k in matrices]
        return {name: np.concatenate([ratios[name] for ratios in each]) for name in names}


def report(saved: dict[Trial, Outcome], home: Path, pictures: str) -> str:
    """Markdown for a page in the folder `home`. Its pictures are written to a folder relative to that."""
    lines = []
    for experiment in EXPERIMENTS:
        runs = {suite: Runs(saved, experiment, suite) for suite in SUITES}
        if any(each.count for each in runs.values()):
            lines += _tables(experiment, runs)
            for name, (title, contenders) in _PICTURES.get(experiment, {}).items():
                _save_picture(runs, contenders, home / pictures / f"paper-{name}.png")
                lines.append(f"![{title}]({pictures}/paper-{name}.png)\n")
    return "\n".join(lines)


def _tables(experiment: str, runs: dict[str, Runs]) -> Iterator[str]:
    yield f"### {experiment.capitalize()}\n"
    for suite, each in runs.items():
        if each.count:
            yield f"{each.count} runs of each contender, on {len(each.best)} {SUITES[suite]} matrices:\n"
            yield "| | At best, first matrix | At best, all | Gap, % | Evaluations, millions | Seconds |"
            yield "|---|--:|--:|--:|--:|--:|"
            yield from map(each.row, EXPERIMENTS[experiment])
            yield ""
    yield f"| Lead of | Over | {' | '.join(SUITES.values())} |\n|---|---|---|---|"
    for pair in _COMPARED[experiment]:
        yield f"| {' | '.join([*pair, *(each.verdict(*pair) for each in runs.values())])} |"
    yield ""


def _save_picture(runs: dict[str, Runs], names: list[str], path: Path) -> None:
    figure = new_figure(figsize=(13, 7), dpi=80)
    for column, (suite, each) in zip(figure.subplots(2, 2).T, runs.items(), strict=True):
        parts = {"The first matrix": list(each.best)[:1], "The other matrices": list(each.best)[1:]}
        for axes, (title, matrices) in zip(column, parts.items(), strict=True):
            axes.set_visible(bool(matrices))
            if matrices:
                draw(axes, histogram(each.ratios(names, matrices), bins=4), f"{title}: {SUITES[suite]} entries")
    figure.savefig(path)
