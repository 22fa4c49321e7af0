"""What a model is shown of the scores, so that penalties and heavy tails do not drown the differences that matter."""

import numpy as np

from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess
from bitpeak._base.arrays import Array, Floats

_FEWEST_ABOVE_A_CLIFF = 4
_CLIFF = 2.0
_FEWEST_ON_A_FLOOR = 3
_BENDS = (0.5, 0.2)


def are_sound(scores: Floats) -> Array:
    """Which scores are neither failures nor as good as that: below a cliff, or on a floor that many share."""
    ordered = np.sort(scores[scores > -np.inf])[::-1] / 2  # Halves cannot overflow.
    if len(ordered) > _FEWEST_ON_A_FLOOR and ordered[0] > ordered[-_FEWEST_ON_A_FLOOR] == ordered[-1]:
        ordered = ordered[ordered > ordered[-1]]
    spans, drops = ordered[0] - ordered[:-1], ordered[:-1] - ordered[1:]
    # Among the best few values a wide gap is chance, so the fewer lie above it, the wider it must be.
    above = np.cumsum(drops > 0)
    is_cliff = (drops / (_CLIFF + 100 / np.maximum(above, 1) ** 2) > spans) & (above >= 2)
    return scores / 2 >= ordered[is_cliff.argmax() if is_cliff.any() else -1]


def fit(model: GaussianProcess, scores: Floats) -> None:
    """To the gaps to the best score, or to their logarithms beyond some bend, whichever makes the scores likeliest."""
    gaps = scores.max() / 2 - scores / 2
    if not gaps.any():
        model.fit(gaps)
        return
    gaps /= gaps.max()
    ordered = np.sort(gaps[gaps > 0])
    best, most = -gaps, model.fit(-gaps)
    for share in _BENDS:
        logarithms = np.log(gaps + ordered[int(share * len(ordered))])
        if (likelihood := model.fit(-logarithms) - logarithms.sum()) > most:
            best, most = -logarithms, likelihood
    model.fit(best)
