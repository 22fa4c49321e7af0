"""Where to anneal. Schedules are multiples of one *freezing* temperature, at which a problem's large features set."""

import numpy as np

from bitpeak._base.arrays import Bits, Floats, Words

# About the acceptance rate of a spin glass where it freezes.
_ACCEPTED_PER_FREE_VARIABLE = 0.12
# A spin glass freezes near this share of the length of a row of couplings. Fields and constraints only lower that.
_SHARE_OF_ROW_NORM = 0.115
# At freezing, a replica goes a third of the way to an unrelated one in twelve sweeps.
_MOBILITY, DRIFT_SWEEPS = 0.33, 12
_KNOTS = np.linspace(0, 1, 26)
# A coupling beyond this is a rule, which no anneal needs to melt.
_WIDEST = 1e6
# Anneals then start at about half a strong coupling. On Cauchy matrices, that cut the gap fourfold, and on sparse ones
# 25 times; half or twice as much did about as well.
_MELTING = 0.25


def cooling(freezing: float, widening: float) -> Floats:
    return _widened(freezing * np.interp(_KNOTS, [0.0, 0.04, 0.92, 1.0], [2.5, 1.45, 0.45, 0.2]), widening)


def wide_cooling(freezing: float, widening: float, heat: float) -> Floats:
    """For a single chain, which has no selection to lean on, and whose cold sweeps are cheap."""
    return _widened(freezing * np.interp(_KNOTS, [0.0, 0.04, 0.92, 1.0], [1.3 * heat, heat, 0.35, 0.15]), widening)


def springs(tilt: float) -> Floats:
    """The schedule of a bifurcation. Strong fields settle most variables, so that weaker springs suffice."""
    weakening = min(1.0, tilt) * np.array([0.25, 0.25, 0.25, 0.2])
    return np.array([np.linspace(0, 1, 4), np.array([0.8, 0.6, 0.45, 0.1]) - weakening])


def reheating(freezing: float, widening: float, heat: float) -> Floats:
    return _widened(freezing * np.interp(_KNOTS, [0.0, 0.92, 1.0], [heat, 0.4, 0.15]), widening)


def geometric(freezing: float, widening: float) -> Floats:
    return _widened(freezing * 2 * 8**-_KNOTS, widening)


def widening_of(freezing: float, typical: float, strong: float) -> float:
    """Variables whose strongest coupling is far above the typical one freeze early, so the start is hotter."""
    spread = strong / typical
    return min(_WIDEST, max(1.0, spread / (1 + 1 / spread), _MELTING * (strong - typical) / freezing))


def _widened(temperatures: Floats, widening: float) -> Floats:
    return np.array([_KNOTS, temperatures * widening ** (1 - _KNOTS)])


def guess_freezing(losses: Floats, one: Bits, other: Bits, row_norm: float) -> float:
    """The temperature that, at these losses, stirs a share of as many variables as two local optima differ in."""
    differing = np.count_nonzero(one != other) / len(one)
    wanted = _ACCEPTED_PER_FREE_VARIABLE * min(0.5, max(0.05, differing)) * len(losses)
    losses = np.sort(losses[losses > 0])
    if not len(losses):
        return _SHARE_OF_ROW_NORM * row_norm
    candidates = losses[min(int(wanted), len(losses) - 1)] * 2.0 ** np.arange(-4, 2, 0.5)
    accepted = np.exp(-np.minimum(losses / candidates[:, None], 30)).sum(axis=1)
    guess = float(np.interp(wanted, accepted, candidates))
    return min(guess, _SHARE_OF_ROW_NORM * row_norm)


def corrected_freezing(temperature: float, before: Words, after: Words) -> float:
    """Move towards the temperature at which replicas drift at _MOBILITY."""
    moved = int(np.bitwise_count(before ^ after).sum())
    apart = int(np.bitwise_count(after ^ (after << np.uint64(1) | after >> np.uint64(63))).sum())
    return temperature * min(1.3, max(0.7, (_MOBILITY * (apart + 1) / (moved + 1)) ** 0.35))


def steered(temperature: float, flips: int, proposals: int, progress: float, freezing: float) -> float:
    """Move towards the acceptance rate (1 + t)^-5 of Schäfer (2013), where t is the share of the budget used."""
    wanted, observed = min(0.98, (1 + progress) ** -5), (flips + 0.5) / (proposals + 1)
    ratio = wanted / (1 - wanted) * (1 - observed) / observed
    trust = min(0.5, 0.1 + wanted * proposals / 100)
    # Flips that cost nothing are accepted at any temperature, so the wanted rate may be out of reach.
    return min(1e3 * freezing, max(0.2 * freezing, temperature * min(4.0, max(0.25, ratio)) ** trust))
