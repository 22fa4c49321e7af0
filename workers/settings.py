"""The server's settings. Each is read from the environment variable BITPEAK_<NAME>."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from bitpeak._base.cores import cores
from bitpeak._base.errors import InputError
from workers.broker import broker_settings

_LOG_LEVELS = ("debug", "info", "warning", "error")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}
_NOT_FROM_ENVIRONMENT = ("loopback",)


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "bitpeak"


@dataclass(frozen=True)
class ServerSettings:
    data_dir: Path = field(default_factory=_default_data_dir)
    database_url: str = field(default="", repr=False)
    broker_url: str = field(default="", repr=False)
    log_level: str = "info"

    slots: int = field(default_factory=cores)
    checkpoint_seconds: float = 5.0
    lease_seconds: float = 15.0
    max_attempts: int = 5
    compile_after_seconds: float = 30.0
    prune_older_than: timedelta | None = None

    callback_allow: tuple[str, ...] = ()
    callback_tries: int = 7
    callback_backoff_seconds: float = 0.5
    max_answer_bytes: int = 2**24
    max_remote_jobs: int = 256

    allowed_hosts: tuple[str, ...] = ()
    max_body_bytes: int = 2**30
    max_variables: int = 5_000_000
    max_particle_bits: int = 2**30
    max_json_depth: int = 32
    max_active_jobs: int = 10_000
    max_streams: int = 64

    loopback: bool = False
    """Whether this process serves the API on a loopback address only."""

    @classmethod
    def from_environment(cls, environment: Mapping[str, str] = os.environ, **overrides: Any) -> "ServerSettings":
        given = {}
        for setting in fields(cls):
            variable = f"BITPEAK_{setting.name.upper()}"
            if (text := environment.get(variable, "").strip()) and setting.name not in _NOT_FROM_ENVIRONMENT:
                given[setting.name] = _parsed(variable, text, setting.type)
        return cls(**given | overrides)

    def __post_init__(self) -> None:
        if self.broker_url:
            broker_settings(self.broker_url)
        if self.log_level.lower() not in _LOG_LEVELS:
            raise InputError(f"BITPEAK_LOG_LEVEL is {self.log_level!r}; choose from {', '.join(_LOG_LEVELS)}")

    @property
    def embedded(self) -> bool:
        """Whether the workers run inside the process that serves the API."""
        return not self.broker_url

    @property
    def store_url(self) -> str:
        if self.database_url:
            return self.database_url
        path = self.data_dir / "bitpeak.db"
        # The first release read this path as part of a URL. A store that it thereby put elsewhere stays in use.
        misread = Path(unquote(str(path).partition("?")[0]))
        return f"sqlite:///{quote(str(misread if _is_store(misread) and not _is_store(path) else path))}"


def _is_store(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(6) == b"SQLite"
    return False


def parsed_age(source: str, text: str) -> timedelta:
    if match := re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?([smhdw])", text.strip()):
        with suppress(OverflowError):
            return min(timedelta(**{_UNITS[match[2]]: float(match[1])}), timedelta(weeks=10_000))
    raise InputError(f"{source} is {text!r}; give a number with s, m (minutes), h, d or w, such as 30d")


def _parsed(variable: str, text: str, kind: Any) -> Any:
    if kind is Path:
        return Path(text).expanduser().absolute()
    if kind == timedelta | None:
        return parsed_age(variable, text)
    if kind is str:
        return text
    if kind not in (int, float):
        return tuple(text.replace(",", " ").split())
    try:
        if 0 < (number := kind(text)) < math.inf:
            return number
    except ValueError:
        pass
    raise InputError(f"{variable} is {text!r}; give a {'whole ' if kind is int else ''}number above 0")
