"""Connections and transactions, on SQLite or PostgreSQL. Outside `write`, each statement stands alone."""

import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Text, Update, bindparam, delete, exc, func, insert, select, text, update
from sqlalchemy.orm import Session

from models.engines import checked_url, open_engine
from models.outages import FULL, READ_ONLY, OutageError
from models.prepared import Prepared
from models.signals import CHANNEL, Signals
from models.tables import Base, Notice

UNAVAILABLE = (OutageError, exc.TimeoutError)
"""What is raised during an outage, or while all connections are in use. The same transaction may work later."""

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
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity AS holder
    WHERE datname = current_database() AND usename = current_user AND wait_event_type = 'Client'
      AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')
      AND NOT EXISTS (
        SELECT FROM pg_stat_activity WHERE application_name = holder.application_name
          AND state_change > clock_timestamp() - make_interval(secs => :seconds)
      )
    """
)
# With less room than this, hardly a job can be stored.
_LEAST_ROOM = 2**20


class Database:
    def __init__(
        self, url: str, *, poll_seconds: float = 0.5, stall_seconds: float = 60.0, source: str = "BITPEAK_DATABASE_URL"
    ) -> None:
        """Waiters look for changes every `poll_seconds`. PostgreSQL ends a transaction that idles `stall_seconds`."""
        self.url = checked_url(url, source)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = open_engine(self.url, stall_seconds)
        # An SQLite connection drops its cache whenever another has written, so one connection does all the writing.
        self.writing_engine = open_engine(self.url, stall_seconds) if self.is_sqlite else self.engine
        self.source = "BITPEAK_DATA_DIR" if self.is_sqlite else source
        """What to check if it cannot be used."""
        self._has_refused_writes = False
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
        try:
            with self._turn, Session(self.writing_engine, expire_on_commit=False) as session, session.begin():
                for statement in _BEGIN[self.engine.name, durable]:
                    statement.run(session)
                changed = session.info["changed"] = set()
                yield session
                if not self.is_sqlite:
                    for job_id in changed:
                        _NOTIFY.run(session, job=job_id)
        except OutageError as outage:
            self._has_refused_writes |= outage.refuses_writes
            raise
        for job_id in changed:
            self.signals.wake(job_id)

    def check(self) -> None:
        """Raise OutageError unless a job could be stored now. It writes only after a write has failed."""
        with self.connect() as connection:
            connection.execute(select(Notice.id).limit(1)).all()
            if not self.is_sqlite and connection.scalar(text("SHOW transaction_read_only")) == "on":
                connection.invalidate()  # After a failover, a new connection finds the new primary.
                raise OutageError.of(READ_ONLY)
            if self.is_sqlite and self._has_refused_writes:
                # The log keeps the room that a failed transaction took.
                with self._turn:
                    connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all()
        if self.is_sqlite and shutil.disk_usage(Path(str(self.url.database)).parent).free < _LEAST_ROOM:
            raise OutageError.of(FULL)
        if self._has_refused_writes:
            self._try_writing()
            self._has_refused_writes = False

    def _try_writing(self) -> None:
        """A notice that never falls due serves, as it belongs to nothing."""
        trial = {"job_id": "", "url": "", "due_at": 1e300, "body": secrets.token_bytes(_LEAST_ROOM)}
        for statement in (insert(Notice).values(trial), delete(Notice).where(Notice.job_id == "")):
            with self.write() as session:
                session.connection().execute(statement)

    def end_stalled_transactions(self, connection: Connection) -> None:
        """End the sessions that keep others waiting while their whole process is silent.

        PostgreSQL's idle timeout misses a process that freezes half way through a statement, which is still active.
        A slow upload looks the same, but its process goes on calling this.
        """
        connection.execute(_END_STALLED, {"seconds": self._stall_seconds})

    def close(self) -> None:
        self.signals.close()
        self.writing_engine.dispose()
        self.engine.dispose()


def announce(session: Session, job_id: str) -> None:
    """Wake whoever watches the job, once this transaction has committed."""
    session.info["changed"].add(job_id)


def change(table: type[Base]) -> Update:
    """An UPDATE that leaves the session's objects alone, which is much quicker."""
    return update(table).execution_options(synchronize_session=False)
