"""Prepared statements against SQLAlchemy's own execution, on both databases."""

from contextlib import closing

import pytest
from sqlalchemy import bindparam, exc, func, select, text

from models.database import UNAVAILABLE, Database
from models.prepared import Prepared, columns_of, detached, prepared_insert
from models.tables import Counter, StoredProblem

ADD = prepared_insert(StoredProblem)
PROBLEM = {"owner": "", "type": "qubo", "sense": "max", "size": 2**40}


def test_values_and_defaults_are_stored_and_read_as_sqlalchemy_does_it(database):
    given = [
        {"headers": {"a": "é%s?"}, "cache": False, "offset": 0.1},
        {"headers": None, "cache": True, "offset": -1e300},
    ]
    with database.write() as session:
        ADD.run_each(session, [PROBLEM | row for row in given])
        ADD.run(session, name="'; --", **PROBLEM)
    query = select(*columns_of(StoredProblem)).where(StoredProblem.size > bindparam("least")).order_by("id")
    with database.read() as session:
        rows = Prepared(query).all(session, least=1)
        assert rows == [tuple(row) for row in session.execute(query, {"least": 1})]
        mapped = session.get(StoredProblem, rows[0].id)
    assert all(getattr(detached(StoredProblem, rows[0]), name) == getattr(mapped, name) for name in rows[0]._fields)
    assert sorted(row.offset or 0 for row in rows) == [-1e300, 0, 0.1]
    assert [row.headers for row in rows if row.offset == 0.1] == [{"a": "é%s?"}]
    assert [(row.cache, row.concurrency) for row in rows if row.name] == [(True, 1)]


@pytest.mark.parametrize("durable", [True, False])
def test_an_error_is_sqlalchemys_names_no_value_and_undoes_the_transaction(database, durable):
    with pytest.raises(exc.IntegrityError) as raised, database.write(durable=durable) as session:
        for _ in range(2):
            ADD.run(session, id="twice", secret="hunter2", **PROBLEM)
    assert "hunter2" not in str(raised.value)
    with database.read() as session:
        assert session.scalar(select(func.count()).select_from(StoredProblem)) == 0


def test_a_transaction_waits_for_the_disk_unless_it_is_told_not_to(database):
    query, answers = (
        ("PRAGMA synchronous", [2, 1]) if database.is_sqlite else ("SHOW synchronous_commit", ["on", "off"])
    )
    for durable in (True, False, True):
        with database.write(durable=durable) as session:
            assert session.scalar(text(query)) == answers[not durable]


def test_a_session_that_postgresql_ended_is_replaced(postgres_url):
    own_process, add = Prepared(select(func.pg_backend_pid())), prepared_insert(Counter)
    with closing(Database(postgres_url)) as database, closing(Database(postgres_url)) as other:

        def end(process):
            with other.read() as session:
                assert session.scalar(select(func.pg_terminate_backend(process, 60_000)))

        with database.connect() as connection:
            first = own_process.scalar(connection)
        end(first)
        with pytest.raises(UNAVAILABLE), database.write() as session:
            second = own_process.scalar(session)
            end(second)
            add.run(session, name="lost", value=1.0)
        with database.connect() as connection:
            assert len({first, second, own_process.scalar(connection)}) == 3
