"""The iterated search, compiled. An episode kicks the home point, climbs, and may become the new home."""

import math
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.black_box.slopes import Slopes, copy, forecast, in_units, remember, value_of
from bitpeak._base.arrays import Array, Bits, Floats, Indices, Words
from bitpeak._jit.compiler import kernel, subkernel
from bitpeak._search.point_table import slot_of

STARTING, IDLE = -1, -2
SCORE, PEAK, STALE, LOSS, TEMPERATURE, GREED = range(6)
_FREE, _KICKED, _TIED = range(3)
# On epistasis 5 beats 2.5, and 1.3 is far worse; on LABS and independent sets short kicks are a little better.
_MEAN_KICK = 3.0
# An episode ends when fewer flips than this are expected to gain. One that has set a new peak is more thorough.
_LEAST_HOPE, _LEAST_HOPE_AT_A_PEAK = 0.7, 0.1
# Stands for the chance of a flip that is known to gain.
_SURE = 2.0
# Keeps a step short where whole episodes pass through known points.
_MOST_EPISODES = 8


class Known(NamedTuple):
    """The archive."""

    slots: Array
    words: Words
    scores: Floats


class Home(NamedTuple):
    point: Words
    tally: Floats
    """The point's SCORE; the PEAK of the episodes since the home was set, and for how many it has been STALE; the
    lower quartile of an episode's LOSS, and the TEMPERATURE as a multiple of that; and the GREED of the first climb,
    which puts off a flip that gains less than this share of what another one promises."""


class Episodes(NamedTuple):
    """Those that are under way, each in its own row, or *lane*."""

    points: Words
    scores: Floats
    bits: Indices
    """The flip whose score each lane awaits, unless it is STARTING or IDLE."""
    wanted: Words
    origins: Words
    origin_scores: Floats
    held: Bits
    """Bits that may not flip back: kicked ones until the others are exhausted, tied ones for the whole episode."""
    urgency: Array
    chance: Array


def idle_episodes(count: int, size: int) -> Episodes:
    words = (size + 63) // 64
    return Episodes(
        points=np.zeros((count, words), np.uint64),
        scores=np.full(count, -np.inf),
        bits=np.full(count, IDLE),
        wanted=np.zeros((count, words), np.uint64),
        origins=np.zeros((count, words), np.uint64),
        origin_scores=np.zeros(count),
        held=np.zeros((count, size), np.uint8),
        urgency=np.zeros((count, size), np.float32),
        chance=np.zeros((count, size), np.float32),
    )


@kernel(_nrt=False)
def advance(slopes: Slopes, known: Known, home: Home, episodes: Episodes, lanes: Indices, seeds: Words) -> None:
    """Take these lanes as far as known scores allow. Those that are not idle then want a new point."""
    for place in range(len(lanes)):
        lane, seed = lanes[place], seeds[place : place + 1]
        for _ in range(_MOST_EPISODES):
            if episodes.bits[lane] == IDLE:
                _leave(home, episodes, lane)
                _kick(slopes.links, episodes.points[lane], episodes.held[lane], episodes.chance[lane], seed)
            _climb(slopes, known, home, episodes, lane, seed)
            if episodes.bits[lane] != IDLE:
                break
            _conclude(home, episodes, lane, seed)


@subkernel
def _uniform(seed: Words) -> float:
    """A linear congruential generator with Knuth's constants; each seed serves only a few draws."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.float64(seed[0] >> np.uint64(11)) * 2.0**-53


@subkernel
def _flip(point: Words, bit: int) -> None:
    if bit >= 0:
        point[bit >> 6] ^= np.uint64(1) << np.uint64(bit & 63)


@subkernel
def _score(known: Known, point: Words, bit: int) -> float:
    """The score of a point with one bit flipped, or with none if `bit` is negative. NaN if it is not known."""
    _flip(point, bit)
    row = known.slots[slot_of(known.slots, known.words, point)]
    _flip(point, bit)
    return np.nan if row < 0 else known.scores[row]


@subkernel
def _leave(home: Home, episodes: Episodes, lane: int) -> None:
    copy(home.point, episodes.points[lane])
    copy(home.point, episodes.origins[lane])
    episodes.origin_scores[lane], episodes.bits[lane] = home.tally[SCORE], STARTING


@subkernel
def _kick(links: Array, point: Words, held: Bits, weights: Array, seed: Words) -> None:
    """Flip and hold a few bits: a one as likely as a zero, then bits that are linked to those flipped."""
    size, ones = len(held), 0
    for bit in range(size):
        ones += value_of(point, bit)
    for bit in range(size):
        held[bit], weights[bit] = _FREE, 1 / (ones if value_of(point, bit) else size - ones)
    for flips in range(size):
        total = 0.0
        for bit in range(size):
            total += weights[bit]
        chosen, rest = np.int64(0), _uniform(seed) * total - weights[0]
        while rest >= 0 and chosen < size - 1:
            chosen += 1
            rest -= weights[chosen]
        _flip(point, chosen)  # type: ignore[arg-type]
        held[chosen] = _KICKED
        if _uniform(seed) * _MEAN_KICK < 1:
            return
        for bit in range(size):
            weights[bit] = 0.0 if held[bit] else links[chosen, bit] + (weights[bit] if flips else 0.0)


@subkernel
def _climb(slopes: Slopes, known: Known, home: Home, episodes: Episodes, lane: int, seed: Words) -> None:
    """Try flips in the order of their urgency and keep those that lose nothing, until a score is missing."""
    point = episodes.points[lane]
    while episodes.bits[lane] != IDLE:
        bit = episodes.bits[lane]
        score = _score(known, point, bit)
        if math.isnan(score):
            copy(point, episodes.wanted[lane])
            _flip(episodes.wanted[lane], bit)
            return
        if bit == STARTING or _tried(slopes, episodes, lane, score, home.tally[GREED]):
            episodes.scores[lane] = score
            if score > home.tally[SCORE]:
                home.tally[SCORE] = score
                copy(point, home.point)
            for other in range(episodes.held.shape[1]):
                _assess(slopes, known, episodes, lane, other)
        least_hope = _LEAST_HOPE_AT_A_PEAK if episodes.scores[lane] > home.tally[PEAK] else _LEAST_HOPE
        episodes.bits[lane] = _next_flip(slopes, known, episodes, lane, least_hope, seed)


@subkernel
def _tried(slopes: Slopes, episodes: Episodes, lane: int, score: float, greed: float) -> bool:
    """Learn from the score of the lane's flip. Returns whether the flip was made."""
    point, bit, urgency, chance = (
        episodes.points[lane],
        episodes.bits[lane],
        episodes.urgency[lane],
        episodes.chance[lane],
    )
    was_sure = chance[bit] == _SURE
    urgency[bit], chance[bit] = -np.inf, 0.0
    if score == episodes.scores[lane] == -np.inf:
        return False
    remember(slopes, point, bit, score - episodes.scores[lane])
    gain = in_units(score - episodes.scores[lane], slopes.unit[0])
    if gain < 0:
        return False
    if greed > 0 and not was_sure:
        for other in range(len(urgency)):
            if greed * urgency[other] > gain:
                urgency[bit], chance[bit] = gain, _SURE
                return False
    _flip(point, bit)
    if gain == 0:
        episodes.held[lane, bit] = _TIED
    return True


@subkernel
def _assess(slopes: Slopes, known: Known, episodes: Episodes, lane: int, bit: int) -> None:
    before, after, unit = episodes.scores[lane], _score(known, episodes.points[lane], bit), slopes.unit[0]
    if math.isnan(after):
        urgency, chance = forecast(slopes, episodes.points[lane], bit)
    elif after >= before and after > -np.inf:
        urgency, chance = in_units(after - before, unit), _SURE
    else:
        urgency, chance = -np.inf, 0.0
    episodes.urgency[lane, bit], episodes.chance[lane, bit] = urgency, chance


@subkernel
def _next_flip(slopes: Slopes, known: Known, episodes: Episodes, lane: int, least_hope: float, seed: Words) -> int:
    """The most urgent flip, or IDLE once there is too little hope even with the kicked bits released."""
    held, urgency = episodes.held[lane], episodes.urgency[lane]
    while True:
        chosen, most, equals, hope, is_holding = np.int64(IDLE), -np.inf, 0, 0.0, False
        for bit in range(len(held)):
            is_holding |= held[bit] == _KICKED
            if held[bit] == _FREE and urgency[bit] > -np.inf:
                hope += episodes.chance[lane, bit]
                if urgency[bit] >= most:
                    most, equals = urgency[bit], equals + 1 if urgency[bit] == most else 1
                    chosen = bit if _uniform(seed) * equals < 1 else chosen  # type: ignore[assignment]
        if most >= 0 or hope > least_hope:
            _assess(slopes, known, episodes, lane, chosen)  # type: ignore[arg-type]
            if urgency[chosen] >= most - 0.1 * abs(most):  # Otherwise another lane has learned better meanwhile.
                return chosen  # type: ignore[return-value]
        elif is_holding:
            for bit in range(len(held)):
                held[bit] = _FREE if held[bit] == _KICKED else held[bit]
        else:
            return IDLE


@subkernel
def _conclude(home: Home, episodes: Episodes, lane: int, seed: Words) -> None:
    """Accept the lane's point as the home by the Metropolis rule."""
    tally, point, score = home.tally, episodes.points[lane], episodes.scores[lane]
    loss = episodes.origin_scores[lane] - score
    if 0 < loss < np.inf:
        tally[LOSS] = loss if tally[LOSS] == 0 else tally[LOSS] * (1.03 if loss > tally[LOSS] else 0.91)
    tally[STALE] = 0 if score > tally[PEAK] else tally[STALE] + 1
    tally[PEAK], tally[GREED] = max(tally[PEAK], score), 0
    if score >= tally[SCORE] + tally[TEMPERATURE] * tally[LOSS] * math.log(1 - _uniform(seed)):
        tally[SCORE] = score
        copy(point, home.point)
    elif loss < 0:  # Another lane moved the home meanwhile. What gained from the old one may gain from the new.
        for word in range(len(point)):
            point[word] ^= episodes.origins[lane, word] ^ home.point[word]
        copy(home.point, episodes.origins[lane])
        episodes.origin_scores[lane], episodes.bits[lane] = tally[SCORE], STARTING
