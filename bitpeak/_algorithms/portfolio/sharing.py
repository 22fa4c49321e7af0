"""A search that shares its evaluations among proposers, and gives more to those that have paid."""

from collections.abc import Callable

import numpy as np

from bitpeak._algorithms.portfolio.climber import Climber
from bitpeak._algorithms.portfolio.outlook import Outlook, outlook_for
from bitpeak._algorithms.portfolio.proposer import Board, Proposer
from bitpeak._arrays import Floats, Words, pack, unpack
from bitpeak._search import Ask, Budget, Search, Step
from bitpeak._state import Stateful

Plan = Callable[[Outlook], dict[str, float]]
"""The weight of each member before its record counts. Members that it leaves out are not asked."""

_PROBE_DENSITIES = (0.5, 0.0, 1.0, 0.5, 0.2, 0.8)
_LARGEST_REWARD = 3.0


class Account(Stateful):
    """A member's record, which fades, and the points that are due to it."""

    def __init__(self) -> None:
        self.spent = 0.0
        self.earned = 0.0
        self.due = 0.0


class Portfolio(Search):
    def __init__(
        self, board: Board, members: dict[str, Proposer], plan: Plan, ceilings: Plan = lambda outlook: {}
    ) -> None:
        self._plan = plan
        self._ceilings = ceilings
        self.board = board
        self.members = {"climber": Climber(board, makes_passes=False)} | members
        self.accounts = {name: Account() for name in self.members}
        self.authors: list[str] = []
        self.lengths: list[int] = []
        self.typical_gain = 0.0

    def step(self, budget: Budget) -> Step:
        board = self.board
        board.refresh()
        outlook = outlook_for(board, budget)
        self.authors, self.lengths = [], []
        if board.best_row < 0 or outlook.known < len(_PROBE_DENSITIES):
            return Ask(unpack(self._probes(outlook), board.size))
        return Ask(unpack(self._proposals(outlook), board.size))

    def tell(self, scores: Floats) -> None:
        best, start = self.board.best_score, 0
        fading = np.exp(-len(scores) / max(40, len(self.board.archive) / 3))
        for account in self.accounts.values():
            account.spent *= fading
            account.earned *= fading
        for name, length in zip(self.authors, self.lengths, strict=True):
            gain = float(scores[start : start + length].max()) - best
            self.accounts[name].spent += length
            if 0 < gain < np.inf:
                self.typical_gain = gain**0.3 * self.typical_gain**0.7 or gain
                self.accounts[name].earned += min(gain / self.typical_gain, _LARGEST_REWARD)
            start += length

    def _probes(self, outlook: Outlook) -> Words:
        """Random points of several densities. Under constraints, often only nearly empty or full ones are any good."""
        rng, count = self.board.rng, outlook.count
        usual = _PROBE_DENSITIES[outlook.known : outlook.known + count]
        densities = np.concatenate([usual, rng.beta(0.7, 0.7, count - len(usual))])
        return pack((rng.random((count, self.board.size)) < densities[:, None]).view(np.uint8))

    def _proposals(self, outlook: Outlook) -> Words:
        """Ask the member to which most is due. If it leaves room, ask the next, and in the end the climber."""
        shares, accounts, missing = self._shares(outlook), self.accounts, outlook.count
        for name, share in shares.items():
            accounts[name].due = min(accounts[name].due + share * missing, 2 * missing + 16)
        ranked = sorted(shares, key=lambda name: -accounts[name].due)
        asked = [ranked[0], *(name for name in ranked[1:] if accounts[name].due > 0)]
        parts = []
        for name in asked if "climber" in asked else [*asked, "climber"]:
            parts.append(points := self.members[name].propose(missing))
            accounts[name].due = max(accounts[name].due - max(1, len(points)), -2 * outlook.count)
            if len(points):
                self.authors.append(name)
                self.lengths.append(len(points))
            missing -= len(points)
            if not missing or ((self.board.task.width or 1) == 1 and self.authors):
                break
        return np.concatenate(parts)

    def _shares(self, outlook: Outlook) -> dict[str, float]:
        """The plan's weights, raised or lowered by how much more or less each member earned than the average."""
        weights, accounts = self._plan(outlook), self.accounts
        rate = sum(accounts[name].earned for name in weights) / (1e-9 + sum(accounts[name].spent for name in weights))
        k = 1
        for name, weight in weights.items():
            weights[name] = weight * max(0.15, ((accounts[name].earned + k) / (rate * accounts[name].spent + k)) ** 2)
        total = sum(weights.values())
        for name, ceiling in self._ceilings(outlook).items():
            if name in weights and ceiling < 1 and total > weights[name]:
                weights[name] = min(weights[name], (total - weights[name]) * ceiling / (1 - ceiling))
        total = sum(weights.values())
        return {name: weight / total for name, weight in weights.items()}
