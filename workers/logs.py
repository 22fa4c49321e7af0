"""Logging: one line an event on standard error, with the job's id wherever there is one."""

import logging
import time
from collections.abc import MutableMapping
from typing import Any

from workers.settings import ServerSettings


class JobLog(logging.LoggerAdapter[logging.Logger]):
    def __init__(self, job_id: str) -> None:
        super().__init__(logging.getLogger("bitpeak.job"), {"job_id": job_id})
        self._job_id = job_id

    def process(self, msg: Any, kwargs: MutableMapping[str, Any]) -> tuple[Any, MutableMapping[str, Any]]:
        return super().process(f"job={self._job_id} {msg}", kwargs)


def configure_logging(settings: ServerSettings) -> None:
    formatter = logging.Formatter("%(asctime)s.%(msecs)03dZ %(levelname)s %(name)s %(message)s", "%Y-%m-%dT%H:%M:%S")
    formatter.converter = time.gmtime
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    own = logging.getLogger("bitpeak")
    own.handlers.clear()
    own.propagate = True
    own.setLevel(settings.log_level.upper())


def first_line(error: BaseException) -> str:
    """What a database or broker said, without the statement and the hints that follow it."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]
