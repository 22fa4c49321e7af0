from contextlib import closing

import pytest

import migrations
from models.database import Database
from tests.support import servers


@pytest.fixture(scope="session")
def postgres():
    with servers.postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/bitpeak.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def database(empty_url):
    with closing(Database(empty_url)) as opened:
        migrations.upgrade(opened)
        yield opened
