from contextlib import closing

import psycopg
import pytest

import migrations
from models.database import Database
from tests.support import servers


@pytest.fixture(scope="session")
def used_postgres_url():
    with servers.postgres() as server:
        yield server.new_database()


@pytest.fixture
def postgres_url(used_postgres_url):
    with psycopg.connect(used_postgres_url, autocommit=True) as connection:
        connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return used_postgres_url


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/bitpeak.db"
    return request.getfixturevalue("postgres_url")


@pytest.fixture
def database(empty_url):
    with closing(Database(empty_url)) as opened:
        migrations.upgrade(opened)
        yield opened
