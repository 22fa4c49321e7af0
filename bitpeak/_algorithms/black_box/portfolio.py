"""A search that shares its evaluations among proposers."""

from collections.abc import Callable

import numpy as np

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.mutation import Mutation
from bitpeak._algorithms.black_box.proposer import Evidence, Proposer
from bitpeak._algorithms.black_box.workload import Workload, workload_of
from bitpeak._base.arrays import Indices, Words, pack
from bitpeak._search.contract import Budget, Propose, Search, Step, Wait

Plan = Callable[[Workload, Accounts], dict[str, float]]
"""Each member's share of the next evaluations. Members that it leaves out are not asked."""

PROBE_DENSITIES = (0.5, 0.0, 1.0, 0.5, 0.2, 0.8)
"""The share of ones in each of the first points. Under penalties, often only nearly empty or full ones are any good."""
# While all scores are equal, no point is a better centre than another.
_MOST_TIED_PROBES = 32
# Calling a member costs as much as this many cheap points, so it gets them in one piece.
_PORTION = 16


class ProposerPortfolio(Search):
    """Opens with a few probes, then asks whichever members are due. Mutations fill what they leave of a batch."""

    stored_as = "black_box.portfolio"
    stored = "evidence members accounts due out owners"

    def __init__(self, evidence: Evidence, members: dict[str, Proposer], plan: Plan) -> None:
        self._plan = plan
        self.evidence = evidence
        self.members = {"mutation": Mutation(evidence), **members}
        self.accounts = Accounts(self.members)
        self.due = dict.fromkeys(self.members, 0.0)
        self.out: Words = evidence.archive.words[:0]
        self.owners: Indices = np.empty(0, np.int64)
        """For each point that is out, the position of the member that proposed it."""

    def step(self, budget: Budget) -> Step:
        evidence = self.evidence
        self._settle()
        workload = workload_of(evidence, budget)
        is_blank = evidence.best_row < 0 or (
            workload.known < _MOST_TIED_PROBES
            and evidence.archive.scores.min() == evidence.best_score
            and workload.known > 1
        )
        is_opening = is_blank or workload.known + len(evidence.pending) < len(PROBE_DENSITIES)
        words = self._probes(workload) if is_opening else self._proposals(workload)
        if len(new := evidence.unseen(words)):
            return Propose(words.take(new, axis=0))
        centre = evidence.best_words if evidence.best_row >= 0 else None
        words = evidence.space.sample_unseen(evidence.rng, workload.count, centre, evidence.unseen)
        return Propose(words) if len(words) else Wait()

    def _settle(self) -> None:
        evidence = self.evidence
        best = evidence.best_score
        evidence.refresh()
        (arrived, owners), (self.out, self.owners) = evidence.arrivals(self.out, self.owners)
        scores = evidence.archive.scores_of(arrived)
        self.accounts.fade(len(scores), len(evidence.archive))
        names = list(self.members)
        for owner in sorted(set(owners.tolist())):
            own = scores[owners == owner]
            self.accounts.enter(names[owner], len(own), float(own.max()) - best)

    def _probes(self, workload: Workload) -> Words:
        """Random points, in which the variables that are yes or no have several densities."""
        rng, space, first = self.evidence.rng, self.evidence.space, workload.known + len(self.evidence.pending)
        usual = PROBE_DENSITIES[first : first + workload.count] if (space.counts == 2).sum() > 4 else ()
        # Middling densities teach a model most. The extremes get more tries only while all points fail or tie.
        shape = 0.7 if workload.known else 8
        densities = np.concatenate([usual, rng.beta(shape, shape, workload.count - len(usual))])
        draws = rng.random((workload.count, len(space.counts)))
        levels = np.where(space.counts == 2, draws < densities[:, None], (draws * space.counts).astype(np.int64))
        points = space.repaired(rng, space.bits(levels))
        return pack(points[space.allows(points)])

    def _proposals(self, workload: Workload) -> Words:
        shares, due, missing = self._plan(workload, self.accounts), self.due, workload.count
        for name, share in shares.items():
            due[name] = min(due[name] + share * missing, 2 * max(missing, _PORTION))
        parts, is_small = [], workload.count <= _PORTION
        for name in sorted(shares, key=lambda name: -due[name]):
            if due[name] <= 0 or (name == "mutation" and is_small):
                break
            if name != "mutation":
                parts.append(self._ask(name, min(missing, max(_PORTION, int(due[name]))), workload))
                missing -= len(parts[-1])
                if not missing or (len(parts[-1]) and workload.breadth == 1 and is_small):
                    return np.concatenate(parts)
        # A short step leaves no evaluator idle here. Filling it took a fifth of a large budget from the particles.
        if workload.breadth == 1 and missing < workload.count and due["mutation"] < missing:
            return np.concatenate(parts)
        return np.concatenate([*parts, self._ask("mutation", missing, workload)])

    def _ask(self, name: str, count: int, workload: Workload) -> Words:
        words = self.members[name].propose(count, workload.breadth)
        self.due[name] = max(self.due[name] - max(1, len(words)), -_PORTION)
        self.out = np.concatenate([self.out, words])
        self.owners = np.concatenate([self.owners, np.full(len(words), list(self.members).index(name))])
        return words
