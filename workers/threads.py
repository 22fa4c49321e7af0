"""The threads of a server process, which never keep it from ending."""

import logging
import threading
import time
from collections.abc import Callable

from models.database import UNAVAILABLE
from workers.logs import first_line

_RETRY_SECONDS = 0.25
_log = logging.getLogger("bitpeak.worker")


def start_thread(name: str, target: Callable[[], object]) -> threading.Thread:
    thread = threading.Thread(target=target, name=f"bitpeak-{name}", daemon=True)
    thread.start()
    return thread


def repeat(name: str, chore: Callable[[], None], seconds: float) -> threading.Thread:
    def loop() -> None:
        was_down = False
        while True:
            try:
                chore()
                was_down = False
            except UNAVAILABLE as error:
                if not was_down:
                    _log.warning("The database cannot be used: %s", first_line(error))
                was_down = True
            except Exception:
                _log.exception("A periodic task failed and will be tried again")
            time.sleep(min(seconds, _RETRY_SECONDS) if was_down else seconds)

    return start_thread(name, loop)
