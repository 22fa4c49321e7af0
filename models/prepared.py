"""Statements that every job or batch needs, compiled once and run on the driver's own cursor.

SQLAlchemy writes their SQL, converts their values and pools the connections. Only its work for each execution is
left out, which takes several times as long as the database does. The session's objects are not flushed or refreshed.
No other module uses its private parts.
"""

from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

from sqlalchemy import Connection, Dialect, Insert, insert, literal
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from models.outages import READ_ONLY, as_outage
from models.tables import Base

Link: TypeAlias = Session | Connection
Values = Mapping[str, Any]
Mapped = TypeVar("Mapped", bound=Base)


class Prepared:
    """Values are given by the names of bound parameters. In an INSERT or UPDATE, a column's name sets that column."""

    def __init__(self, statement: Any) -> None:
        self._statement = statement
        self._compiled: dict[tuple[str, ...], _Compiled] = {}

    def all(self, link: Link, /, **values: Any) -> list[Any]:
        """The rows, as named tuples."""
        return self._execute(link, [values])[0]

    def first(self, link: Link, /, **values: Any) -> Any:
        return next(iter(self.all(link, **values)), None)

    def scalar(self, link: Link, /, **values: Any) -> Any:
        return next((row[0] for row in self.all(link, **values)), None)

    def run(self, link: Link, /, **values: Any) -> int:
        """Returns how many rows it changed."""
        return self._execute(link, [values])[1]

    def run_each(self, link: Link, rows: Sequence[Values]) -> None:
        """All rows have the same names."""
        self._execute(link, rows)

    def _statement_for(self, dialect: Dialect) -> Any:
        return self._statement

    def _execute(self, link: Link, rows: Sequence[Values]) -> tuple[list[Any], int]:
        connection = link.connection() if isinstance(link, Session) else link
        dialect, pooled = connection.dialect, connection.connection
        if (compiled := self._compiled.get(key := (dialect.name, *rows[0]))) is None:
            compiled = self._compiled[key] = _Compiled(self._statement_for(dialect), dialect, list(rows[0]))
        driver_error = dialect.loaded_dbapi.Error
        try:
            cursor = pooled.cursor()
            if len(rows) > 1:
                cursor.executemany(compiled.sql, [compiled.parameters(row) for row in rows])
            elif dialect.name == "postgresql" and any(map(_is_large, rows[0].values())):
                # PostgreSQL counts a session as idle until a statement's first message is in. Once the driver has
                # prepared the statement, that message holds the values, and on a slow line it would time out.
                cursor.execute(compiled.sql, compiled.parameters(rows[0]), prepare=False)  # type: ignore[call-arg]
            else:
                cursor.execute(compiled.sql, compiled.parameters(rows[0]))
            return compiled.fetch(cursor), cursor.rowcount
        except driver_error as error:
            is_disconnected = dialect.is_disconnect(error, pooled, None)
            outage = as_outage(error, is_disconnected=is_disconnected)
            if is_disconnected or (outage and outage.cause == READ_ONLY):
                connection.invalidate(error)
            raise outage or DBAPIError.instance(compiled.sql, None, error, driver_error, dialect=dialect) from error


class Upsert(Prepared):
    """An INSERT with ON CONFLICT, which each database's dialect builds for itself."""

    def __init__(self, table: type[Base], build: Callable[[sqlite.Insert | postgresql.Insert], Insert]) -> None:
        super().__init__({"sqlite": build(sqlite.insert(table)), "postgresql": build(postgresql.insert(table))})

    def _statement_for(self, dialect: Dialect) -> Any:
        return self._statement[dialect.name]


def prepared_insert(table: type[Base], **expressions: Any) -> Prepared:
    return Prepared(insert(table).values(**expressions).inline())


def literals(items: Sequence[str]) -> list[Any]:
    """For IN. SQLAlchemy would expand a plain list anew at each execution."""
    return [literal(item) for item in items]


def columns_of(table: type[Base], prefix: str = "") -> list[Any]:
    return [column.label(prefix + column.name) for column in table.__table__.columns]


def detached(table: type[Mapped], row: Any, prefix: str = "", **related: Base) -> Mapped:
    """An object in no session, for reading only, from a row that has the `columns_of` its table."""
    instance, names = table(), table.__table__.columns.keys()
    start = row._fields.index(prefix + names[0])
    vars(instance).update(zip(names, row[start:], strict=False), **related)
    return instance


def _is_large(value: Any) -> bool:
    return isinstance(value, bytes | list) and len(value) > 2**14


class _Compiled:
    def __init__(self, statement: Any, dialect: Dialect, given: list[str]) -> None:
        columns = statement.table.columns if statement.is_dml else ()
        compiled = statement.compile(dialect=dialect, column_keys=[name for name in given if name in columns])
        binds = {name: bind for bind, name in compiled.bind_names.items()}
        self.sql: str = compiled.string
        self._dialect = dialect
        self._order: list[str] | None = compiled.positiontup
        self._constants = {name: bind.value for name, bind in binds.items() if not bind.required}
        self._defaults = [(column.key, column.default) for column in compiled.insert_prefetch]
        converters = {name: bind.type.dialect_impl(dialect).bind_processor(dialect) for name, bind in binds.items()}
        self._converters = [(name, convert) for name, convert in converters.items() if convert]
        self._types = [column.type.dialect_impl(dialect) for column in statement.exported_columns]
        self._read: Callable[[Any], Any] | None = None

    def parameters(self, given: Values) -> Any:
        values = self._constants | dict(given)
        for name, default in self._defaults:
            values[name] = default.arg(None) if default.is_callable else default.arg
        for name, convert in self._converters:
            values[name] = convert(values[name])
        return values if self._order is None else [values[name] for name in self._order]

    def fetch(self, cursor: Any) -> list[Any]:
        if not self._types:
            return []
        read = self._read = self._read or self._reader(cursor.description)
        return [read(row) for row in cursor.fetchall()]

    def _reader(self, description: Any) -> Callable[[Any], Any]:
        row_type: Any = namedtuple("Row", [column[0] for column in description], rename=True)  # type: ignore[misc]
        converters = [
            (position, convert)
            for position, (kind, column) in enumerate(zip(self._types, description, strict=True))
            if (convert := kind.result_processor(self._dialect, column[1]))
        ]

        def read(row: Any) -> Any:
            values = list(row)
            for position, convert in converters:
                values[position] = convert(values[position])
            return row_type._make(values)

        return read
