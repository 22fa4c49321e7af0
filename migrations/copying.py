"""Copying an SQLite store into PostgreSQL."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, Table, func, insert, select, tuple_

from bitpeak._base.errors import BitpeakError, InputError
from models.database import Database
from models.tables import Base

_ROWS_AT_ONCE = 1000
_BYTES_AT_ONCE = 2**24


def copy_store(source: Database, target: Database) -> dict[str, int]:
    """All or nothing: each row is read back and compared before the commit. Returns the rows of each table.

    Both must be up to date. The source is locked against writers meanwhile, and is not changed.
    """
    tables = Base.metadata.sorted_tables
    with source.write() as reading, target.write() as writing:
        old, new = reading.connection(), writing.connection()
        new.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        new.exec_driver_sql(f"LOCK TABLE {', '.join(table.name for table in tables)} IN EXCLUSIVE MODE")
        if used := [table.name for table in tables if _count(new, table)]:
            raise InputError(f"{target.name} already has {used[0]}; give an empty database")
        return {table.name: _copy_table(table, old, new) for table in tables}


def _copy_table(table: Table, old: Connection, new: Connection) -> int:
    names = [column.name for column in table.primary_key]
    for rows in _chunks(old, table):
        new.execute(insert(table), rows)
        sent = {tuple(row[name] for name in names): row for row in rows}
        stored = new.execute(select(table).where(tuple_(*table.primary_key).in_(sent))).mappings()
        if {tuple(row[name] for name in names): dict(row) for row in stored} != sent:
            raise _differs(table)
    if (count := _count(old, table)) != _count(new, table):
        raise _differs(table)
    if (serial := table.autoincrement_column) is not None and count:
        new.execute(select(func.setval(func.pg_get_serial_sequence(table.name, serial.name), func.max(serial))))
    return count


def _chunks(connection: Connection, table: Table) -> Iterator[list[dict[str, Any]]]:
    rows, size = [], 0
    for row in connection.execute(select(table)).mappings():
        rows.append(dict(row))
        size += sum(len(value) for value in row.values() if isinstance(value, bytes | list))
        if len(rows) == _ROWS_AT_ONCE or size >= _BYTES_AT_ONCE:
            yield rows
            rows, size = [], 0
    if rows:
        yield rows


def _count(connection: Connection, table: Table) -> int:
    return connection.scalar(select(func.count()).select_from(table)) or 0


def _differs(table: Table) -> BitpeakError:
    return BitpeakError(
        f"the copy of {table.name} differs from the original, so nothing was copied; keep the old store"
    )
