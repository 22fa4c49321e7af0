"""URLs, the settings of a session, and which errors count as outages."""

import socket
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from urllib.parse import quote

import psycopg
import pytest
from sqlalchemy import exc, select, text

import migrations
from bitpeak._base.errors import BitpeakError, InputError
from models.database import UNAVAILABLE, Database
from models.outages import OutageError
from models.prepared import Prepared
from models.tables import StoredProblem
from tests.support.relays import relay_to
from workers.backend import open_database
from workers.settings import ServerSettings


def both_ways(statement):
    return [lambda session: session.execute(text(statement)), Prepared(text(statement).columns()).run]


@pytest.mark.parametrize("name", ["a%20b", "what?", "a b#c;ü%"])
def test_the_store_is_in_the_data_folder_whatever_its_name(tmp_path, name):
    with closing(open_database(ServerSettings(data_dir=tmp_path / name))) as database:
        migrations.upgrade(database)
    assert [path.name for path in tmp_path.iterdir()] == [name] and (tmp_path / name / "bitpeak.db").stat().st_size


@pytest.mark.parametrize(("name", "misread"), [("a%20b", "a b/bitpeak.db"), ("what?", "what")])
def test_a_store_that_the_first_release_misplaced_stays_in_use(tmp_path, name, misread):
    with closing(Database(f"sqlite:///{tmp_path / misread}")) as database:
        migrations.upgrade(database)
    with closing(open_database(ServerSettings(data_dir=tmp_path / name))) as database:
        assert not migrations.upgrade(database)


def test_an_old_sqlite_is_refused_at_the_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(BitpeakError, match=r"SQLite 3\.34\.1.*3\.35"):
        Database(f"sqlite:///{tmp_path}/bitpeak.db")


def test_libpqs_urls_work(postgres_url):
    with relay_to(postgres_url) as relay, socket.socket() as gone:
        gone.bind(("127.0.0.1", 0))
        down, up = f"127.0.0.1:{gone.getsockname()[1]}", f"127.0.0.1:{relay.port}"
        folder = quote(relay.address.rpartition("/")[0], safe="")
        for url in [
            f"postgresql://postgres:p%40ss@{down},{up}/{relay.database}?target_session_attrs=read-write",
            f"postgres://postgres@{down},{folder}/{relay.database}",
            f"postgresql://postgres@{folder}/{relay.database}",
            f"postgresql+psycopg2://postgres@/{relay.database}?host={down}&host={up}",
        ]:
            with closing(Database(url)) as database:
                database.engine.connect().close()
                assert database.name.endswith(relay.database)


@pytest.mark.parametrize("url", ["postgresql://me:up@hush@127.0.0.1/name", "postgresql://me:hush/name"])
def test_a_password_out_of_place_is_not_shown(url):
    with pytest.raises(InputError, match="percent-encoded") as refused:
        Database(url)
    assert "hush" not in str(refused.value)


def test_postgresqls_defaults_change_no_value(postgres_url, monkeypatch):
    monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
    monkeypatch.setenv("PGDATESTYLE", "German")
    monkeypatch.setenv("PGOPTIONS", "-c extra_float_digits=-3 -c default_transaction_isolation=serializable")
    row = {"name": "ビット", "offset": 0.1 + 0.2, "created_at": datetime(2026, 3, 2, 1, 2, 3, 4, UTC)}
    with closing(Database(postgres_url)) as database:
        migrations.upgrade(database)
        with database.write() as session:
            session.add(StoredProblem(owner="", type="qubo", sense="max", size=1, **row))
            assert session.scalar(text("SHOW transaction_isolation")) == "read committed"
        with database.connect() as connection:
            assert connection.execute(select(StoredProblem.__table__.c[*row])).one()._asdict() == row


@pytest.mark.parametrize("statement", ["SELEKT 1", "SELECT * FROM absent", f"SELECT {'1,' * 3000}1"], ids=len)
def test_an_error_that_would_come_again_is_no_outage(database, statement):
    for run in both_ways(statement):
        with pytest.raises(exc.DBAPIError) as raised, database.write() as session:
            run(session)
        assert not isinstance(raised.value, UNAVAILABLE)


def test_postgresqls_full_disk_is_named_until_a_write_works(postgres_url):
    with closing(Database(postgres_url)) as database, psycopg.connect(postgres_url, autocommit=True) as own:
        migrations.upgrade(database)
        own.execute(
            "CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
            "CREATE TRIGGER refuse BEFORE INSERT ON notices EXECUTE FUNCTION refuse()"
        )
        for run in both_ways("INSERT INTO notices DEFAULT VALUES"):
            with pytest.raises(OutageError), database.write() as session:
                run(session)
        with pytest.raises(OutageError) as raised:
            database.check()
        assert "disk is full" in raised.value.cause
        own.execute("DROP TRIGGER refuse ON notices")
        database.check()
        assert own.execute("SELECT count(*) FROM notices").fetchone() == (0,)


def test_a_standby_is_not_ready(postgres_url):
    with closing(Database(postgres_url)) as database:
        migrations.upgrade(database)
    url = f"{postgres_url}&options=-c%20default_transaction_read_only%3Don"
    with closing(Database(url)) as standby, pytest.raises(OutageError, match="read-only"):
        standby.check()
