"""What each member of a portfolio has spent and earned."""

import math
from collections.abc import Iterable

from bitpeak._base.state import Stateful

# One leap out of a penalty must not decide the rest of the run.
_LARGEST_REWARD = 3.0
# In evaluations: fewer hold too few gains to judge by.
_SHORTEST_MEMORY = 40
# A member that is never asked could never earn again.
_LOWEST_MERIT = 0.15


class Accounts(Stateful):
    """A member earns by raising the best score, about 1 for a gain of the usual size. Old entries fade."""

    stored = "spent earned last_earned known usual_gain"

    def __init__(self, names: Iterable[str]) -> None:
        self.spent = dict.fromkeys(names, 0.0)
        self.earned = dict(self.spent)
        self.last_earned = dict.fromkeys(self.spent, 0)
        self.known = 1
        self.usual_gain = 0.0

    def fade(self, evaluations: int, known: int) -> None:
        """Let time pass. The memory reaches back about a third of the run."""
        factor = math.exp(-evaluations / max(_SHORTEST_MEMORY, known / 3))
        for name in self.spent:
            self.spent[name] *= factor
            self.earned[name] *= factor
        self.known = max(1, known)

    def enter(self, name: str, evaluations: int, gain: float) -> None:
        self.spent[name] += evaluations
        if 0 < gain < math.inf:
            self.usual_gain = gain**0.3 * self.usual_gain**0.7 or gain
            self.earned[name] += min(gain / self.usual_gain, _LARGEST_REWARD)
            self.last_earned[name] = self.known

    def merits(self) -> dict[str, float]:
        """Above 1 for members that earned more than their part of the spending would explain, else below."""
        rate = sum(self.earned.values()) / max(1.0, sum(self.spent.values()))
        return {
            name: max(_LOWEST_MERIT, ((self.earned[name] + 1) / (rate * spent + 1)) ** 2)
            for name, spent in self.spent.items()
        }

    def drought(self, name: str) -> float:
        """The share of the run that has passed since the member last earned."""
        return 1 - self.last_earned[name] / self.known
