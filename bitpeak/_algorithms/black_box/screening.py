"""Finding the few variables that matter by group testing, and crossing the plateaus that the others make."""

import numpy as np

from bitpeak._algorithms.black_box.portfolio import PROBE_DENSITIES
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._base.arrays import Array, Floats, Indices, Words, pack
from bitpeak._jit.compiler import kernel

# A move with this sum of risks changes nothing half of the time, and so tells most.
_RISK_OF_A_MOVE = 0.7
# How many variables are first thought to matter. From there, 20 of 1,000 are singled out by about 165 moves.
_FIRST_GUESS = 12
# A change below this share of the usual one is quiet. As often, a variable that matters happens to change as little.
_QUIET, _CHANCE_OF_AN_EXACT_TIE = 0.05, 0.005
# The usual change is the upper decile, or later the one of this rank, since in the end nearly all moves are quiet.
_RANK_OF_THE_USUAL = 16
# The chance that a move of idle variables is loud, which keeps any one move from being proof.
_STRAY_LOUD = 0.01
# A *cleared* variable loses its part in past moves, or the half of all later ones that it joins would count against it.
_LEAST_RISK, _CLEARED, _WORTH_MODELLING, _MOST_RISK = 1e-5, 0.003, 0.03, 0.98
# Where cleared variables have small effects, those of many more would add up to a loud move.
_CLEARED_IN_A_MOVE = 30
# On a plateau a gain brings about this many idle variables into play, as in counting leading ones.
_WOKEN_BY_A_GAIN = 1.5
# Where it pays, half of the moves are quiet; by chance, one in twenty. Ties are exact if most of the quiet ones are.
_FEWEST_TO_JUDGE, _MOVES_A_QUIET_ONE, _MOVES_AN_EXACT_TIE = 20, 6, 8
# These bound the time of a step. The messages carry over, so two sweeps keep up with the news.
_MOST_GROUPS, _SWEEPS = 512, 2


def is_flat(evidence: Evidence) -> bool:
    """Whether most of the first evaluations tied with the best before them."""
    scores = evidence.archive.scores[: 2 * len(evidence.space.counts)]
    ties = (scores[1:] == np.maximum.accumulate(scores)[:-1]) & (scores[1:] > -np.inf)
    return len(scores) >= _FEWEST_TO_JUDGE and 2 * int(ties.sum()) > len(scores)


class Screening(Proposer):
    """Changes groups of variables at once. A *quiet* move, which hardly changes the score, clears them all, and a
    loud one shows that at least one matters. So the groups split gradually.
    """

    stored = "point score priors risks members groups messages changes out origins"

    def __init__(self, evidence: Evidence) -> None:
        self._evidence, variables = evidence, len(evidence.space.counts)
        self.point: Words = np.zeros(evidence.archive.words.shape[1], np.uint64)
        self.score = -np.inf
        self.priors = np.full(variables, min(0.1, _FIRST_GUESS / variables))
        """Each variable's chance that it matters, from the quiet moves alone."""
        self.risks = self.priors
        """That chance, from all moves."""
        self.members: Indices = np.empty(0, np.int64)
        self.groups: Indices = self.members
        self.messages: Floats = np.empty(0)
        """For each variable of each loud move: the variable, the move, and the factor that this puts on its odds."""
        self.changes: Floats = np.empty(0)
        """Half of each move's change of the score. Halves cannot overflow."""
        self.out: Words = self.point[None][:0]
        self.origins: Words = self.out

    @property
    def pays(self) -> bool:
        """Whether enough moves were quiet, or it is too early to tell."""
        quiet = int((np.abs(self.changes) <= self._quiet_change).sum())
        return _MOVES_A_QUIET_ONE * quiet > len(self.changes) - _FEWEST_TO_JUDGE

    @property
    def doubt(self) -> float:
        """About how many of the variables that matter have not been singled out."""
        return float(self.risks[self.risks < 0.5].sum())

    def relevant(self) -> Array | None:
        """The variables that may matter, or None for all."""
        is_relevant = (self.risks > _WORTH_MODELLING) & (self._evidence.space.counts > 1)
        return is_relevant if len(self.changes) > _FEWEST_TO_JUDGE and self.pays and is_relevant.sum() > 1 else None

    def propose(self, count: int, breadth: int) -> Words:
        evidence, space, rng = self._evidence, self._evidence.space, self._evidence.rng
        self._settle()
        # A move changes half of the safest variables.
        is_cleared = self.risks < _CLEARED
        chances = np.where(is_cleared & ~self._is_exact, min(0.5, _CLEARED_IN_A_MOVE / len(self.risks)), 0.5)
        orders = np.argsort(self.risks * rng.uniform(0.5, 1, (count, len(self.risks))), axis=1)
        risks = -np.log1p(-self.risks[orders]) * (rng.random(orders.shape) < chances[orders])
        rows, places = np.nonzero((risks > 0) & (risks.cumsum(axis=1) - risks / 2 < _RISK_OF_A_MOVE))
        variables, origin = orders[rows, places], space.levels(evidence.points(self.point[None]))
        levels, counts = np.repeat(origin, count, axis=0), space.counts[variables]
        levels[rows, variables] = (origin[0, variables] + rng.integers(1, np.maximum(counts, 2))) % counts
        words = pack(space.moved_to(rng, levels, origin))
        words = words[evidence.unseen(words)]
        self.out = np.concatenate([self.out, words])
        self.origins = np.concatenate([self.origins, np.repeat(self.point[None], len(words), axis=0)])
        return words

    @property
    def _quiet_change(self) -> float:
        """Penalties make losses of any size, so the usual change counts as no larger than the largest gain."""
        sizes = np.sort(np.abs(self.changes[(self.changes != 0) & np.isfinite(self.changes)]))
        if self._is_exact or not len(sizes):
            return 0.0
        usual = sizes[-min(1 + len(sizes) // 10, _RANK_OF_THE_USUAL)]
        # Before the first gain, that of the best probe over the next stands in.
        probes = np.sort(self._evidence.archive.scores[: len(PROBE_DENSITIES)]) / 2
        lead = probes[-1] - probes[-2] if len(probes) > 1 and probes[-2] > -np.inf else 0.0
        return _QUIET * float(min(usual, max(lead, self.changes.max())))

    @property
    def _is_exact(self) -> np.bool_:
        return _MOVES_AN_EXACT_TIE * (self.changes == 0).sum() > len(self.changes)

    def _settle(self) -> None:
        evidence, space = self._evidence, self._evidence.space
        (tried, origins), (self.out, self.origins) = evidence.arrivals(self.out, self.origins)
        changes = evidence.archive.scores_of(tried) / 2 - evidence.archive.scores_of(origins) / 2
        self.changes = np.concatenate([self.changes, changes])[-_MOST_GROUPS:]
        is_changed = space.levels(evidence.points(tried)) != space.levels(evidence.points(origins))
        self._enter(is_changed, np.abs(changes) <= self._quiet_change)
        if evidence.best_score > self.score:
            self.point, self.score = evidence.best_words, evidence.best_score
            is_idle = (self.risks < 0.5) & self._is_exact
            self.priors = np.minimum(self.priors + is_idle * _WOKEN_BY_A_GAIN / (2 + is_idle.sum()), 0.5)
        odds = self.priors / (1 - self.priors)
        _propagate(self.members, self.groups, self.messages, odds)
        self.risks = np.minimum(1 - 1 / (1 + odds), _MOST_RISK)

    def _enter(self, is_changed: Array, is_quiet: Array) -> None:
        factors = (_CHANCE_OF_AN_EXACT_TIE if self._is_exact else _QUIET) ** is_changed[is_quiet].sum(axis=0)
        is_cleared = (factors < 1) & (self.risks * factors < _CLEARED)
        self.priors = np.maximum(np.where(is_cleared, self.risks, self.priors) * factors, _LEAST_RISK)
        first = self.groups[-1] + 1 if len(self.groups) else 0
        groups, members = np.nonzero(is_changed[~is_quiet])
        is_kept = (self.groups >= first - _MOST_GROUPS) & ~is_cleared[self.members]
        self.members = np.concatenate([self.members[is_kept], members])
        self.groups = np.concatenate([self.groups[is_kept], first + groups])
        self.messages = np.concatenate([self.messages[is_kept], np.ones(len(members))])


@kernel(_nrt=False)
def _propagate(members: Indices, groups: Indices, messages: Floats, odds: Floats) -> None:
    """Belief propagation: a loud move counts against a variable as far as the others in it are cleared.

    The moves take turns, because if all pass their blame at once the risks swing.
    """
    for entry in range(len(members)):
        odds[members[entry]] = min(odds[members[entry]] * messages[entry], 1e100)
    for _ in range(_SWEEPS):
        first = 0
        while first < len(members):
            last, all_idle = first, 1 - _STRAY_LOUD
            while last < len(members) and groups[last] == groups[first]:
                odds[members[last]] /= messages[last]
                all_idle /= 1 + odds[members[last]]
                last += 1
            for entry in range(first, last):
                messages[entry] = 1 / (1 - all_idle * (1 + odds[members[entry]]))
                odds[members[entry]] *= messages[entry]
            first = last
