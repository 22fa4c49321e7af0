"""The tables and the picture of the black-box benchmark."""

import csv
import math
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.data import TABLES

BUDGETS = (300, 3000, 30_000)
CHECKPOINTS = (100, 150, 200, 300, 500, 700, 1000, 1500, 2000, 3000, 5000, 7000, 10_000, 15_000, 20_000, 30_000)
Record = dict[str, Any]


class Estimate(NamedTuple):
    mean: float
    error: float

    @classmethod
    def of(cls, values: Any) -> "Estimate":
        return cls(float(np.mean(values)), float(np.std(values, ddof=len(values) > 1) / np.sqrt(len(values))))

    def text(self, digits: int) -> str:
        return f"{self.mean:.{digits}f} ± {self.error:.{digits}f}"


Cells = dict[tuple[str, int | None], dict[str, Estimate]]


def report(records: list[Record], pictures: Path | None) -> None:
    signs = {record["task"]: 1 if record["sense"] == "max" else -1 for record in records if record["group"] != "suite"}
    for group in dict.fromkeys(record["group"] for record in records):
        own = [record for record in records if record["group"] == group]
        cells = _cells(own, group)
        print(f"\n## {group}")
        if group == "side-by-side":
            _print_methods(cells)
        elif group == "large":
            _print_gaps(own)
        else:
            _print_verdicts(cells, signs if group == "expensive" else {}, 5e-4 if group == "expensive" else 0)
        _print_own_time([record for record in own if record["method"] == "auto"])
        if pictures and group == "suite":
            _draw(own, cells, pictures / "black-boxes-yardstick.png")


def recorded_peers() -> dict[tuple[str, str, int | None, str], tuple[Estimate, int]]:
    """By group, task, budget and peer: its figure, and the number of runs."""
    return {
        (row["group"], row["task"], int(row["budget"]) if row["budget"] else None, row["peer"]): (
            Estimate(float(row["mean"]), float(row["standard_error"])),
            int(row["runs"]),
        )
        for row in csv.DictReader((TABLES / "black_box_peers.csv").read_text().splitlines())
    }


def _cells(records: list[Record], group: str) -> Cells:
    """A peer's recorded figure stands in until it has been run as often here."""
    values, cells = defaultdict(list), defaultdict(dict)
    for record in records:
        values[record["task"], record["budget"], record["method"]].append(record["value"])
    for (task, budget, method), found in values.items():
        cells[task, budget][method] = Estimate.of(found)
    for (own_group, task, budget, peer), (estimate, runs) in recorded_peers().items():
        if own_group == group and (task, budget) in cells and len(values[task, budget, peer]) < runs:
            cells[task, budget][peer] = estimate
    return cells


def _print_table(names: list[str], rows: list[list[Any]]) -> None:
    print()
    for row in [names, ["---"] * len(names), *rows]:
        print("|", " | ".join(map(str, row)), "|")


def _digits(estimates: dict[str, Estimate]) -> int:
    error = min((estimate.error for estimate in estimates.values() if estimate.error > 1e-6), default=1)
    return min(3, max(0, 1 - math.floor(math.log10(error))))


def _verdict(lead: float, margin: float) -> str:
    return "ahead" if lead > margin else "behind" if -lead > margin else "level"


def _print_verdicts(cells: Cells, signs: dict[str, int], rounding: float) -> None:
    """Ahead or behind by more than twice the combined standard error, and more than the peers' rounding."""
    rows = []
    for (task, budget), estimates in cells.items():
        sign, peers, digits = signs.get(task, 1), dict(estimates), _digits(estimates)
        if (ours := peers.pop("auto", None)) and peers:
            _, name = max((sign * estimate.mean, name) for name, estimate in peers.items())
            lead = sign * (ours.mean - peers[name].mean)
            margin = 2 * np.hypot(ours.error, peers[name].error) + rounding + 1e-9 * abs(ours.mean)
            verdict = _verdict(lead, margin)
            rows.append([task, budget or "", ours.text(digits), peers[name].text(digits), name, verdict])
    _print_table(["Task", "Budget", "`auto`", "Best peer", "Which", "Verdict"], rows)
    print(f"\n{dict(Counter(row[-1] for row in rows))}")


def _print_methods(cells: Cells) -> None:
    methods = sorted({method for estimates in cells.values() for method in estimates})
    rows = [[task, *(each[m].text(2) if m in each else "" for m in methods)] for (task, _), each in cells.items()]
    _print_table(["Task", *methods], rows)


def _print_gaps(records: list[Record]) -> None:
    """In percent of the best value known for that seed's matrix. Methods are compared matrix by matrix."""
    best, gaps, rows = defaultdict(float), defaultdict(dict), []
    for record in records:
        best[record["seed"]] = max(best[record["seed"]], record["value"], record.get("best_known", 0))
    for record in records:
        gaps[record["budget"], record["method"]][record["seed"]] = 100 * (1 - record["value"] / best[record["seed"]])
    for (budget, method), own in sorted(gaps.items()):
        ours, found = gaps[budget, "auto"], list(own.values())
        lead = Estimate.of([gap - ours[seed] for seed, gap in own.items() if seed in ours] or [np.nan])
        compared = ["", ""] if method == "auto" else [lead.text(4), _verdict(lead.mean, 2 * lead.error)]
        hits = f"{found.count(0)} of {len(found)}"
        rows.append([f"{budget:,}", f"`{method}`", hits, Estimate.of(found).text(4), *compared])
    _print_table(["Budget", "Method", "At the best value", "Gap, %", "Less `auto`'s", "`auto` is"], rows)


def _print_own_time(records: list[Record]) -> None:
    times = defaultdict(lambda: defaultdict(list))
    for record in records:
        times[record["budget"]][record["task"]].append(1000 * record["own_seconds"])
    for budget, by_task in times.items():
        means = {task: np.mean(each) for task, each in by_task.items()}
        slowest = max(means, key=means.get)
        print(f"Own ms an evaluation at {budget}: {np.mean([*means.values()]):.3f}; {slowest} {means[slowest]:.3f}")


def _draw(records: list[Record], cells: Cells, path: Path) -> None:
    from matplotlib.figure import Figure

    tasks = dict.fromkeys(task for task, _ in cells)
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
            curve, first = np.mean([run["curve"] for run in runs], axis=0), np.searchsorted(CHECKPOINTS, start)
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
