"""The tables and pictures of the black-box benchmark."""

import csv
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.black_box_tasks import APPLICATIONS, LARGE

BUDGETS = (300, 3000, 30_000)
CHECKPOINTS = (100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000, 15_000, 20_000, 30_000)
WIDTH = 16
WIDE_BUDGET = BUDGETS[0] // 4 * WIDTH
Record = dict[str, Any]


class Estimate(NamedTuple):
    mean: float
    error: float

    @classmethod
    def of(cls, values: Any) -> "Estimate":
        return cls(float(np.mean(values)), float(np.std(values, ddof=len(values) > 1) / np.sqrt(len(values))))

    def verdict(self, other: "Estimate") -> str:
        """Ahead or behind by more than twice the combined standard error, and more than the peers' rounding."""
        margin = 2 * np.hypot(self.error, other.error) + 1e-9 * abs(other.mean)
        return "ahead" if self.mean - other.mean > margin else "behind" if other.mean - self.mean > margin else "level"


Cells = dict[tuple[str, int], dict[str, Estimate]]


def report(records: list[Record], peers: Path, pictures: Path | None) -> None:
    cells = _cells(records, peers)
    generated = [*APPLICATIONS, *LARGE]
    public = list(dict.fromkeys(task for task, _ in cells if task not in generated))
    for tasks in (public, list(APPLICATIONS), list(LARGE)):
        _print_values(cells, tasks)
    _print_rounds(records, cells)
    _print_own_time(records)
    if pictures:
        _draw(records, cells, public, pictures / "black-boxes-yardstick.png")
        _draw(records, cells, list(APPLICATIONS), pictures / "black-boxes-applications.png")


def _cells(records: list[Record], peers: Path) -> Cells:
    """A peer's long run also stands for shorter ones. `auto` knows its budget, so it runs anew for each."""
    cells: Cells = defaultdict(dict)
    with peers.open(newline="") as file:
        for row in csv.DictReader(file):
            estimate = Estimate(float(row["mean"]), float(row["standard_error"]))
            cells[row["task"], int(row["budget"])][row["peer"]] = estimate
    values: dict[tuple[str, int, str], dict[int, float]] = defaultdict(dict)
    for record in records:
        for budget in BUDGETS:
            if budget == record["budget"] or (budget < record["budget"] and record["method"] != "auto"):
                finals = [curve[CHECKPOINTS.index(budget)] for curve in record["curves"]]
                values[record["task"], budget, record["method"]].update(zip(record["seeds"], finals, strict=True))
    for (task, budget, method), by_seed in values.items():
        cells[task, budget][method] = Estimate.of(list(by_seed.values()))
    return cells


def _print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def _print_header(*names: str) -> None:
    print()
    _print_row(*names)
    print("|---" * len(names) + "|")


def _print_values(cells: Cells, tasks: list[str]) -> None:
    verdicts: Counter[str] = Counter()
    _print_header("Task", *(f"{budget:,}: `auto` / best peer" for budget in BUDGETS))
    for task in tasks:
        texts = []
        for budget in BUDGETS:
            peers = dict(cells[task, budget])
            if (ours := peers.pop("auto", None)) is None or not peers:
                texts.append("not run")
                continue
            best = max(peers.values())
            verdicts[verdict := ours.verdict(best)] += 1
            digits = 0 if abs(best.mean) > 1000 else 3 if 0 < cells[task, BUDGETS[0]]["auto"].error < 0.1 else 1
            mark = "" if verdict == "level" else f" **{verdict}**"
            texts.append(f"{ours.mean:.{digits}f} / {best.mean:.{digits}f}{mark}")
        _print_row(task, *texts)
    print(f"\nAhead in {verdicts['ahead']}, level in {verdicts['level']}, behind in {verdicts['behind']}.")


def _print_rounds(records: list[Record], cells: Cells) -> None:
    """The round in which the mean best value, in batches, reaches that of the smallest budget without them."""
    by_task = defaultdict(list)
    for record in records:
        if record["batch_size"]:
            by_task[record["task"]].append(record["by_round"][: WIDE_BUDGET // WIDTH])
    _print_header("Task", f"Rounds of {WIDTH} to the value of {BUDGETS[0]} single evaluations")
    for task, curves in by_task.items():
        goal = cells[task, BUDGETS[0]]["auto"].mean
        reached = np.flatnonzero(np.mean(curves, axis=0) >= goal - 1e-9 * abs(goal))
        _print_row(task, reached[0] + 1 if len(reached) else f"over {WIDE_BUDGET // WIDTH}")


def _print_own_time(records: list[Record]) -> None:
    _print_header("Milliseconds an evaluation: mean (slowest task)", *(f"{budget:,}" for budget in BUDGETS))
    for label, is_large in (("50 to 100 bits", False), ("1,000 bits", True)):
        texts = []
        for budget in BUDGETS:
            by_task = defaultdict(list)
            for record in records:
                if record["method"] == "auto" and record["budget"] == budget and (record["task"] in LARGE) == is_large:
                    by_task[record["task"]].append(1000 * record["own_seconds"] / budget)
            means = [np.mean(times) for times in by_task.values()]
            texts.append(f"{np.mean(means):.2f} ({max(means):.2f})" if means else "not run")
        _print_row(label, *texts)


def _draw(records: list[Record], cells: Cells, tasks: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 6.4), layout="constrained")
    for axes, task in zip(figure.subplots(2, 5, sharex=True).flat, tasks, strict=True):
        for peer in cells[task, BUDGETS[0]]:
            shown = {budget: cells[task, budget][peer] for budget in BUDGETS if peer in cells[task, budget]}
            means, errors = np.array(list(shown.values())).T
            style = {"color": "black", "linestyle": "none", "zorder": 3} if peer == "auto" else {"linewidth": 1}
            axes.errorbar(list(shown), means, 2 * errors, marker="o", markersize=4, label=peer, **style)
        for budget, start in zip(BUDGETS, (0, *BUDGETS), strict=False):
            runs = [r for r in records if (r["task"], r["method"], r["budget"]) == (task, "auto", budget)]
            if not runs:
                continue
            curve, first = np.mean([run["curves"][0] for run in runs], axis=0), np.searchsorted(CHECKPOINTS, start)
            axes.plot(CHECKPOINTS[first : len(curve)], curve[first:], color="black")
        # Random search and the first evaluations lie far below, and would flatten everything else.
        means = sorted(estimate.mean for estimate in cells[task, BUDGETS[0]].values())
        low, high = means[(len(means) - 1) // 3], max(max(cells[task, budget].values()).mean for budget in BUDGETS)
        axes.set(title=task, xscale="log", ylim=(low - 0.25 * (high - low), high + 0.1 * (high - low)))
        axes.ticklabel_format(axis="y", useOffset=False)
    figure.supxlabel("evaluations")
    figure.supylabel("mean best value, with two standard errors")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=8)
    figure.savefig(path, dpi=80)
