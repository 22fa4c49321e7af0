"""A search that shares its evaluations among proposers."""

from collections.abc import Callable

import numpy as np

from bitpeak._algorithms.black_box.accounts import Accounts
from bitpeak._algorithms.black_box.climber import Climber
from bitpeak._algorithms.black_box.outlook import Outlook, outlook_for
from bitpeak._algorithms.black_box.proposer import Board, Proposer
from bitpeak._base.arrays import Floats, Words, pack, unpack
from bitpeak._search.contract import Ask, Budget, Search, Step

Plan = Callable[[Outlook, Accounts], dict[str, float]]
"""Each member's share of the next evaluations. Members that it leaves out are not asked."""

PROBE_DENSITIES = (0.5, 0.0, 1.0, 0.5, 0.2, 0.8)
_PORTION = 16


class Portfolio(Search):
    """Opens with a few probes, then asks whichever members are due. A climber fills what they leave of a batch."""

    stored_as = "black_box.sharing"
    stored = "board members accounts due asked"

    def __init__(self, board: Board, members: dict[str, Proposer], plan: Plan) -> None:
        self._plan = plan
        self.board = board
        self.members = {"climber": Climber(board, makes_passes=False), **members}
        self.accounts = Accounts(self.members)
        self.due = dict.fromkeys(self.members, 0.0)
        self.asked: dict[str, int] = {}
        """How many points of the open ask came from each member, in their order."""

    def step(self, budget: Budget) -> Step:
        board = self.board
        board.refresh()
        outlook = outlook_for(board, budget)
        is_opening = board.best_row < 0 or outlook.known < len(PROBE_DENSITIES)
        return Ask(unpack(self._probes(outlook) if is_opening else self._proposals(outlook), board.size))

    def tell(self, scores: Floats) -> None:
        self.accounts.fade(len(scores), len(self.board.archive))
        for name, count in self.asked.items():
            self.accounts.enter(name, count, float(scores[:count].max()) - self.board.best_score)
            scores = scores[count:]
        self.asked = {}

    def _probes(self, outlook: Outlook) -> Words:
        """Random points of several densities. Under constraints, often only nearly empty or full ones are any good."""
        rng, count = self.board.rng, outlook.count
        usual = PROBE_DENSITIES[outlook.known : outlook.known + count] if self.board.size > 4 else ()
        densities = np.concatenate([usual, rng.beta(0.7, 0.7, count - len(usual))])
        return pack((rng.random((count, self.board.size)) < densities[:, None]).view(np.uint8))

    def _proposals(self, outlook: Outlook) -> Words:
        shares, due, missing = self._plan(outlook, self.accounts), self.due, outlook.count
        for name, share in shares.items():
            due[name] = min(due[name] + share * missing, 2 * max(missing, _PORTION))
        parts = []
        for name in sorted(shares, key=lambda name: -due[name]):
            if due[name] <= 0 or (name == "climber" and outlook.count <= _PORTION):
                break
            if name != "climber":
                parts.append(self._ask(name, min(missing, max(_PORTION, int(due[name])))))
                missing -= len(parts[-1])
                if not missing or (self.asked and not outlook.must_fill and outlook.count <= _PORTION):
                    return np.concatenate(parts)
        return np.concatenate([*parts, self._ask("climber", missing)])

    def _ask(self, name: str, count: int) -> Words:
        points = self.members[name].propose(count)
        self.due[name] = max(self.due[name] - max(1, len(points)), -_PORTION)
        if len(points):
            self.asked[name] = len(points)
        return points
