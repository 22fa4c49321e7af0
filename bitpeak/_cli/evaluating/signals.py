"""Being told to stop, and ending a child with all that it has started."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

# Enough for a program to remove its files, or for srun to cancel its step.
_GRACE_SECONDS = 2.0
# A scheduler signals all processes of a job one by one, so a child may hear of the end before its parent does.
_SIGNAL_LAG_SECONDS = 1.0


@contextmanager
def stopping_as_ctrl_c() -> Iterator[None]:
    """Make SIGTERM and the loss of the terminal act as one Ctrl-C. Children in their own groups hear of neither."""
    numbers = [signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # As under nohup.
        numbers.append(signal.SIGHUP)
    is_stopping = False

    def interrupt(*_: object) -> None:
        nonlocal is_stopping
        if not is_stopping:  # `timeout` sends its signal twice, and a second Ctrl-C would cut the clean-up short.
            is_stopping = True
            signal.raise_signal(signal.SIGINT)

    before = {number: signal.signal(number, interrupt) for number in numbers}
    before[signal.SIGINT] = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def end_group(leader: int, wait: Callable[[float], object]) -> None:
    """Ask a process group to end, and kill what is left when `wait(seconds)` returns."""

    def send(number: int) -> None:
        with suppress(OSError):  # It has ended.
            getattr(os, "killpg", os.kill)(leader, number)

    try:
        send(signal.SIGTERM)
        wait(_GRACE_SECONDS)
    finally:
        send(getattr(signal, "SIGKILL", signal.SIGTERM))


def cause_of_exit(code: int, closing: threading.Event) -> str:
    """How a child ended. Raises KeyboardInterrupt if that was because this process is being stopped."""
    was_told = any(code in (-number, 128 + number) for number in (signal.SIGTERM, signal.SIGINT))
    if closing.wait(_SIGNAL_LAG_SECONDS if was_told else 0):
        raise KeyboardInterrupt
    if code >= 0:
        return f"exited with code {code}"
    return f"was ended by {next((name.name for name in signal.Signals if name == -code), f'signal {-code}')}"
