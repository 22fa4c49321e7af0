"""The points that a problem allows."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bitpeak._base.arrays import Bits, Indices, Words, pack, unpack
from bitpeak._problems.base import Problem

_LISTABLE = 2**20
_TRIES = 20


class Space:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._encoding = problem._encoding

    @cached_property
    def count(self) -> int:
        """How many points are feasible, or else some larger number. A run that has seen them all has its proof."""
        if self._problem._constraints is None:
            return 2 ** min(self._problem.size, 80)
        if self._problem._constraints.is_contradictory:
            return 0
        return len(self._listed) if self._combinations <= _LISTABLE else self._combinations

    def sample_unseen(
        self, rng: np.random.Generator, count: int, centre: Bits | None, unseen: Callable[[Words], Indices]
    ) -> Bits:
        """Up to `count` feasible points that `unseen` lets through, close to `centre` while that is possible.

        None at all means that it has given up, which ends the run.
        """
        variables = len(self._counts)
        start = np.zeros(variables, np.int64) if centre is None else self._levels(centre[None])[0]
        for changes in (4, 8, 16, *[variables] * _TRIES):
            shape = 2 * count + 8, variables
            near = self._bits(
                np.where(rng.random(shape) < changes / variables, rng.integers(self._counts, size=shape), start)
            )
            near = near[self._problem._allows(near)]
            if len(fresh := unseen(pack(near))) >= count:
                return near[fresh[:count]]
        if self._combinations > _LISTABLE:
            return near[fresh]
        return unpack(self._listed[rng.permutation(unseen(self._listed))[:count]], self._problem.size)

    @cached_property
    def _counts(self) -> Indices:
        return self._encoding.counts if self._encoding else np.full(self._problem.size, 2)

    @cached_property
    def _combinations(self) -> int:
        return math.prod(self._counts[self._counts > 1][:80].tolist())

    @cached_property
    def _listed(self) -> Words:
        strides = np.cumprod(self._counts) // self._counts
        points = self._bits(np.arange(self._combinations)[:, None] // strides % self._counts)
        return pack(points[self._problem._allows(points)])

    def _levels(self, points: Bits) -> Indices:
        return self._encoding.levels(points) if self._encoding else points.astype(np.int64)

    def _bits(self, levels: Indices) -> Bits:
        return self._encoding.bits(levels) if self._encoding else levels.astype(np.uint8)
