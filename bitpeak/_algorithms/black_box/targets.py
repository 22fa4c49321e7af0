"""What a model is shown of the scores, so that penalties and heavy tails do not drown the differences that matter."""

import numpy as np

from bitpeak._algorithms.black_box.gaussian_process import GaussianProcess
from bitpeak._base.arrays import Array, Floats

# A cliff is a gap with at least three different scores above it. It is this many times as wide as their better half,
# and this share of their whole span, which the first probes stretch.
_FEWEST_ABOVE, _CLIFF, _SHARE_OF_THE_SPAN = 3, 2.0, 0.4
# Polishing a peak leaves such gaps too. So it must be most of the way down to the middle of the scores below, or vast.
_SHARE_OF_THE_WAY, _VAST = 0.6, 1000.0
# A floor is the lowest score, if this many points and this share of all have it.
_FEWEST_ON_A_FLOOR, _SHARE_ON_A_FLOOR = 3, 0.25
# The share of the scores that stays nearly linear. The lower one suits penalties that most points pay.
_BENDS = (0.5, 0.2)


def are_sound(scores: Floats) -> Array:
    """Which scores are neither failures nor as good as that: below a cliff, or on a floor that many share."""
    ordered = np.sort(scores[scores > -np.inf])[::-1] / 2  # Halves cannot overflow.
    floor = max(_FEWEST_ON_A_FLOOR, int(_SHARE_ON_A_FLOOR * len(ordered)))
    if len(ordered) > floor and ordered[0] > ordered[-floor] == ordered[-1]:
        ordered = ordered[ordered > ordered[-1]]
    spans, drops = ordered[0] - ordered[:-1], ordered[:-1] - ordered[1:]
    places = np.arange(len(drops))
    halves, ways = ordered[0] - ordered[places // 2], ordered[:-1] - ordered[(places + len(ordered)) // 2]
    is_cliff = (drops / _CLIFF > halves) & (drops > _SHARE_OF_THE_SPAN * spans) & (drops > _SHARE_OF_THE_WAY * ways)
    is_cliff = (is_cliff & (len(drops) - places >= _FEWEST_ABOVE)) | (drops / _VAST > spans)
    is_cliff &= np.cumsum(drops > 0) >= _FEWEST_ABOVE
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
