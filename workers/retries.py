"""What a failed request to a callback means: a passing outage, a lasting one, or a point that kills the callback."""

import enum
import math
import random
import time
from collections import defaultdict
from dataclasses import dataclass, replace

from models.batches import Offer
from workers.endpoint import DeliveryError
from workers.settings import ServerSettings

_LONGEST_BACKOFF = 300.0
# Hanging up throws paid work away and does not stop it, so a late answer is awaited for this many timeouts.
_FIRST_PATIENCE = 4
# With that, three tries take as long as 28 timeouts.
_TRIES_OF_A_TIMEOUT = 3
_CRASHES_OF_A_BATCH = 4
# So many points may be blamed with no answer between them, before it is taken for an outage.
_MOST_BLAMED_IN_A_ROW = 3


class Verdict(enum.Enum):
    RETRY = "goes out again"
    SINGLE_OUT = "goes out again point by point"
    GIVE_UP = "is stored as failed"
    FAIL = "ends the job"


@dataclass
class _Trouble:
    tries: int = 0
    timeouts: int = 0
    answers_before: int | None = None
    """For a point that was singled out: how many answers the callback had given by then."""


def backoff(first_seconds: float, failures: int) -> float:
    """Doubling, and spread out so that the jobs which failed together do not come back together."""
    return min(_LONGEST_BACKOFF, first_seconds * 2.0 ** min(failures - 1, 30)) * random.uniform(0.5, 1.0)


class Retries:
    """A point is blamed only if the callback answers for others."""

    def __init__(self, settings: ServerSettings, answers: int) -> None:
        self.answers = answers
        self._most, self._first_seconds = settings.callback_tries, settings.callback_backoff_seconds
        self._troubles: dict[str, _Trouble] = defaultdict(_Trouble)
        self._slowest = self._quiet_until = 0.0
        # Since the last answer:
        self._blamed = self._failed_singles = 0

    @property
    def is_troubled(self) -> bool:
        return bool(self._troubles)

    @property
    def seconds_of_quiet(self) -> float:
        """While one single point after another fails, all wait."""
        return self._quiet_until - time.monotonic()

    def rank(self, batch_id: str) -> int:
        """Batches that failed less go first."""
        return self._troubles.get(batch_id, _Trouble()).tries

    def patience(self, batch_id: str, timeout: float) -> float:
        timeouts = self._troubles.get(batch_id, _Trouble()).timeouts
        return _FIRST_PATIENCE * max(timeout, self._slowest) * 2.0**timeouts

    def keep_only(self, batch_ids: set[str]) -> None:
        for batch_id in self._troubles.keys() - batch_ids:
            del self._troubles[batch_id]

    def note_answer(self, batch_id: str, seconds: float) -> None:
        self._troubles.pop(batch_id, None)
        self.answers, self._slowest = self.answers + 1, max(self._slowest, seconds)
        self._blamed, self._failed_singles, self._quiet_until = 0, 0, 0.0

    def note_singles(self, batch_id: str, singles: list[str]) -> None:
        trouble = self._troubles[batch_id]
        for single in singles:
            self._troubles[single] = replace(trouble, timeouts=0, answers_before=self.answers)

    def judge(self, offer: Offer, error: DeliveryError) -> tuple[Verdict, float, int]:
        """What to do, the seconds to wait before a retry, and how many tries there were."""
        trouble = self._troubles[offer.batch_id]
        trouble.tries += 1
        trouble.timeouts += error.is_timeout
        verdict = self._verdict(offer, error, trouble) if error.may_pass else Verdict.FAIL
        seconds = max(error.retry_after, backoff(self._first_seconds, trouble.tries))
        return verdict, seconds if verdict is Verdict.RETRY else 0.0, trouble.tries

    def _verdict(self, offer: Offer, error: DeliveryError, trouble: _Trouble) -> Verdict:
        losses = offer.losses + (error.is_crash or error.is_timeout)
        is_spent = trouble.tries >= self._most or trouble.timeouts >= _TRIES_OF_A_TIMEOUT
        is_suspect = losses >= 2 and self.answers > 0
        if offer.count > 1:
            if (error.is_crash and losses >= _CRASHES_OF_A_BATCH) or (is_spent and is_suspect):
                return Verdict.SINGLE_OUT
        elif trouble.answers_before == self.answers:
            self._failed_singles += math.ceil(self._most / _TRIES_OF_A_TIMEOUT) if error.is_timeout else 1
            self._quiet_until = time.monotonic() + backoff(self._first_seconds, self._failed_singles)
            return Verdict.FAIL if self._failed_singles >= max(self._most, 2) else Verdict.RETRY
        elif is_spent and is_suspect and self._blamed < _MOST_BLAMED_IN_A_ROW:
            self._blamed += 1
            return Verdict.GIVE_UP
        if trouble.answers_before is not None and losses < 2 and trouble.tries < 2 * self._most:
            return Verdict.RETRY  # Its tries were spent on its batch, or while the callback was starting again.
        return Verdict.FAIL if is_spent else Verdict.RETRY
