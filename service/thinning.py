"""Any number of evaluations, thinned to what a chart can show."""

import time
from datetime import UTC, datetime

import numpy as np

from bitpeak._base.arrays import Array, Floats
from models.catalog import OUT, STATES
from service.views import Document

_COLUMNS, _ROWS = 250, 60
_DOTS_UNTHINNED = 5000
_STRETCHES = 500
_MOST_LANES = 64


def scatter(values: Floats, sense: str) -> Document:
    """Of many values, the best in each cell of a grid: so the best so far stays true, and no outlier is lost."""
    places = np.flatnonzero(np.isfinite(values))
    if len(places) > _DOTS_UNTHINNED:
        scores = values[places] / (2 if sense == "max" else -2)  # Halves have a finite range.
        heights = (scores - scores.min()) / (np.ptp(scores) or 1)
        cells = places * _COLUMNS // len(values) * (_ROWS + 1) + (heights * _ROWS).astype(np.int64)
        best, first = np.full(cells.max() + 1, -np.inf), np.full(cells.max() + 1, len(values))
        np.maximum.at(best, cells, scores)
        is_best = scores == best[cells]
        np.minimum.at(first, cells[is_best], places[is_best])
        places = np.sort(first[first < len(values)])
    return {"numbers": places + 1, "values": values[places]}


def timeline(entries: Array, texts: list[str | None]) -> Document | None:
    """When each evaluator had points, in seconds since the first went out."""
    # One entry stands for its batch, and another for those of it that failed.
    is_first = np.ones(len(entries), bool)
    is_first[1:] = (np.diff(entries["batch"]) != 0) | (np.diff(entries["state"]) != 0)
    if not len(firsts := entries[is_first & ~np.isnan(entries["began"])]):
        return None
    start = firsts["began"].min()
    # The clocks of two hosts may disagree.
    begins, ends = firsts["began"] - start, np.fmax(firsts["began"], np.nan_to_num(firsts["ended"], nan=time.time()))
    ends -= start
    seconds, counts = max(ends.max(), 1e-3), np.bincount(entries["evaluator"][entries["state"] < OUT], None, len(texts))
    evaluators = np.unique(firsts["evaluator"])
    lanes = []
    for evaluator in np.sort(evaluators[np.argsort(-counts[evaluators], kind="stable")[:_MOST_LANES]]):
        is_own = firsts["evaluator"] == evaluator
        spans = {
            name: _joined(begins[is_in], ends[is_in], seconds / _STRETCHES)
            for state, name in enumerate(STATES[: OUT + 1])
            for is_in in [is_own & (firsts["state"] == state)]
        }
        busy = np.diff(_joined(begins[is_own], ends[is_own], 0, most=0)).sum() / seconds
        lanes.append({"evaluator": texts[evaluator], "evaluations": counts[evaluator], "busy": busy} | spans)
    return {
        "began": datetime.fromtimestamp(start, UTC),
        "seconds": seconds,
        "evaluators": len(evaluators),
        "lanes": lanes,
    }


def _joined(begins: Floats, ends: Floats, gap: float, most: int = _STRETCHES) -> Floats:
    """Rows of a begin and an end. If there are over `most`, those that are no more than `gap` apart become one."""
    order = np.argsort(begins, kind="stable")
    begins, ends = begins[order], ends[order]
    if len(begins) > most:
        ends = np.maximum.accumulate(ends)
        is_break = begins[1:] > ends[:-1] + gap
        begins, ends = begins[np.append(True, is_break)], ends[np.append(is_break, True)]
    return np.column_stack([begins, ends])
