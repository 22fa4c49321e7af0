"""A search that shares its evaluations among proposers."""

from collections.abc import Callable

import numpy as np

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.mutation import Mutation
from bitpeak._algorithms.black_box.proposer import Findings, Proposer
from bitpeak._algorithms.black_box.workload import Workload, workload_of
from bitpeak._base.arrays import Indices, Words, pack
from bitpeak._search.contract import Budget, Propose, Search, Step, Wait

Plan = Callable[[Workload, Accounts], dict[str, float]]
"""Each member's share of the next evaluations. Members that it leaves out are not asked."""

PROBE_DENSITIES = (0.5, 0.0, 1.0, 0.5, 0.2, 0.8)
"""The share of ones in each of the first points. Under penalties, often only nearly empty or full ones are any good."""
# Calling a member costs as much as this many cheap points, so it gets them in one piece.
_PORTION = 16


class ProposerPortfolio(Search):
    """Opens with a few probes, then asks whichever members are due. Mutations fill what they leave of a batch."""

    stored_as = "black_box.portfolio"
    stored = "findings members accounts due out owners"

    def __init__(self, findings: Findings, members: dict[str, Proposer], plan: Plan) -> None:
        self._plan = plan
        self.findings = findings
        self.members = {"mutation": Mutation(findings), **members}
        self.accounts = Accounts(self.members)
        self.due = dict.fromkeys(self.members, 0.0)
        self.out: Words = findings.archive.words[:0]
        self.owners: Indices = np.empty(0, np.int64)
        """For each point that is out, the position of the member that proposed it."""

    def step(self, budget: Budget) -> Step:
        findings = self.findings
        self._settle()
        workload = workload_of(findings, budget)
        is_opening = findings.best_row < 0 or workload.known + len(findings.pending) < len(PROBE_DENSITIES)
        words = self._probes(workload) if is_opening else self._proposals(workload)
        if len(words := words[findings.unseen(words)]):
            return Propose(findings.points(words))
        centre = findings.points(findings.best_words[None])[0] if findings.best_row >= 0 else None
        points = findings.space.sample_unseen(findings.rng, workload.count, centre, findings.unseen)
        return Propose(points) if len(points) else Wait()

    def _settle(self) -> None:
        findings = self.findings
        best = findings.best_score
        findings.refresh()
        has_arrived = findings.have_arrived(self.out)
        scores, owners = findings.scores_of(self.out[has_arrived]), self.owners[has_arrived]
        self.out, self.owners = self.out[~has_arrived], self.owners[~has_arrived]
        self.accounts.fade(len(scores), len(findings.archive))
        names = list(self.members)
        for owner in sorted(set(owners.tolist())):
            own = scores[owners == owner]
            self.accounts.enter(names[owner], len(own), float(own.max()) - best)

    def _probes(self, workload: Workload) -> Words:
        """Random points, in which the variables that are yes or no have several densities."""
        rng, space, first = self.findings.rng, self.findings.space, workload.known + len(self.findings.pending)
        usual = PROBE_DENSITIES[first : first + workload.count] if (space.counts == 2).sum() > 4 else ()
        densities = np.concatenate([usual, rng.beta(0.7, 0.7, workload.count - len(usual))])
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
        return np.concatenate([*parts, self._ask("mutation", missing, workload)])

    def _ask(self, name: str, count: int, workload: Workload) -> Words:
        words = self.members[name].propose(count, workload.breadth)
        self.due[name] = max(self.due[name] - max(1, len(words)), -_PORTION)
        self.out = np.concatenate([self.out, words])
        self.owners = np.concatenate([self.owners, np.full(len(words), list(self.members).index(name))])
        return words
