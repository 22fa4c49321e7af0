"""A polynomial arranged by variable, so that a flip reads only the terms that it touches, in a row."""

from typing import NamedTuple

import numpy as np

from bitpeak._base.arrays import Array, Floats, Indices
from bitpeak._jit.compiler import kernel
from bitpeak._problems.polynomial import Polynomial

# Each variable has a section of entries for its terms of order 2, 3 and 4, and one for all longer terms.
SECTIONS = 4


class Incidence(NamedTuple):
    starts: Indices
    members: Array
    weights: Floats
    """The terms as the problem keeps them, but with the weights of the score."""
    sections: Array
    """Variable i's section s has the entries from sections[SECTIONS * i + s] up to the next such number."""
    partners: Array
    """An entry's other variables, three places each. For a longer term, the first place has the term's number."""
    entry_weights: Floats
    keys: Array
    """A random word for each variable. The exclusive or over the set bits tells points apart."""

    @classmethod
    def of(cls, problem: Polynomial) -> "Incidence":
        terms = problem._starts, problem._members, problem._sign * problem._weights
        sections = np.zeros(SECTIONS * problem.size + 2, np.uint64)
        partners, entry_weights = np.zeros((len(problem._members), 3), np.uint32), np.zeros(len(problem._members))
        keys = np.random.default_rng(0).integers(0, 2**64, problem.size, np.uint64)
        incidence = cls(*terms, sections, partners, entry_weights, keys)
        _arrange(incidence)
        return incidence


@kernel
def _arrange(incidence: Incidence) -> None:
    """A counting sort. Sections are counted two places up and filled one place up, which leaves their starts."""
    starts, members, weights, sections, partners, entry_weights, _ = incidence
    for term in range(len(weights)):
        order = starts[term + 1] - starts[term]
        for place in range(starts[term], starts[term + 1] if order > 1 else 0):
            sections[SECTIONS * members[place] + min(order - 2, SECTIONS - 1) + 2] += np.uint64(1)
    for section in range(1, len(sections)):
        sections[section] += sections[section - 1]
    for term in range(len(weights)):
        first, order = starts[term], starts[term + 1] - starts[term]
        for own in range(order if order > 1 else 0):
            cursor = SECTIONS * members[first + own] + min(order - 2, SECTIONS - 1) + 1
            entry = sections[cursor]
            sections[cursor] += np.uint64(1)
            entry_weights[entry] = weights[term]
            partners[entry, 0] = term
            for other in range(order - 1 if order <= SECTIONS else 0):
                partners[entry, other] = members[first + other + (other >= own)]
