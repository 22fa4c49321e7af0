"""Finding the few variables that matter by group testing, and crossing the plateaus that the others make."""

import numpy as np

from bitpeak._algorithms.black_box.proposer import Findings, Proposer
from bitpeak._base.arrays import Array, Floats, Indices, Words, pack

# A move with this sum of risks changes nothing half of the time, and so tells most.
_RISK_OF_A_MOVE = 0.7
_FIRST_GUESS = 12
_QUIET = 0.05
_LEAST_RISK, _MOST_RISK = 1e-5, 0.98
_VARIABLES_THAT_A_GAIN_WAKES = 1.5
_FEWEST_TO_JUDGE = 20
_MOST_GROUPS = 512
_ROUNDS_OF_INFERENCE = 3
_CLEARED_IN_A_MOVE = 30


def is_flat(findings: Findings) -> bool:
    """Whether most of the first evaluations tied with the best before them."""
    scores = findings.archive.scores[: 2 * len(findings.space.counts)]
    ties = (scores[1:] == np.maximum.accumulate(scores)[:-1]) & (scores[1:] > -np.inf)
    return len(scores) >= _FEWEST_TO_JUDGE and 2 * int(ties.sum()) > len(scores)


class Screening(Proposer):
    """Changes groups of variables at once. A *quiet* move, which hardly changes the score, clears them all, and a
    loud one shows that at least one matters. So the groups split gradually.
    """

    stored = "point score priors risks members groups messages changes out origins"

    def __init__(self, findings: Findings) -> None:
        self._findings, variables = findings, len(findings.space.counts)
        self.point: Words = np.zeros(findings.archive.words.shape[1], np.uint64)
        self.score = -np.inf
        self.priors = np.full(variables, min(0.1, _FIRST_GUESS / variables))
        """Each variable's chance that it matters, from the quiet moves alone."""
        self.risks = self.priors
        """That chance, from all moves."""
        self.members: Indices = np.empty(0, np.int64)
        self.groups: Indices = self.members
        self.messages: Floats = np.empty(0)
        """For each variable of each loud move: the variable, the move, and the log-odds that this adds to its risk."""
        self.changes: Floats = np.empty(0)
        """The size of each move's change of the score."""
        self.out: Words = self.point[None][:0]
        self.origins: Words = self.out

    @property
    def pays(self) -> bool:
        """Whether enough moves were quiet, or it is too early to tell."""
        return 6 * int((self.changes <= self._quiet_change).sum()) > len(self.changes) - _FEWEST_TO_JUDGE

    @property
    def doubt(self) -> float:
        """About how many of the variables that matter have not been singled out."""
        return float(self.risks[self.risks < 0.5].sum())

    def relevant(self) -> Array | None:
        is_relevant = self.risks > 0.03
        return is_relevant if len(self.changes) > _FEWEST_TO_JUDGE and self.pays and is_relevant.sum() > 1 else None

    def propose(self, count: int, breadth: int) -> Words:
        findings, space, rng = self._findings, self._findings.space, self._findings.rng
        self._settle()
        # A move changes half of the safest variables. Where they have small effects, too many would add up.
        is_cleared = self.risks < self.priors.max() * _QUIET * 2
        chances = np.where(is_cleared & ~self._is_exact, min(0.5, _CLEARED_IN_A_MOVE / len(self.risks)), 0.5)
        orders = np.argsort(self.risks * rng.uniform(0.5, 1, (count, len(self.risks))), axis=1)
        risks = -np.log1p(-self.risks[orders]) * (rng.random(orders.shape) < chances[orders])
        rows, places = np.nonzero((risks > 0) & (risks.cumsum(axis=1) - risks / 2 < _RISK_OF_A_MOVE))
        variables, origin = orders[rows, places], space.levels(findings.points(self.point[None]))
        levels, counts = np.repeat(origin, count, axis=0), space.counts[variables]
        levels[rows, variables] = (origin[0, variables] + rng.integers(1, np.maximum(counts, 2))) % counts
        words = pack(space.moved_to(rng, levels, origin))
        words = words[findings.unseen(words)]
        self.out = np.concatenate([self.out, words])
        self.origins = np.concatenate([self.origins, np.repeat(self.point[None], len(words), axis=0)])
        return words

    @property
    def _quiet_change(self) -> float:
        changes = np.sort(self.changes[(self.changes > 0) & (self.changes < np.inf)])
        return 0.0 if self._is_exact or not len(changes) else _QUIET * float(changes[3 * len(changes) // 4])

    @property
    def _is_exact(self) -> np.bool_:
        return 8 * (self.changes == 0).sum() > len(self.changes)

    def _settle(self) -> None:
        findings, space = self._findings, self._findings.space
        has_arrived = findings.have_arrived(self.out)
        tried, origins = self.out[has_arrived], self.origins[has_arrived]
        self.out, self.origins = self.out[~has_arrived], self.origins[~has_arrived]
        changes = np.abs(findings.scores_of(tried) / 2 - findings.scores_of(origins) / 2)
        first = self.groups[-1] + 1 if len(self.groups) else 0
        self.changes = np.concatenate([self.changes, changes])[-_MOST_GROUPS:]
        is_changed = space.levels(findings.points(tried)) != space.levels(findings.points(origins))
        is_quiet = changes <= self._quiet_change
        self.priors = np.maximum(self.priors * _QUIET ** is_changed[is_quiet].sum(axis=0), _LEAST_RISK)
        groups, members = np.nonzero(is_changed[~is_quiet])
        is_kept = self.groups >= first - _MOST_GROUPS
        self.members = np.concatenate([self.members[is_kept], members])
        self.groups = np.concatenate([self.groups[is_kept], first + groups])
        self.messages = np.concatenate([self.messages[is_kept], np.zeros(len(members))])
        if findings.best_score > self.score:
            if self._is_exact:  # On a plateau, a gain can bring variables into play that were idle.
                is_idle = self.risks < 0.5
                self.priors = np.minimum(
                    self.priors + is_idle * _VARIABLES_THAT_A_GAIN_WAKES / (2 + is_idle.sum()), 0.5
                )
            self.point, self.score = findings.best_words, findings.best_score
        self._infer()

    def _infer(self) -> None:
        """Belief propagation: a loud move counts against a variable as far as the others in it are cleared."""
        groups, prior_odds = self.groups - self.groups[:1], np.log(self.priors) - np.log1p(-self.priors)
        for _ in range(_ROUNDS_OF_INFERENCE):
            odds = prior_odds + np.bincount(self.members, self.messages, len(prior_odds))
            innocence = -np.logaddexp(0, odds[self.members] - self.messages)
            others = np.bincount(groups, innocence)[groups] - innocence
            self.messages = (self.messages - np.log1p(-np.exp(others) * (1 - _LEAST_RISK))) / 2
        odds = prior_odds + np.bincount(self.members, self.messages, len(prior_odds))
        self.risks = np.minimum(np.exp(-np.logaddexp(0, -odds)), _MOST_RISK)
