"""How keys share one worker. Each worker is fair by itself, so a cluster needs no common account."""

import math
import time
from collections import Counter, defaultdict

# A key keeps its turn this long. It bounds what another key's job waits, and a switch takes about a tenth of it.
KEY_TURN_SECONDS = 0.25
_REMEMBERED_SECONDS = 60.0


class Turns:
    def __init__(self) -> None:
        self._used: defaultdict[str, float] = defaultdict(float)
        self._ended: dict[str, float] = {}

    def charge(self, owner: str, seconds: float) -> None:
        """Many short jobs make one turn, so that keys get equal time and not an equal number of jobs."""
        self._used[owner] += seconds
        if self._used[owner] >= KEY_TURN_SECONDS:
            self._used[owner], self._ended[owner] = 0.0, time.monotonic()

    def order(self, slots: Counter[str], leaving: str | None = None) -> list[str]:
        """Who gets the next slot: whoever holds fewest, then whose turn is longest ago. Keys not listed go first.

        With `leaving`, as it would be once that key had given up a slot.
        """
        since = time.monotonic() - _REMEMBERED_SECONDS
        ended = {owner: moment for owner, moment in self._ended.copy().items() if moment > since}
        if leaving is not None:
            slots, ended[leaving] = slots - Counter([leaving]), math.inf
        return sorted({*slots, *ended}, key=lambda owner: (slots[owner], ended.get(owner, since)))


def over_their_share(remote_jobs: Counter[str], limit: int) -> list[str]:
    """The keys that may start no more remote jobs. None is stopped to make room, so a newcomer passes the limit."""
    if remote_jobs.total() < limit:
        return []
    return [owner for owner, count in remote_jobs.items() if count >= limit // len(remote_jobs)]
