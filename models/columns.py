"""Column types, identifiers and clocks that mean the same on SQLite and PostgreSQL."""

import secrets
import time
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import BigInteger, DateTime, Dialect, Double, Integer, TypeDecorator
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.functions import FunctionElement

# SQLite numbers rows by itself only in a column of type INTEGER, which has 64 bits there.
Serial = BigInteger().with_variant(Integer, "sqlite")


class UtcTime(TypeDecorator[datetime]):
    impl = DateTime(timezone=True)
    cache_ok = True

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


def utc_now() -> datetime:
    return datetime.now(UTC)


def new_id() -> str:
    """24 hex digits that sort in the order of creation."""
    return f"{time.time_ns() // 1000:014x}{secrets.token_hex(5)}"


class _Now(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Now, "sqlite")
def _now_on_sqlite(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(_Now)
def _now_on_postgresql(*_: Any, **__: Any) -> str:
    return "date_part('epoch', statement_timestamp())"


NOW = _Now()
"""Unix time on the database's clock. Leases and deadlines use it, so the hosts' clocks need not agree."""


class IsListed(FunctionElement[bool]):
    """Whether its first argument is in its second, a JSON list. The list is read once, not for each row."""

    inherit_cache = True


@compiles(IsListed)
def _is_listed(element: IsListed, compiler: Any, **options: Any) -> str:
    item, items = (compiler.process(clause, **options) for clause in element.clauses)
    rows = f"json_each({items})" if compiler.dialect.name == "sqlite" else f"json_array_elements_text({items}::json)"
    return f"({item} IN (SELECT value FROM {rows}))"
