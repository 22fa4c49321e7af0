"""Iterated local search on plain bits, which learns which flips are worth paying for."""

import numpy as np

from bitpeak._algorithms.black_box import episodes
from bitpeak._algorithms.black_box.episodes import GREED, IDLE, PEAK, SCORE, STALE, STARTING, TEMPERATURE
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._algorithms.black_box.slopes import Slopes, no_slopes
from bitpeak._base.arrays import Words, pack

# The state grows with the square of the size, so beyond this it keeps fewer slopes and episodes.
_SMALL_SIZE = 256
# Early on, one deep search beats several shallow ones, unless their evaluations run side by side anyway.
_SMALL_STEP, _KNOWN_POINTS_AN_EPISODE = 16, 400
# Episodes without a new peak before a restart, times 8, 1, 2, 1, 4, 1, 2, 1, ... for successive starts. Short starts
# suit packing and long ones epistasis, and this gives each length an equal part of the run.
_STALE_EPISODES_A_BIT = 0.4
# On epistasis and independent sets, 0.2 is as good as 1 and better than 3. Restarts draw their own.
_FIRST_TEMPERATURE = 0.2
# In a greedy build, a flip waits if it gains less than this share of what another one promises.
_GREED = 0.5


class IteratedSearch(Proposer):
    """Each point that is out belongs to another episode. They share a home point and what is known of the slopes."""

    stored = "slopes episodes home record starts"

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, self._size = evidence, evidence.space.size
        contexts, count = (16, 256) if self._size <= _SMALL_SIZE else (4, 32)
        self.slopes = no_slopes(self._size, contexts)._asdict()
        self.episodes = episodes.idle_episodes(count, self._size)._asdict()
        self.home = episodes.Home(self.episodes["points"][0].copy(), np.zeros(6))._asdict()
        self.home["tally"][TEMPERATURE] = _FIRST_TEMPERATURE
        self.starts = 8
        self.record = -np.inf
        """The best score that this search has met or started from."""
        self.restored()

    def restored(self) -> None:
        self._slopes = Slopes(**self.slopes)
        self._episodes = episodes.Episodes(**self.episodes)
        self._home = episodes.Home(**self.home)

    def propose(self, count: int, breadth: int) -> Words:
        evidence, archive, running = self._evidence, self._evidence.archive, self._episodes
        if not self._slopes.unit[0] and not self._guess_unit():
            return running.wanted[:0]
        if breadth == 1 and count <= _SMALL_STEP:
            count = min(count, 1 + len(archive) // _KNOWN_POINTS_AN_EPISODE)
        lanes = np.flatnonzero((running.bits == IDLE) | evidence.have_arrived(running.wanted))[:count]
        awaited = running.wanted[lanes[running.bits[lanes] != IDLE]]
        if evidence.best_score > self.record and not (awaited == evidence.best_words).all(axis=1).any():
            self._move_home(evidence.best_words, evidence.best_score)
            # When building from nothing, as in packing, the order of the flips decides the outcome.
            self._home.tally[GREED] = 0 if evidence.best_words.any() else _GREED
            lanes = np.arange(len(lanes))
        elif self._home.tally[STALE] > _STALE_EPISODES_A_BIT * self._size * (self.starts & -self.starts):
            self._restart()
        self.record = evidence.best_score
        known = episodes.Known(archive.slots, archive.words, archive.scores)
        seeds = evidence.rng.bit_generator.random_raw(len(lanes))
        episodes.advance(self._slopes, known, self._home, running, lanes, seeds)
        wanted = running.wanted[lanes[running.bits[lanes] != IDLE]]
        return wanted[evidence.have_arrived(wanted)]

    def _guess_unit(self) -> bool:
        """Take the size of a gain from the latest scores, unless they are all equal."""
        gaps = self._evidence.best_score / 2 - self._evidence.archive.scores[-self._size :] / 2
        gaps = np.sort(gaps[(gaps > 0) & (gaps < np.inf)])
        self._slopes.unit[0] = gaps[len(gaps) // 2] * min(1, 2 / self._size**0.5) if len(gaps) else 0
        return bool(self._slopes.unit[0])

    def _restart(self) -> None:
        rng, self.starts = self._evidence.rng, self.starts + 1
        flips = (rng.random((1, self._size)) < rng.uniform(0.1, 0.5)).view(np.uint8)
        self._move_home(self._evidence.best_words ^ pack(flips)[0], -np.inf)
        self._home.tally[TEMPERATURE] = 10 ** rng.uniform(-1, 0)

    def _move_home(self, point: Words, score: float) -> None:
        """End every episode, and let the first climb from the new home without a kick."""
        home, running = self._home, self._episodes
        home.point[:] = running.points[0] = running.origins[0] = point
        home.tally[[SCORE, PEAK, STALE]] = score, -np.inf, 0
        running.bits[:] = IDLE
        running.bits[0], running.held[0], running.origin_scores[0] = STARTING, 0, score
