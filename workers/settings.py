"""The server's settings. Each is read from the environment variable BITPEAK_<NAME>."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bitpeak._base.cores import cores
from bitpeak._base.errors import InputError

_BROKER_SCHEMES = ("redis://", "rediss://", "redis+socket://")
_LOG_LEVELS = ("debug", "info", "warning", "error")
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
        if self.broker_url and not self.broker_url.startswith(_BROKER_SCHEMES):
            raise InputError("BITPEAK_BROKER_URL is not a Redis address; give redis://HOST:6379/0, or leave it unset")
        if self.log_level.lower() not in _LOG_LEVELS:
            raise InputError(f"BITPEAK_LOG_LEVEL is {self.log_level!r}; choose from {', '.join(_LOG_LEVELS)}")

    @property
    def embedded(self) -> bool:
        """Whether the workers run inside the process that serves the API."""
        return not self.broker_url

    @property
    def store_url(self) -> str:
        return self.database_url or f"sqlite:///{self.data_dir / 'bitpeak.db'}"


def _parsed(variable: str, text: str, kind: Any) -> Any:
    if kind is Path:
        return Path(text).expanduser().absolute()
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
