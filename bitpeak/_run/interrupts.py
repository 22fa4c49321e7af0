"""Ctrl-C that never tears a search's state."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self, TypeVar

Returned = TypeVar("Returned")


class Interrupts:
    """Holds Ctrl-C back until the current step is over. Inside `allowing`, or pressed twice, it raises at once."""

    def __init__(self) -> None:
        self.pressed = False
        self._allowed = False
        self._installed = False

    def __enter__(self) -> Self:
        on_main_thread = threading.current_thread() is threading.main_thread()
        if on_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._handle)
            self._installed = True
        return self

    def __exit__(self, *_: object) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    def allowing(self, function: Callable[[Any], Returned], argument: Any) -> Returned | None:
        """Call the user's code, which may take minutes. If Ctrl-C ends it, set `pressed` and return None."""
        try:
            self._allowed = True
            return function(argument)
        except KeyboardInterrupt:
            self.pressed = True
            return None
        finally:
            self._allowed = False

    def _handle(self, *_: object) -> None:
        if self._allowed or self.pressed:
            raise KeyboardInterrupt
        self.pressed = True
