"""The points that a problem allows: how many there are, random ones, and the moves between them."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from bitpeak._base.arrays import Array, Bits, Indices, Words, numbered_points, pack, random_points, unpack
from bitpeak._problems.base import Problem

if TYPE_CHECKING:
    from bitpeak._search.space_repair import Repair

# A table of this many combinations is built in well under a second.
_MOST_COMBINATIONS = 2**20
# No run exhausts the combinations of more variables than this.
_MOST_COUNTED = 80
# Where the last unseen points cannot be listed, this many draws in vain mean that there are none to be found.
_TRIES = 8
# Multiples of the usual effort of a repair, while no random point has come out feasible.
_EFFORTS, _FEWEST_DRAWN = (1, 10, 100), 3
_BITS = np.uint64(1) << np.arange(64, dtype=np.uint64)


def flips(shape: tuple[int, ...], rows: Indices, bits: Indices) -> Words:
    """Packed masks of this shape, with each bit set in the row beside it."""
    masks = np.zeros(shape, np.uint64)
    np.bitwise_or.at(masks.ravel(), rows * shape[1] + (bits >> 6), _BITS[bits & 63])
    return masks


class Space:
    """A point is a *level* for each variable, and a *step* changes one of them.

    A bit has one step, a category one to each other value, and an integer steps up and down by each power of two.
    Where a step breaks a constraint, a repair changes other variables, which makes it a swap or an exchange.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._encoding, self.size = problem, problem._encoding, problem.size
        self.is_plain = problem._constraints is None and (self._encoding is None or self._has_only_bits)
        """Every point is allowed, and step k flips bit k."""
        self.has_rules = problem._stated > 0
        """Some combinations of levels are ruled out."""

    @cached_property
    def counts(self) -> Indices:
        """How many levels each variable has."""
        return self._encoding.counts if self._encoding else np.full(self.size, 2)

    @cached_property
    def is_ordered(self) -> Array:
        """The variables whose levels lie in a row, with some between the ends."""
        return (self.counts > 2) & (self._encoding.is_ordered if self._encoding else False)

    @cached_property
    def count(self) -> int:
        """How many points are feasible, or else some larger number. A run that has seen them all has its proof."""
        listed, is_complete = self._listing if self.has_rules else ((), False)
        return len(listed) if is_complete else math.prod(self.counts[self.counts > 1][:_MOST_COUNTED].tolist())

    @cached_property
    def step_variables(self) -> Indices:
        """The variable that each step changes, in ascending order."""
        return np.repeat(np.arange(len(self.counts)), self._step_counts)

    def levels(self, points: Bits) -> Indices:
        return self._encoding.levels(points) if self._encoding else points.astype(np.int64)

    def bits(self, levels: Indices) -> Bits:
        return self._encoding.bits(levels) if self._encoding else levels.astype(np.uint8)

    def allows(self, points: Bits) -> Array:
        return self._problem._allows(points)

    def random(self, rng: np.random.Generator, count: int) -> Bits:
        """`count` feasible points, perhaps with repeats, or none if it finds none. Under rules, not quite uniform."""
        if self.is_plain:
            return random_points(rng, count, self.size)
        if not self.has_rules:
            return self.bits(rng.integers(self.counts, size=(count, len(self.counts))))
        listed, is_complete = self._listing
        if not is_complete:
            effort, found = self._first_draw
            if effort and len(points := self._draw(rng, max(_FEWEST_DRAWN, count // effort), effort)):
                return np.resize(points, (count, self.size))
            listed = np.concatenate([listed, found])
        return unpack(listed[rng.integers(len(listed), size=count)] if len(listed) else listed, self.size)

    def repaired(self, rng: np.random.Generator, points: Bits, origins: Bits | None = None) -> Bits:
        """For any rows of bits, a feasible point near each. Where that fails, the row is its origin, or infeasible.

        `origins` are the feasible points that the rows were made from, one for each or one for all. What differs from
        them is kept if possible, so a flip of any bit becomes a move.
        """
        if self.is_plain:
            return points
        levels = self._nearest_levels(rng, points, origins)
        if not self.has_rules:
            return self.bits(levels)
        if origins is None:
            return self._repair.points(rng, levels, levels)
        return self.moved_to(rng, levels, self.levels(origins))

    def moved_to(self, rng: np.random.Generator, levels: Indices, origins: Indices) -> Bits:
        """Like `repaired`, from levels."""
        if not self.has_rules:
            return self.bits(levels)
        origins = np.broadcast_to(origins, levels.shape)
        points = self._repair.points(rng, levels, origins)
        if len(failed := np.flatnonzero(~self.allows(points))):
            points[failed] = self.bits(origins[failed])
        return points

    def random_steps(self, rng: np.random.Generator, count: int) -> Indices:
        """Each variable is as likely as any other, however many steps it has."""
        if self.is_plain:
            return rng.integers(self.size, size=count)
        return self._step_shares.searchsorted(rng.random(count) * self._step_shares[-1])

    def levels_after(self, levels: Indices, steps: Indices) -> Indices:
        """The level to which each step leads from a level of its variable. An integer stops at its ends."""
        variables, reached = self.step_variables[steps], levels + self._step_lengths[steps]
        counts = self.counts[variables]
        return np.where(self.is_ordered[variables], np.minimum(np.maximum(reached, 0), counts - 1), reached % counts)

    def stepped(self, rng: np.random.Generator, words: Words, rows: Indices, steps: Indices) -> Words:
        """Feasible points after some steps, each of which is made in the row beside it. A row may stay as it is."""
        if self.is_plain:
            return words ^ flips(words.shape, rows, steps)
        origins, variables = self.levels(unpack(words, self.size)), self.step_variables[steps]
        levels = origins.copy()
        levels[rows, variables] = self.levels_after(origins[rows, variables], steps)
        return pack(self.moved_to(rng, levels, origins))

    def moved(self, rng: np.random.Generator, words: Words, steps: int | Indices = 1) -> Words:
        """Feasible points after this many random steps: one number for all, or one for each."""
        rows = np.arange(len(words)).repeat(steps)
        return self.stepped(rng, words, rows, self.random_steps(rng, len(rows)))

    def sample_unseen(
        self, rng: np.random.Generator, count: int, centre: Words | None, unseen: Callable[[Words], Indices]
    ) -> Words:
        """Up to `count` feasible points that `unseen` lets through, close to `centre` while that is possible.

        None at all means that it has given up, which ends the run.
        """
        drawn, found = 2 * count + 8, np.empty((0, (self.size + 63) // 64), np.uint64)
        for steps in (*(() if centre is None else (2, 4, 8)), *[0] * _TRIES):
            if centre is not None and steps:
                words = self.moved(rng, np.tile(centre, (drawn, 1)), rng.integers(1, steps + 1, drawn))
            elif not len(words := pack(self.random(rng, drawn))):
                break
            found = np.concatenate([found, words])
            if len(found := found[unseen(found)]) >= count:
                return found[:count]
        listed = np.concatenate([found, rng.permutation(self._listing[0])])
        return listed[unseen(listed)[:count]]

    @property
    def _has_only_bits(self) -> bool:
        return len(self.counts) == self.size and bool((self.counts == 2).all())

    @cached_property
    def _step_counts(self) -> Indices:
        counts = np.where(self.is_ordered, 2 * np.frexp(self.counts - 1)[1], self.counts - 1)
        counts[0] += not counts.any()  # A space of one point has a step too, which changes nothing.
        return counts

    @cached_property
    def _step_shares(self) -> Array:
        return np.cumsum(1 / self._step_counts[self.step_variables])

    @cached_property
    def _step_lengths(self) -> Indices:
        variables = self.step_variables
        places = np.arange(len(variables)) - variables.searchsorted(variables)
        return np.where(self.is_ordered[variables], (1 - places % 2 * 2) << np.minimum(places // 2, 62), places + 1)

    @cached_property
    def _listing(self) -> tuple[Words, bool]:
        """Some feasible points, and whether they are all."""
        if self.has_rules:
            from bitpeak._search.space_listing import listing

            return listing(self._problem)
        if self.count > _MOST_COMBINATIONS:
            return pack(np.empty((0, self.size), np.uint8)), False
        if self.is_plain:
            return pack(numbered_points(0, self.count, self.size)), True
        strides = np.cumprod(self.counts) // self.counts
        return pack(self.bits(np.arange(self.count)[:, None] // strides % self.counts)), True

    @cached_property
    def _repair(self) -> "Repair":
        from bitpeak._search.space_repair import Repair

        return Repair(self._problem)

    @cached_property
    def _first_draw(self) -> tuple[int, Words]:
        """The least effort at which a repair succeeds, or 0, and its points. No run's generator has a part in it."""
        for effort in _EFFORTS:
            if len(points := self._draw(np.random.default_rng(0), 2 * _FEWEST_DRAWN, effort)):
                return effort, pack(points)
        return 0, pack(points)

    def _draw(self, rng: np.random.Generator, count: int, effort: int) -> Bits:
        levels = rng.integers(self.counts, size=(count, len(self.counts)))
        points = self._repair.points(rng, levels, levels, effort)
        return points[self.allows(points)]

    def _nearest_levels(self, rng: np.random.Generator, points: Bits, origins: Bits | None) -> Indices:
        """A category takes a value whose bit is set, or else any. It prefers to leave that of its origin."""
        levels, encoding = self.levels(points) % self.counts, self._encoding
        if encoding is not None and len(bits := np.flatnonzero(encoding.is_one_hot[encoding.owners])):
            places = bits - encoding.starts[encoding.owners[bits]]
            ranks = 2 * points[:, bits].astype(np.int64) + 1 - (0 if origins is None else origins[:, bits])
            keys = (ranks << 50) + (rng.integers(2**20, size=ranks.shape) << 30) + places
            levels[:, encoding.is_one_hot] = np.maximum.reduceat(keys, np.flatnonzero(places == 0), axis=1) % 2**30
        return levels
