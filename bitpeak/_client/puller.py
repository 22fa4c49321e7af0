"""Keeping an objective busy with a job's batches."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Self

from bitpeak._client.errors import ServiceError
from bitpeak._client.held_batches import BRIEF_SECONDS, HeldBatch, HeldBatches
from bitpeak._client.objective import Objective

# An ask that the service still holds when this process stops would take a batch that nobody evaluates.
_ASK_SECONDS = 1.0
# Points that are quicker than this are told together, because a request costs a few milliseconds.
_TELL_SECONDS = 0.05
_TICK_SECONDS = 0.1
# While all slots are busy, the job is looked at this often, to notice a cancel.
_LOOK_SECONDS = 3.0


class _Terminated(SystemExit):
    """SIGTERM has come, and ends the process once the batches are given back."""


class Puller:
    """Inside `with`, batches in hand are renewed. Leaving it, for whatever reason, gives back what has no value.

    `on_trouble` is called before that if the objective raised or was interrupted.
    """

    def __init__(
        self,
        batches: HeldBatches,
        objective: Objective,
        deadline: float,
        asks_by_count: bool,
        on_trouble: Callable[[], None] | None,
    ) -> None:
        self._batches, self._objective, self._deadline, self._on_trouble = batches, objective, deadline, on_trouble
        self._asks_by_count = asks_by_count
        count = 0 if objective.is_in_process and objective.slots == 1 else objective.slots
        self._slots = [threading.Thread(target=self._fill_slot, daemon=True) for _ in range(count)]
        self._keeper = threading.Thread(target=self._keep, daemon=True)
        self._shares: deque[tuple[HeldBatch, slice]] = deque()
        self._asking = threading.Lock()
        self._busy: set[int] = set()
        self._is_ending, self._has_ended = threading.Event(), threading.Event()
        self._has_news = threading.Event()
        self._error: BaseException | None = None
        self._faults: dict[HeldBatch, str] = {}
        self._catches_sigterm = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            self._catches_sigterm, self._pid = True, os.getpid()
            signal.signal(signal.SIGTERM, self._terminate)
        self._batches.release(self._deadline, {})  # Values that an earlier call could not send.
        for thread in (self._keeper, *self._slots):
            thread.start()
        return self

    def serve(self, seconds: float) -> None:
        """Evaluate for about this long, or until the job has nothing to offer, since it may have stopped."""
        if self._slots:
            self._has_news.wait(min(seconds, _LOOK_SECONDS))
            self._has_news.clear()
            if self._error:
                self.finish()
            return
        until = time.monotonic() + seconds
        while self._step(max(0.0, min(_ASK_SECONDS, until - time.monotonic()))) and time.monotonic() < until:
            pass

    def finish(self) -> None:
        """Start nothing more, and wait for the evaluations that are under way, which are paid for."""
        self._is_ending.set()
        # A `join` that Ctrl-C interrupts marks its thread as ended, and nobody would wait for it to end its command.
        while any(thread.is_alive() for thread in self._slots):
            time.sleep(_TICK_SECONDS / 10)
        if self._error:
            raise self._error

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        try:
            self._is_ending.set()
            if self._on_trouble and error and not isinstance(error, ServiceError) and (self._busy or self._faults):
                self._on_trouble()
            self._objective.close()
            deadline = time.monotonic() + BRIEF_SECONDS
            for thread in self._slots:
                if thread.is_alive() and not (self._objective.is_in_process and thread.ident in self._busy):
                    thread.join(deadline - time.monotonic())
            self._has_ended.set()
            # Whoever pauses the job will mend the function, so its points have not lost a try.
            self._batches.release(time.monotonic() + BRIEF_SECONDS, {} if self._on_trouble else self._faults)
        finally:
            self._has_ended.set()
            if self._catches_sigterm:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                if isinstance(error, _Terminated):
                    signal.raise_signal(signal.SIGTERM)

    def _terminate(self, *_: object) -> None:
        if os.getpid() != self._pid:  # A process that the objective has forked.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.raise_signal(signal.SIGTERM)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise _Terminated(128 + signal.SIGTERM)

    def _keep(self) -> None:
        while not self._has_ended.wait(_TICK_SECONDS):
            self._batches.keep()

    def _fill_slot(self) -> None:
        try:
            while not self._is_ending.is_set():
                if not self._step(_ASK_SECONDS):
                    self._has_news.set()
                    self._is_ending.wait(_TICK_SECONDS)
        except BaseException as error:
            self._error = self._error or error
            self._is_ending.set()
            self._has_news.set()

    def _step(self, wait: float) -> bool:
        """Evaluate one share of a batch. False if there was none."""
        with self._asking:
            if not self._shares and not self._is_ending.is_set() and (held := self._ask(wait)):
                self._shares.extend((held, share) for share in self._objective.shares(len(held.points)))
            if not self._shares or self._is_ending.is_set():
                return False
            held, share = self._shares.popleft()
            self._busy.add(threading.get_ident())
        if held.is_wanted:
            self._measure(held, share)
        self._busy.discard(threading.get_ident())
        self._batches.tell(held, self._deadline)
        return True

    def _ask(self, wait: float) -> HeldBatch | None:
        """An unordered job has points for each free slot, however many evaluators its problem was made for."""
        free = self._objective.slots - len(self._busy)
        held = self._batches.ask(0, self._deadline, free) if self._asks_by_count else None
        return held or self._batches.ask(wait, self._deadline)

    def _measure(self, held: HeldBatch, share: slice) -> None:
        row, told = share.start, time.monotonic()
        try:
            for measured in self._objective.measure(held.points[share]):
                self._batches.note(held, row, measured)
                if (row := row + len(measured)) < share.stop:
                    if self._is_ending.is_set():
                        return
                    if time.monotonic() > told + _TELL_SECONDS:
                        self._batches.tell(held, self._deadline)
                        told = time.monotonic()
        except Exception as error:
            if not isinstance(error, ServiceError):
                self._faults[held] = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
            raise
