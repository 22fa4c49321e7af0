"""Connections and transactions, on SQLite or PostgreSQL. Outside `write`, each statement stands alone."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import (
    URL,
    Connection,
    Engine,
    Text,
    Update,
    bindparam,
    create_engine,
    event,
    exc,
    func,
    make_url,
    select,
    text,
    update,
)
from sqlalchemy.orm import Session
from urllib3.util import wait_for_read

from bitpeak._base.errors import InputError
from models.prepared import Prepared
from models.signals import CHANNEL, Signals
from models.tables import Base

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.InternalError, exc.TimeoutError)
"""What is raised while the database cannot be reached or has ended the session. The same transaction may work later."""

_NOTIFY = Prepared(select(func.pg_notify(CHANNEL, bindparam("job", type_=Text))))
_BEGIN = {
    case: [Prepared(text(statement).columns()) for statement in statements]
    for case, statements in {
        # On SQLite, a transaction that begins by reading fails at once if another writes first.
        ("sqlite", True): ["PRAGMA synchronous=FULL", "BEGIN IMMEDIATE"],
        ("sqlite", False): ["PRAGMA synchronous=NORMAL", "BEGIN IMMEDIATE"],
        ("postgresql", True): ["BEGIN"],
        ("postgresql", False): ["BEGIN", "SET LOCAL synchronous_commit = off"],
    }.items()
}
_END_STALLED = text(
    """
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user AND wait_event_type = 'Client'
      AND state_change < clock_timestamp() - make_interval(secs => :seconds)
      AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')
    """
)
_BUSY_SECONDS = 60
_POSTGRESQL_OPTIONS = {
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 20_000,
}


class Database:
    def __init__(self, url: str, *, poll_seconds: float = 0.5, stall_seconds: float = 60.0) -> None:
        """Waiters look for changes every `poll_seconds`. PostgreSQL ends a transaction that idles `stall_seconds`."""
        self.url = _checked_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url, stall_seconds)
        self._stall_seconds = stall_seconds
        self.signals = Signals(self.engine, poll_seconds)
        # SQLite makes a second writer sleep and try again; a lock lets the threads of one process queue instead.
        self._turn: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()

    @property
    def name(self) -> str:
        """For messages: it leaves out the password."""
        return str(self.url.database) if self.is_sqlite else f"the PostgreSQL database {self.url.database}"

    def read(self) -> Session:
        """A session for a `with` block that only reads. Each statement sees all that was committed before it."""
        return Session(self.engine, expire_on_commit=False)

    def connect(self) -> Connection:
        """Like `read`, and quicker, for plain rows only."""
        return self.engine.connect()

    @contextmanager
    def write(self, *, durable: bool = True) -> Iterator[Session]:
        """One transaction. Keep it short, and never open another inside it.

        One that is not `durable` does not wait for the disk, and outlives a power cut only if a durable one followed.
        """
        with self._turn, Session(self.engine, expire_on_commit=False) as session, session.begin():
            for statement in _BEGIN[self.engine.name, durable]:
                statement.run(session)
            changed = session.info["changed"] = set()
            yield session
            if not self.is_sqlite:
                for job_id in changed:
                    _NOTIFY.run(session, job=job_id)
        for job_id in changed:
            self.signals.wake(job_id)

    def end_stalled_transactions(self) -> None:
        """End the sessions that keep others waiting while their own process is silent.

        PostgreSQL's idle timeout misses a process that freezes half way through a statement, which is still active.
        """
        with self.read() as session:
            session.execute(_END_STALLED, {"seconds": self._stall_seconds})

    def close(self) -> None:
        self.signals.close()
        self.engine.dispose()


def announce(session: Session, job_id: str) -> None:
    """Wake whoever watches the job, once this transaction has committed."""
    session.info["changed"].add(job_id)


def change(table: type[Base]) -> Update:
    """An UPDATE that leaves the session's objects alone, which is much quicker."""
    return update(table).execution_options(synchronize_session=False)


def _checked_url(text: str) -> URL:
    mend = "give sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InputError(f"BITPEAK_DATABASE_URL is not a URL; {mend}") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"BITPEAK_DATABASE_URL names neither an SQLite file nor a PostgreSQL database; {mend}")
    return url


def _sqlite_engine(url: URL) -> Engine:
    path = Path(str(url.database))
    try:
        # The store holds the secrets of callbacks.
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
    except OSError as error:
        raise InputError(
            f"cannot create {path} ({error.strerror}); set BITPEAK_DATA_DIR to a folder of yours"
        ) from None
    options = {"timeout": _BUSY_SECONDS, "isolation_level": None, "check_same_thread": False}
    engine = create_engine(url, connect_args=options, pool_size=16, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        _use_write_ahead_log(connection)
        connection.executescript("PRAGMA foreign_keys=ON; PRAGMA journal_size_limit=67108864")

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for this lock by itself, and two first starts may meet here."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _postgresql_engine(url: URL, stall_seconds: float) -> Engine:
    options = {name: value for name, value in _POSTGRESQL_OPTIONS.items() if name not in url.query}
    engine = create_engine(
        url,
        connect_args=options | {"autocommit": True},
        pool_size=8,
        max_overflow=8,
        pool_timeout=10,
        hide_parameters=True,
    )

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        # A process that freezes inside a transaction must not keep its job locked.
        connection.execute(f"SET idle_in_transaction_session_timeout = {round(1000 * stall_seconds)}")

    @event.listens_for(engine, "checkout")
    def replace_if_closed(connection: Any, *_: object) -> None:
        # An idle socket is readable only if the server has ended the session. Unlike a ping, looking costs no trip.
        if connection.closed or wait_for_read(connection, timeout=0):
            raise exc.DisconnectionError

    return engine
