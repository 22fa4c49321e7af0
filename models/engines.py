"""From a URL to an engine whose connections are set up as the rest of the code assumes."""

import secrets
import sqlite3
import time
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from sqlalchemy import URL, Engine, create_engine, event, exc, make_url
from sqlalchemy.engine import ExceptionContext
from urllib3.util import wait_for_read

from bitpeak._base.errors import BitpeakError, InputError
from models.outages import READ_ONLY, as_outage

_OLDEST_SQLITE = (3, 35)  # For RETURNING.
_OLDEST_POSTGRESQL = 11  # For hashtextextended.
_BUSY_SECONDS = 60
_CONNECTION_DEFAULTS = {
    "application_name": "bitpeak",
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 20_000,
}
# A server, a database, a role or the environment may have other defaults.
_SESSION_SETTINGS = {
    "DateStyle": "ISO",
    "TimeZone": "UTC",
    "extra_float_digits": 3,
    "default_transaction_isolation": "read committed",
    # Every frequent statement has an index. A plan that was made while its table was small would go on reading all of
    # it until the next ANALYZE. What has no index then looks so costly that it would be compiled to machine code.
    "enable_seqscan": "off",
    "jit": "off",
    # So that the server lets go of the locks of a connection that was cut.
    "tcp_keepalives_idle": 10,
    "tcp_keepalives_interval": 5,
}


def checked_url(text: str, source: str) -> URL:
    """`source` is what the user calls the URL. No message quotes it, as it may hold a password."""
    mend = "give sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME, with special characters percent-encoded"
    if (url := _parsed(text)) is None or "@" in str(url.host or url.query.get("host")):
        raise InputError(f"{source} is not a URL; {mend}")
    if url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise InputError(f"{source} names neither an SQLite file nor a PostgreSQL database; {mend}")
    # SQLAlchemy decodes the path only from 2.1 on.
    return url.set(database=unquote(text.partition(":///")[2].partition("?")[0]) or url.database)


def open_engine(url: URL, stall_seconds: float) -> Engine:
    engine = _sqlite_engine(url) if url.get_backend_name() == "sqlite" else _postgresql_engine(url, stall_seconds)

    @event.listens_for(engine, "handle_error")
    def classify(context: ExceptionContext) -> Exception | None:
        cannot_connect = context.connection is None and isinstance(context.sqlalchemy_exception, exc.OperationalError)
        outage = as_outage(context.original_exception, is_disconnected=context.is_disconnect or cannot_connect)
        if outage and outage.cause == READ_ONLY:
            context.is_disconnect = True  # After a failover, a new connection finds the new primary.
        return outage

    return engine


def _parsed(text: str) -> URL | None:
    """As SQLAlchemy reads it, or as libpq does where only that can: with several hosts, or a socket's folder."""
    scheme, _, rest = text.partition("://")
    try:
        url = make_url(text)
        if not set(url.host or "") & set(",%"):
            return url
    except (exc.ArgumentError, ValueError):
        pass
    if not scheme.startswith("postgres"):
        return None
    import psycopg

    try:
        given = {name: str(value) for name, value in psycopg.conninfo.conninfo_to_dict(f"postgresql://{rest}").items()}
    except psycopg.Error:
        return None
    if not all(port.isdigit() for port in given.get("port", "").split(",") if port):
        return None
    user, password, name = (given.pop(part, None) for part in ("user", "password", "dbname"))
    return URL.create("postgresql", user, password, database=name, query=given)


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, oldest = (".".join(map(str, version)) for version in (sqlite3.sqlite_version_info, _OLDEST_SQLITE))
        mend = "use a Python with a newer one, or set BITPEAK_DATABASE_URL to a PostgreSQL database"
        raise BitpeakError(f"this Python has SQLite {found}, and the service needs {oldest} or later; {mend}")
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
    pool = {"pool_size": 16, "max_overflow": -1, "pool_use_lifo": True}
    engine = create_engine(url, connect_args=options, hide_parameters=True, **pool)

    @event.listens_for(engine, "connect")
    def prepare(connection: sqlite3.Connection, _: object) -> None:
        _use_write_ahead_log(connection)
        connection.executescript("PRAGMA foreign_keys=ON; PRAGMA journal_size_limit=67108864")
        connection.execute("PRAGMA wal_autocheckpoint=4000").close()  # The default is reached every 20 tiny jobs.
        connection.execute("SELECT json('[]')").close()  # Before 3.38 a build may lack this. Fail now, not in a job.

    return engine


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for this lock by itself, and two first starts may meet here."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            if connection.execute("PRAGMA page_count").fetchall() == [(0,)]:
                connection.execute("PRAGMA auto_vacuum=INCREMENTAL")  # Only a file that is still empty takes this.
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)


def _postgresql_engine(url: URL, stall_seconds: float) -> Engine:
    options: dict[str, Any] = {name: url.query.get(name, value) for name, value in _CONNECTION_DEFAULTS.items()}
    # The sessions of one process share a name, by which others tell that it is alive.
    options["application_name"] = f"{options['application_name'][:50]} {secrets.token_hex(4)}"
    if not isinstance(hosts := url.query.get("host", ""), str) or "," in hosts:
        options["target_session_attrs"] = url.query.get("target_session_attrs", "read-write")
    if isinstance(hosts, str) and "," in hosts:
        # SQLAlchemy would insist on a port for each host.
        options |= {name: url.query[name] for name in ("host", "port") if name in url.query}
        url = url.difference_update_query(["host", "port"])
    options |= {"autocommit": True, "client_encoding": "utf8"}
    engine = create_engine(
        url,
        connect_args=options,
        pool_size=8,
        max_overflow=8,
        pool_timeout=10,
        pool_use_lifo=True,
        hide_parameters=True,
    )
    # A process that freezes inside a transaction must not keep its job locked.
    settings = _SESSION_SETTINGS | {"idle_in_transaction_session_timeout": round(1000 * stall_seconds)}

    @event.listens_for(engine, "connect")
    def prepare(connection: Any, _: object) -> None:
        if (version := connection.info.server_version // 10_000) < _OLDEST_POSTGRESQL:
            raise BitpeakError(f"the server is PostgreSQL {version}; upgrade it to {_OLDEST_POSTGRESQL} or later")
        # Planning a claim takes longer than running it. Version 11 lacks this setting.
        chosen = settings | ({"plan_cache_mode": "force_generic_plan"} if version >= 12 else {})
        connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in chosen.items()))

    @event.listens_for(engine, "checkout")
    def replace_if_closed(connection: Any, *_: object) -> None:
        # An idle socket is readable only if the server has ended the session. Unlike a ping, looking costs no trip.
        if connection.closed or wait_for_read(connection, timeout=0):
            raise exc.DisconnectionError

    return engine
