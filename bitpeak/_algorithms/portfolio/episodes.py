"""The compiled part of the walker. In an episode a lane kicks the home point, climbs, and may become the new home."""

import math
from typing import NamedTuple

import numpy as np

from bitpeak._algorithms.portfolio.memory import Memory, adapt_unit, flip, forecast, inner, remember, value_of
from bitpeak._arrays import Bits, Floats, Indices, Words
from bitpeak._kernels.jit import kernel
from bitpeak._kernels.point_table import _slot_of as slot_of

STARTING, IDLE = -1, -2
SCORE, PEAK, LOSS, STALE, RECORD = range(5)
_FREE, _KICKED, _TIED = range(3)
_FAILURE_IN_UNITS = 4.0
_MOST_EPISODES = 8


class Known(NamedTuple):
    """The archive."""

    slots: Indices
    words: Words
    scores: Floats


class Home(NamedTuple):
    point: Words
    tally: Floats
    """Its SCORE, the PEAK since the last restart and how many episodes that is STALE, an episode's typical LOSS,
    and the RECORD of all episodes."""


class Lanes(NamedTuple):
    points: Words
    scores: Floats
    bits: Indices
    """The flip whose score each lane awaits, unless it is STARTING or IDLE."""
    wanted: Words
    origins: Words
    origin_scores: Floats
    held: Bits
    urgency: Floats
    chance: Floats


@kernel(_nrt=False)
def advance(memory: Memory, known: Known, home: Home, lanes: Lanes, seeds: Words) -> None:
    """Take one lane for each seed as far as known scores allow. Those that are not idle then want a new point."""
    for lane in range(len(seeds)):
        seed = seeds[lane : lane + 1]
        for _ in range(_MOST_EPISODES):
            if lanes.bits[lane] == IDLE:
                _leave_home(home, lanes, lane)
                _kick(memory, lanes, lane, seed)
            if not _climb(memory, known, home, lanes, lane, seed):
                break
            _conclude(memory, home, lanes, lane, seed)


@inner
def _uniform(seed: Words) -> float:
    """A linear congruential generator with Knuth's constants; each seed serves only a few draws."""
    seed[0] = seed[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.float64(seed[0] >> np.uint64(11)) * 2.0**-53


@inner
def _score(known: Known, point: Words, bit: int) -> float:
    """The score of a point with one bit flipped, or with none if `bit` is negative. NaN if it is not known."""
    if bit >= 0:
        flip(point, bit)
    row = known.slots[slot_of(known.slots, known.words, point)]
    if bit >= 0:
        flip(point, bit)
    return np.nan if row < 0 else known.scores[row]


@inner
def _gain(memory: Memory, before: float, after: float) -> float:
    """A failure counts as a large loss."""
    gain = after - before
    return gain if abs(gain) < np.inf else _FAILURE_IN_UNITS * memory.unit[0] * (1 if after > before else -1)


@inner
def _leave_home(home: Home, lanes: Lanes, lane: int) -> None:
    for word in range(len(home.point)):
        lanes.points[lane, word] = lanes.origins[lane, word] = home.point[word]
    for bit in range(lanes.held.shape[1]):
        lanes.held[lane, bit] = _FREE
    lanes.origin_scores[lane], lanes.bits[lane] = home.tally[SCORE], STARTING


@inner
def _kick(memory: Memory, lanes: Lanes, lane: int, seed: Words) -> None:
    """Flip and hold a few bits: a one as likely as a zero, then bits that are linked to those flipped."""
    point, held, weights = lanes.points[lane], lanes.held[lane], lanes.chance[lane]
    ones = 0
    for bit in range(len(held)):
        ones += value_of(point, bit)
    for bit in range(len(held)):
        weights[bit] = 1 / (ones if value_of(point, bit) else len(held) - ones)
    for flips in range(len(held)):
        total = 0.0
        for bit in range(len(held)):
            total += weights[bit]
        chosen, rest = 0, _uniform(seed) * total - weights[0]
        while rest >= 0 and chosen < len(held) - 1:
            chosen += 1
            rest -= weights[chosen]
        move = 2 * chosen + value_of(point, chosen) * np.int64(memory.knobs[0])
        flip(point, chosen)
        held[chosen] = _KICKED
        if _uniform(seed) < memory.knobs[2]:
            break
        for bit in range(len(held)):
            weights[bit] = 0.0 if held[bit] else memory.links[move, bit] + (weights[bit] if flips else 0.0)


@inner
def _climb(memory: Memory, known: Known, home: Home, lanes: Lanes, lane: int, seed: Words) -> bool:
    """Try flips in the order of their urgency and keep all that lose nothing. Returns whether the episode is over."""
    point, bit = lanes.points[lane], lanes.bits[lane]
    while bit != IDLE:
        score = _score(known, point, bit)
        if math.isnan(score):
            for word in range(len(point)):
                lanes.wanted[lane, word] = point[word]
            if bit >= 0:
                flip(lanes.wanted[lane], bit)
            break
        if bit == STARTING or _try_flip(memory, lanes, lane, bit, score):
            lanes.scores[lane] = score
            for other in range(lanes.held.shape[1]):
                _assess(memory, known, lanes, lane, other)
        bit = _next_flip(
            memory,
            known,
            lanes,
            lane,
            memory.knobs[4] if lanes.scores[lane] > home.tally[PEAK] else memory.knobs[3],
            seed,
        )
    lanes.bits[lane] = bit
    return bit == IDLE


@inner
def _try_flip(memory: Memory, lanes: Lanes, lane: int, bit: int, score: float) -> bool:
    point, before = lanes.points[lane], lanes.scores[lane]
    was_sure = lanes.chance[lane, bit] == 2
    lanes.urgency[lane, bit], lanes.chance[lane, bit] = -np.inf, 0.0
    if score == before == -np.inf:
        return False
    gain = _gain(memory, before, score)
    remember(memory, point, bit, gain)
    if abs(score - before) < np.inf:
        adapt_unit(memory, gain)
    if gain < 0:
        return False
    if memory.knobs[6] and not was_sure:
        for other in range(lanes.held.shape[1]):
            if not lanes.held[lane, other] and memory.knobs[6] * lanes.urgency[lane, other] > gain / memory.unit[0]:
                lanes.urgency[lane, bit], lanes.chance[lane, bit] = gain / memory.unit[0], 2.0
                return False
    flip(point, bit)
    if memory.knobs[0]:
        remember(memory, point, bit, -gain)
    if gain == 0:
        lanes.held[lane, bit] = _TIED
    return True


@inner
def _assess(memory: Memory, known: Known, lanes: Lanes, lane: int, bit: int) -> None:
    point, before = lanes.points[lane], lanes.scores[lane]
    after = _score(known, point, bit)
    if math.isnan(after):
        urgency, chance = forecast(memory, point, bit)
    elif after >= before and after > -np.inf:
        urgency, chance = _gain(memory, before, after) / memory.unit[0], 2.0
    else:
        urgency, chance = -np.inf, 0.0
    lanes.urgency[lane, bit], lanes.chance[lane, bit] = urgency, chance


@inner
def _next_flip(memory: Memory, known: Known, lanes: Lanes, lane: int, least_hope: float, seed: Words) -> int:
    """The most urgent flip, or IDLE once fewer than `least_hope` flips are expected to gain, kicked ones included."""
    held, urgency = lanes.held[lane], lanes.urgency[lane]
    while True:
        chosen, most, hope, is_holding = IDLE, -np.inf, 0.0, False
        for bit in range(len(held)):
            is_holding |= held[bit] == _KICKED
            if held[bit] == _FREE:
                hope += lanes.chance[lane, bit]
                if urgency[bit] >= most > -np.inf or urgency[bit] > most:
                    jittered = urgency[bit] - 1e-9 * (abs(urgency[bit]) + 1e-9) * _uniform(seed)
                    if jittered > most:
                        chosen, most = bit, jittered
        if chosen >= 0 and (urgency[chosen] >= 0 or hope > least_hope):
            before = urgency[chosen]
            _assess(memory, known, lanes, lane, chosen)  # Other lanes may have learned more since.
            if urgency[chosen] >= before - 0.1 * abs(before):
                return chosen
        elif is_holding:
            for bit in range(len(held)):
                held[bit] &= _TIED
        else:
            return IDLE


@inner
def _conclude(memory: Memory, home: Home, lanes: Lanes, lane: int, seed: Words) -> None:
    """Accept the lane's point by the Metropolis rule, at a temperature that follows the smaller losses."""
    tally, point, score = home.tally, lanes.points[lane], lanes.scores[lane]
    loss = lanes.origin_scores[lane] - score
    if 0 < loss < np.inf:
        tally[LOSS] = loss if tally[LOSS] == 0 else tally[LOSS] * (1.03 if loss > tally[LOSS] else 0.91)
    tally[STALE] = 0 if score > tally[PEAK] else tally[STALE] + 1
    tally[PEAK], tally[RECORD] = max(tally[PEAK], score), max(tally[RECORD], score)
    if score >= tally[SCORE] + memory.knobs[5] * tally[LOSS] * math.log(1 - _uniform(seed)):
        tally[SCORE] = score
        for word in range(len(point)):
            home.point[word] = point[word]
    elif loss < 0:  # Another lane moved the home meanwhile. What gained from the old one may gain from the new.
        for word in range(len(point)):
            point[word] ^= lanes.origins[lane, word] ^ home.point[word]
            lanes.origins[lane, word] = home.point[word]
        lanes.origin_scores[lane], lanes.bits[lane] = tally[SCORE], STARTING
