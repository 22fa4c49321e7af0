"""Telling an outage, after which the same transaction may work, from an error that would only come again."""

import sqlite3
from typing import Any

from sqlalchemy import exc

UNREACHABLE = "the database cannot be reached"
FULL = "the database's disk is full"
READ_ONLY = "the database is read-only"
_DISK_FAILS = "the database's disk is full or failing"
BUSY = "the database is too busy"

_SQLITE = {
    sqlite3.SQLITE_BUSY: BUSY,
    sqlite3.SQLITE_LOCKED: BUSY,
    sqlite3.SQLITE_PROTOCOL: BUSY,
    sqlite3.SQLITE_FULL: FULL,
    sqlite3.SQLITE_IOERR: _DISK_FAILS,  # Also a quota, and no room for the index of the log.
    sqlite3.SQLITE_READONLY: READ_ONLY,
    sqlite3.SQLITE_CANTOPEN: UNREACHABLE,
}
# By SQLSTATE, or else by its class.
_POSTGRESQL = {
    "08": UNREACHABLE,
    "25006": READ_ONLY,
    "25P03": UNREACHABLE,  # It ended a transaction that idled.
    "40": BUSY,  # A deadlock.
    "53": BUSY,  # Out of memory or connections.
    "53100": FULL,
    "55P03": BUSY,  # A lock was not granted in time.
    "57": UNREACHABLE,  # It shuts down, or someone ended the session or the statement.
    "58": _DISK_FAILS,
}


class OutageError(exc.OperationalError):
    cause = UNREACHABLE
    """For users. Unlike the driver's message, it names no host or path."""

    @classmethod
    def of(cls, cause: str, error: BaseException | None = None) -> "OutageError":
        outage = cls(None, None, error or OSError(cause))
        outage.cause = cause
        return outage

    @property
    def refuses_writes(self) -> bool:
        """Whether reading may work all the same."""
        return self.cause not in (UNREACHABLE, BUSY)


def as_outage(error: Any, *, is_disconnected: bool) -> OutageError | None:
    """`error` is the driver's. Its class says little: a syntax error is an OperationalError on SQLite."""
    if isinstance(error, sqlite3.Error):
        cause = _SQLITE.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
    else:
        state = getattr(error, "sqlstate", None) or ""
        cause = _POSTGRESQL.get(state) or _POSTGRESQL.get(state[:2]) or (UNREACHABLE if is_disconnected else None)
    return None if cause is None else OutageError.of(cause, error)
