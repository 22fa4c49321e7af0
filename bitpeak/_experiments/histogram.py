"""The histogram of relative ratios, as in section "Visualization" of Schäfer's paper.

A run's ratio is 1 at the best value known and 0 at the worst outcome of all runs. The highest ratios that occurred
get a bin each, and the rest fall into as many intervals of equal width.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from bitpeak._base.arrays import Floats, Indices
from bitpeak._base.errors import BitpeakError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Outcomes = Mapping[str, Sequence[float] | Floats]
_HATCHES = ("////", "\\\\\\\\", "----", "xxxx", "....", "||||", "++++", "")


@dataclass(frozen=True)
class Histogram:
    """The bins from best to worst, and for each contender how many of its runs fell into each."""

    labels: list[str]
    counts: dict[str, Indices]


def relative_ratios(values: Outcomes, sense: str = "max", best_known: float | None = None) -> dict[str, Floats]:
    """Each contender's values on one problem, as ratios. If all runs reach the best, all ratios are 1."""
    sign = 1.0 if sense == "max" else -1.0
    scores = {name: sign * np.asarray(runs, np.float64) for name, runs in values.items()}
    pooled = np.concatenate(list(scores.values()))
    worst, best = pooled.min(), pooled.max() if best_known is None else max(pooled.max(), sign * best_known)
    return {name: (s - worst) / (best - worst) if best > worst else np.ones(len(s)) for name, s in scores.items()}


def histogram(ratios: Outcomes, bins: int = 5) -> Histogram:
    """Up to `bins` single values, then `bins` intervals if any run is left. Several problems may be pooled."""
    distinct = np.unique(np.concatenate([np.asarray(runs) for runs in ratios.values()]))[::-1]
    singles = distinct[:bins]
    floors = singles[-1] * np.arange(bins)[::-1] / bins if len(distinct) > bins else singles[:0]
    edges = np.concatenate([singles, floors])
    ceilings = edges[len(singles) - 1 : -1]
    labels = _told_apart(singles) + [f"<{ceiling}" for ceiling in _told_apart(ceilings)]
    counts = {
        name: np.bincount(np.searchsorted(-edges, -np.asarray(runs)), minlength=len(edges))
        for name, runs in ratios.items()
    }
    return Histogram(labels, counts)


def _told_apart(ratios: Floats) -> list[str]:
    """The ratios with the fewest decimals that keep them distinct, from each other and from 1."""
    for decimals in range(2, 18):
        if len({f"{ratio:.{decimals}f}" for ratio in [*ratios, 1]}) == len({*ratios, 1}):
            break
    return [f"{ratio:.{decimals}f}".rstrip("0").rstrip(".") for ratio in ratios]


def new_figure(**options: Any) -> "Figure":
    """A figure that needs no screen. Call it before long work, so that a missing extra is noticed early."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise BitpeakError('pictures need matplotlib; install bitpeak with its extra "plot", or matplotlib') from None
    defaults: dict[str, Any] = {"figsize": (9, 4), "dpi": 110, "layout": "constrained"}
    return Figure(**defaults | options)


def draw(axes: "Axes", counted: Histogram, title: str = "", *, legend: bool = True) -> None:
    """Bars side by side, told apart by colour and by stripes."""
    positions, width = np.arange(len(counted.labels)), 0.84 / len(counted.counts)
    for rank, ((name, counts), hatch) in enumerate(zip(counted.counts.items(), cycle(_HATCHES))):
        centres = positions + (rank + 0.5) * width - 0.42
        axes.bar(centres, counts, width, label=name, hatch=hatch, edgecolor="white", linewidth=0.4)
    axes.set_xticks(positions, counted.labels)
    axes.set_xlim(-0.6, max(len(positions), 4) - 0.4)
    axes.set_xlabel("relative ratio: 1 is the best value known, 0 the worst outcome")
    axes.set_ylabel("runs")
    axes.set_title(title, parse_math=False)
    axes.locator_params(axis="y", integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    if legend:
        axes.legend(frameon=False)
