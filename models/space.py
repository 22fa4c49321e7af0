"""Giving the room of deleted rows back to the disk. Left alone, both databases only reuse it."""

from contextlib import suppress
from pathlib import Path

from sqlalchemy import Connection, Table, func, select, text

from models.database import Database
from models.outages import OutageError
from models.prepared import Prepared
from models.tables import Base

_INCREMENTAL = 2
# Python's driver may stop after the first page, however many the statement names.
_FREE_A_PAGE = Prepared(text("PRAGMA incremental_vacuum(1)").columns())
# Some 4 MB, which writers hardly notice.
_PAGES_AT_ONCE = 1000
# PostgreSQL locks a table while it rewrites it. This much takes a few seconds, well within a lease.
_MOST_REWRITTEN_BYTES = 2**28
_ROW_HEADER_BYTES = 32


def size_on_disk(database: Database) -> int:
    if database.is_sqlite:
        files = [Path(f"{database.url.database}{ending}") for ending in ("", "-wal")]
        return sum(file.stat().st_size for file in files if file.exists())
    with database.connect() as connection:
        return connection.scalar(select(func.pg_database_size(func.current_database()))) or 0


def release_free_pages(database: Database, least: int = _PAGES_AT_ONCE) -> None:
    """Shrink an SQLite file that has at least so many free pages. Fewer are soon used again."""
    with database.connect() as connection:
        if (
            _pragma(connection, "auto_vacuum") != _INCREMENTAL
            or (free := _pragma(connection, "freelist_count")) < least
        ):
            return
        for _ in range(0, free, _PAGES_AT_ONCE):
            with database.write(durable=False) as session:
                for _ in range(min(free, _PAGES_AT_ONCE)):
                    _FREE_A_PAGE.run(session)
        _pragma(connection, "wal_checkpoint(TRUNCATE)")


def compact(database: Database) -> None:
    """Writers wait briefly, but for an SQLite file of the first release, which is rewritten once."""
    with database.connect() as connection:
        if not database.is_sqlite:
            for table in Base.metadata.sorted_tables:
                _vacuum(connection, table)
        elif _pragma(connection, "auto_vacuum") == _INCREMENTAL:
            release_free_pages(database, least=0)
        else:
            for statement in ("PRAGMA auto_vacuum=INCREMENTAL", "VACUUM", "PRAGMA wal_checkpoint(TRUNCATE)"):
                connection.exec_driver_sql(statement).close()


def _vacuum(connection: Connection, table: Table) -> None:
    """A plain VACUUM frees only a table's end, so one that is mostly empty is rewritten."""
    row_bytes = sum((func.coalesce(func.pg_column_size(column), 0) for column in table.columns), _ROW_HEADER_BYTES)
    live = connection.scalar(select(func.coalesce(func.sum(row_bytes), 0))) or 0
    taken = connection.scalar(text("SELECT pg_table_size(:name)"), {"name": table.name})
    rewrites = live <= _MOST_REWRITTEN_BYTES and taken > 2 * live + 2**18
    # While it waits for a lock, as behind a backup, everyone else waits behind it.
    connection.exec_driver_sql("SET lock_timeout = '1s'")
    with suppress(OutageError):
        connection.exec_driver_sql(f"VACUUM {'FULL' if rewrites else ''} {table.name}")
    connection.exec_driver_sql("RESET lock_timeout")


def _pragma(connection: Connection, name: str) -> int:
    return connection.exec_driver_sql(f"PRAGMA {name}").one()[0]
